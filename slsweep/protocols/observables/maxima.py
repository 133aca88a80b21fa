"""The last maxima of the first node's signal. `protocols.written` has those of equations."""

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.solvers.monitor import Monitor, States
from slsweep.dynamics.solvers.precision import resting_swing
from slsweep.dynamics.solvers.system import System
from slsweep.engine.schema import Dimension, Variable
from slsweep.measure.maxima import last_maxima
from slsweep.protocols.observables.base import Observable
from slsweep.protocols.point import Point
from slsweep.protocols.scan import Scan

MAXIMUM, COUNT = "maximum", 64


class _FirstNodeMonitor(Monitor):
    @staticmethod
    def bytes_held(size: int, samples: int) -> int:
        return 32 * samples

    def __init__(self, system: System, times: Floats) -> None:
        self._oscillator, self._x, self._least = system.nodes.oscillator, list[Floats](), 0.0

    def add(self, states: States) -> None:
        self._x.append(states.rows[:, 0, 0].astype(float))
        last = np.array([complex(*states.rows[-1, :, 0])])
        self._least = resting_swing(self._oscillator, last, states.least_swing)[0]

    def results(self) -> dict[str, Floats]:
        return {"maxima": last_maxima(np.concatenate(self._x), self._least, COUNT)}


def _of_scan(point: Point, scan: Scan) -> dict[str, Floats]:
    return {"maxima": last_maxima(scan.signals[:, 0], scan.least_swing[0], COUNT)}


OBSERVABLE = Observable(
    "maxima",
    (Variable("maxima", "last maxima of the first node's signal", (MAXIMUM,)),),
    _FirstNodeMonitor,
    of_scan=_of_scan,
    dimensions={MAXIMUM: lambda corners: Dimension(COUNT, (), "number of the maximum, in time")},
)
