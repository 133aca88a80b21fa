"""The period of series that are too short to show it one by one."""

import math
from collections.abc import Sequence

import numpy as np

from slsweep.infer.phases.record import Series

_FEWEST_SAMPLES, _MOST_SAMPLES, _MOST_SERIES = 16, 60, 60
_FEWEST_CYCLES, _FEWEST_PER_PERIOD, _TRIALS = 3.0, 3.0, 200
# One sine must explain this share of the usual series' variance. In noise it explains about 0.2.
_LEAST_SHARE = 0.5


def pooled_period(series: Sequence[Series]) -> float:
    """That of the sine which explains most of them all, or NaN."""
    short = [
        (times, values)
        for times, values in series
        if _FEWEST_SAMPLES <= times.size <= _MOST_SAMPLES and np.ptp(values)
    ][:_MOST_SERIES]
    if not short:
        return math.nan
    span = np.median([np.ptp(times) for times, _ in short])
    step = np.median([np.median(np.diff(times)) for times, _ in short])
    frequencies = np.linspace(_FEWEST_CYCLES / span, 1 / (_FEWEST_PER_PERIOD * step), _TRIALS)
    shares = np.zeros(_TRIALS)
    for times, values in short:
        rest = values - np.polynomial.Polynomial.fit(times, values, 2)(times)
        waves = np.exp(2j * np.pi * np.outer(frequencies, times - times[0]))
        shares += 2 * np.abs(waves @ rest) ** 2 / (times.size * (rest @ rest) + 1e-300)
    best = int(shares.argmax())
    is_clear = shares[best] > _LEAST_SHARE * len(short) and 0 < best < _TRIALS - 1
    return float(1 / frequencies[best]) if is_clear else math.nan
