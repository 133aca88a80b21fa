"""The `phase` estimator. Its fit needs the cells' signals, so it is made where they are."""

from enum import IntFlag

import numpy as np

from slsweep.infer.flags import Flag, combine
from slsweep.infer.observations import Estimates, Estimator, Observations

# Of the rate α at which an amplitude relaxes. A stronger pull changes the amplitudes too.
_LARGEST_PULL = 0.4
_LARGEST_LAG_ERROR = 0.3


class PhaseDoubt(IntFlag):
    """The bits of `phase_doubts`. The values are part of the store's format."""

    TOO_LITTLE = 1
    LOCKED = 2
    OPEN = 4
    MISFIT = 8
    NOISY_FIELD = 16


def estimate(seen: Observations) -> Estimates:
    """Return the fitted K in the study's terms, with its flags. `phase_gain` is the K of the phase
    equation for a K of 1 in the study.
    """
    # The fit takes a lag beyond π/2 for a negative K. The model's own lag tells which it is.
    lag_error = np.nan_to_num(seen["lag_phase"]) - seen["phase_lag"]
    gain = seen["phase_gain"] * np.where(np.cos(lag_error) < 0, -1, 1)
    K, stderr = seen["K_phase"] / gain, seen["K_phase_stderr"] / np.abs(gain)
    low, high = np.sort([seen["K_phase_low"] / gain, seen["K_phase_high"] / gain], axis=0)
    has_other_lag = np.abs(np.sin(lag_error)) > _LARGEST_LAG_ERROR + 3 * seen["lag_phase_stderr"]
    doubts = np.nan_to_num(seen["phase_doubts"]).astype(int)
    raised = {
        Flag.NO_ROOT: np.isnan(K),
        Flag.NOISY: doubts & (PhaseDoubt.OPEN | PhaseDoubt.NOISY_FIELD) != 0,
        Flag.MISFIT: (doubts & PhaseDoubt.MISFIT != 0) | has_other_lag,
        Flag.BIASED: np.abs(seen["K_phase"]) > _LARGEST_PULL * seen["phase_stiffness"],
    }
    return Estimates(K, stderr, combine(raised), (low, high))


ESTIMATOR = Estimator(
    "phase", estimate, lambda seen: np.isfinite(seen["phase_gain"]), marker="phase_doubts"
)
