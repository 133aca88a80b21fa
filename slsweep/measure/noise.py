"""The level of white noise on an oscillating signal."""

import math
from functools import lru_cache

import numpy as np

from slsweep.arrays import Floats


@lru_cache(maxsize=4)
def _taper(size: int) -> Floats:
    window = np.hanning(size) ** 2
    return window / np.sqrt(np.sum(window**2))


def white_noise_sd(values: Floats) -> float:
    """From the upper half of the spectrum, where the median ignores the signal's harmonics."""
    spectrum = np.fft.rfft((values - values.sum() / values.size) * _taper(values.size))
    upper = np.sort(np.abs(spectrum[spectrum.size // 2 :]))
    return float(upper[upper.size // 2]) / math.sqrt(math.log(2))
