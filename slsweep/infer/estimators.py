"""The estimators of K, by name."""

from collections.abc import Callable

import numpy as np

from slsweep.infer import lockin, peak
from slsweep.infer.flags import combine, trajectory_flags
from slsweep.infer.observations import Estimates, Observations


def _fitted_trajectory(seen: Observations) -> Estimates:
    """The fit needs whole signals, so it is made where they are; only its result is kept."""
    K, stderr = seen["K_trajectory"], seen["K_trajectory_stderr"]
    return Estimates(K, stderr, combine(trajectory_flags(seen, K, stderr)))


# From the least exact to the most.
ESTIMATORS: dict[str, Callable[[Observations], Estimates]] = {
    "peak": peak.estimate,
    "lockin": lockin.estimate,
    "trajectory": _fitted_trajectory,
}


def estimate_coupling(estimator: str, seen: Observations) -> Estimates:
    """Observations that are NaN give NaN and no flag."""
    with np.errstate(all="ignore"):
        found = ESTIMATORS[estimator](seen)
    measured = np.isfinite(seen["chi_c"])
    K, stderr = np.where(measured, [found.K, found.stderr], np.nan)
    return Estimates(K, stderr, found.flags * measured)
