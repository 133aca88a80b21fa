"""The estimators of K, by name."""

import numpy as np

from slsweep.infer import fitted, lockin, peak
from slsweep.infer.observations import Estimates, Observations

# From the least exact to the most.
ESTIMATORS = {each.ESTIMATOR.name: each.ESTIMATOR for each in (peak, lockin, fitted)}


def estimate_coupling(estimator: str, seen: Observations) -> Estimates:
    """Observations that are NaN give NaN and no flag."""
    with np.errstate(all="ignore"):
        found = ESTIMATORS[estimator].estimate(seen)
    measured = np.isfinite(seen["chi_c"])
    K, stderr = np.where(measured, [found.K, found.stderr], np.nan)
    return Estimates(K, stderr, found.flags * measured)
