"""The level of white noise on an oscillating signal."""

import numpy as np

from slsweep.arrays import Floats


def white_noise_sd(values: Floats) -> float:
    """From the upper half of the spectrum, where the median ignores the signal's harmonics."""
    window = np.hanning(values.size) ** 2
    power = np.abs(np.fft.rfft((values - values.mean()) * window)) ** 2
    return float(np.sqrt(np.median(power[power.size // 2 :]) / np.log(2) / np.sum(window**2)))
