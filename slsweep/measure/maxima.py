"""The last maxima of a sampled signal."""

import numpy as np

from slsweep.arrays import Floats, Integers
from slsweep.interpolation import MARGIN, interpolate

# Within so many, a maximum must stand out from rounding.
_SAMPLES_OF_A_PEAK = 2001
_WITHIN_A_SAMPLE = np.linspace(-1, 1, 129)


def last_peaks(signal: Floats, least: float, count: int) -> Integers:
    """Return the numbers of up to so many samples that are maxima, and stand out by `least`."""
    from scipy.signal import find_peaks

    return find_peaks(signal, prominence=least, wlen=_SAMPLES_OF_A_PEAK)[0][-count:]  # type: ignore[no-any-return]


def last_maxima(signal: Floats, least: float, count: int) -> Floats:
    """Return the heights between the samples, and then NaN. The window's very ends are left out."""
    signal, found = np.ascontiguousarray(signal, float), np.full(count, np.nan)
    peaks = last_peaks(signal[MARGIN - 1 : 1 - MARGIN], least, count) + MARGIN - 1
    around = interpolate(signal, (peaks[:, None] + _WITHIN_A_SAMPLE).ravel())
    found[: peaks.size] = around.reshape(-1, _WITHIN_A_SAMPLE.size).max(axis=1)
    return found
