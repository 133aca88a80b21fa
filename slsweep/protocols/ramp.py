"""K climbs through its whole axis and comes down again, carrying the state. There is no force."""

from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import ClassVar

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.coupling import MeanField
from slsweep.dynamics.solvers.system import System
from slsweep.engine.schema import TIME, Dimension
from slsweep.engine.twins import positions_in
from slsweep.protocols.apparatus import Apparatus, samples_per_stage
from slsweep.protocols.base import MEAN_FIELD, Measured
from slsweep.protocols.free import Free
from slsweep.protocols.point import Point


@dataclass(frozen=True)
class _Staircase(MeanField):
    """K takes these values in turn, each for `dwell` steps."""

    values: tuple[float, ...] = ()
    dwell: int = 1
    is_steady: ClassVar[bool] = False

    def K_by_step(self, steps: int) -> Floats:
        return np.take(
            np.array(self.values, float), np.arange(steps + 1) // self.dwell, mode="clip"
        )


class Ramp(Free):
    name = "ramp"
    dimensions = MappingProxyType(
        {"direction": Dimension(2, ("up", "down"), "direction of the ramp")}
    )
    stages = ("direction",)
    traces = (replace(MEAN_FIELD, dims=("direction", TIME)),)
    covered = ("K",)
    unshared_cost = 0.0

    def K(self, point: Point) -> float:
        """Return the largest |K|, as a negative K if there is any: that asks more of a step."""
        rising = point.setup.covered["K"]
        return max(map(abs, rising)) * (-1 if rising[0] < 0 else 1)

    def stage_count(self, point: Point) -> int:
        return 2 * len(point.setup.covered[self.covered[0]])

    def first_run(self, point: Point) -> tuple[System, bool]:
        rising, dwell = point.setup.covered["K"], samples_per_stage(point) * point.steps.per_sample
        staircase = _Staircase(
            **vars(point.system.coupling), values=rising + rising[::-1], dwell=dwell
        )
        return replace(point.system, coupling=staircase), True

    def perform(self, point: Point, apparatus: Apparatus) -> Measured:
        rising, (system, _) = point.setup.covered["K"], self.first_run(point)
        (up,) = positions_in(np.array(rising), np.array([float(point.values["K"])])).tolist()
        stages = (up, self.stage_count(point) - 1 - up)
        return Measured({}, tuple(apparatus.observe(point, system, stage=at) for at in stages))
