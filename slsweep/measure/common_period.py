"""The period that many recorded oscillators have in common."""

import math
from collections.abc import Sequence

import numpy as np

from slsweep.arrays import Floats
from slsweep.measure.rhythm import measure_rhythm

# Cells are measured until so many have a rhythm, or so many have been tried.
_ENOUGH, _MOST_TRIED = 9, 60
_FEWEST_CYCLES, _MOST_BINS, _PADDING = 4, 8192, 4
_FLANKS = ((0.45, 0.8), (1.2, 1.6))


def common_period(series: Sequence[tuple[Floats, Floats]]) -> tuple[float, str]:
    """The median over some of the series, each its times and values. Or NaN, and why."""
    periods, reason = list[float](), "there is no series"
    # This order reaches all parts of a table early, whose first columns may all be alike.
    order = np.argsort(np.arange(len(series)) * (5**0.5 - 1) / 2 % 1, kind="stable")
    for at in order[:_MOST_TRIED]:
        rhythm = measure_rhythm(*series[at])
        periods += [rhythm.period] * rhythm.found
        reason = rhythm.warning or reason
        if len(periods) == _ENOUGH:
            break
    if not periods:
        pooled = _pooled_period([series[at] for at in order[:_MOST_TRIED]])
        return pooled, reason * math.isnan(pooled)
    periods.sort()
    middle = periods[len(periods) // 2]
    return float(np.median([one for one in periods if abs(math.log(one / middle)) < 0.35])), ""


def _pooled_period(series: Sequence[tuple[Floats, Floats]]) -> float:
    """From the peak of the mean spectrum, which can show a rhythm too faint for any one series."""
    series = [(times, values) for times, values in series if times.size >= 16 and np.ptp(values)]
    if len(series) < 2:
        return math.nan
    span = float(np.median([np.ptp(times) for times, _ in series]))
    step = float(np.median([np.median(np.diff(times)) for times, _ in series]))
    bins = min(round(span / step) + 1, _MOST_BINS)
    power, step = np.zeros(_PADDING * bins // 2 + 1), span / (bins - 1)
    for times, values in series:
        swing = values - np.polynomial.Chebyshev.fit(times, values, 3)(times)
        swing = np.clip(swing, *np.quantile(swing, [0.03, 0.97]))
        sums = np.bincount(np.rint((times - times[0]) / step).astype(int), swing, bins)[:bins]
        power += np.abs(np.fft.rfft(sums, _PADDING * bins)) ** 2 / (np.sum(sums**2) + 1e-300)
    first = _PADDING * _FEWEST_CYCLES
    if power.size <= 2 * first or (peak := first + int(power[first:].argmax())) > power.size / 1.6:
        return math.nan
    # Drift falls towards high frequencies, so a rhythm must stand out on both sides.
    beside = max(np.median(power[round(low * peak) : round(high * peak)]) for low, high in _FLANKS)
    by_chance = np.log(bins) / len(series)
    stands_out = power[peak] > (1.5 + 3 * by_chance**0.5 + 2 * by_chance) * beside
    return _PADDING * bins * step / peak if stands_out else math.nan
