"""How ordered the population is over the window."""

import numpy as np

from slsweep.dynamics.solvers.moments import Moments
from slsweep.engine.schema import Variable
from slsweep.protocols.apparatus import Observed
from slsweep.protocols.observables.base import Observable
from slsweep.protocols.point import Point
from slsweep.protocols.scan import Scan


def measure(observed: Observed) -> dict[str, float]:
    assert observed.moments is not None
    return _of_moments(observed.moments, observed.interval)


def of_scan(point: Point, scan: Scan) -> dict[str, float]:
    means = scan.phasors.mean(axis=1), scan.z.mean(axis=1), (np.abs(scan.z) ** 2).mean(axis=1)
    found = _of_moments(Moments(*means), scan.interval)
    return found if scan.is_moving.any() else found | {"collective_omega": np.nan}


def _of_moments(moments: Moments, interval: float) -> dict[str, float]:
    r, zbar = np.abs(moments.phasor), moments.zbar
    advances = np.angle(zbar[1:] * zbar[:-1].conj())
    return {
        "r": r.mean(),
        "r_std": r.std(),
        "zbar_abs": np.abs(zbar).mean(),
        "z_rms": np.sqrt(moments.power.mean()),
        "collective_omega": advances.mean() / interval,
    }


OBSERVABLE = Observable(
    "order",
    (
        Variable("r", "Kuramoto's order parameter, averaged over time", finite=True),
        Variable("r_std", "standard deviation of the order parameter over time"),
        Variable("zbar_abs", "mean modulus of the complex mean field"),
        Variable("z_rms", "RMS modulus of an oscillator's z"),
        Variable(
            "collective_omega", "mean angular speed of the complex mean field", unit="rad/time"
        ),
    ),
    measure=measure,
    of_scan=of_scan,
    needs_moments=True,
    scales={"r_std": ("r",)},
)
