"""A band-pass that shifts no phase: Butterworth's of order 2, forwards and then backwards."""

import numpy as np

from slsweep.arrays import Floats

Band = tuple[float, float]
_VALUES_AT_ONCE = 1 << 20
# A record is mirrored at its ends for so many of the filter's memories.
_MIRRORED = 6


def memory_of(band: Band) -> float:
    """Return about how long the filter remembers."""
    low, high = band
    return 1 / min(low, high - low)


def band_passed(series: Floats, interval: float, band: Band) -> Floats:
    """Return the columns filtered. A straight line bridges each gap, which stays NaN.

    SciPy's default pads an end with a step, which would ring in all columns alike.
    """
    from scipy.signal import butter, sosfiltfilt

    sections = butter(2, band, "bandpass", fs=1 / interval, output="sos")
    mirrored = min(int(_MIRRORED * memory_of(band) / interval), len(series) - 1)
    found, width = np.empty(series.shape), max(_VALUES_AT_ONCE // len(series), 1)
    for first in range(0, series.shape[1], width):
        columns = _bridged(series[:, first : first + width])
        # Less a value of its own, a constant is exactly 0.
        filtered = sosfiltfilt(sections, columns - columns[0], 0, "even", mirrored)
        found[:, first : first + width] = filtered
    return np.where(np.isnan(series), np.nan, found)


def _bridged(series: Floats) -> Floats:
    found, rows, is_gap = series.copy(), np.arange(len(series)), np.isnan(series)
    for column in np.flatnonzero(is_gap.any(axis=0) & ~is_gap.all(axis=0)):
        known = ~is_gap[:, column]
        found[:, column] = np.interp(rows, rows[known], series[known, column])
    return found
