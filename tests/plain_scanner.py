"""What a scanner does, in plain SciPy."""

from itertools import combinations

import numpy as np
from scipy.integrate import solve_ivp
from scipy.signal import butter, filtfilt


def plain_bold(activity, seconds):
    def slopes(t, state):
        s, f, v, q = state
        extracted, outflow = (1 - 0.66 ** (1 / f)) / 0.34, v ** (1 / 0.32)
        ds = activity(t) - 0.65 * s - 0.41 * (f - 1)
        return ds, s, (f - outflow) / 0.98, (f * extracted - outflow * q / v) / 0.98

    span = 0, seconds[-1]
    *_, v, q = solve_ivp(slopes, span, [0, 1, 1, 1], "DOP853", seconds, rtol=1e-7, atol=1e-9).y
    return 0.02 * (7 * 0.34 * (1 - q) + 2 * (1 - q / v) + 0.48 * (1 - v))


def plain_band(series, interval, band):
    b, a = butter(2, 2 * interval * np.array(band), "bandpass")
    return filtfilt(b, a, series, axis=0, padtype="even", padlen=len(series) - 1)


def plain_fcd(series, length):
    above = np.triu_indices(series.shape[1], 1)
    starts = range(0, len(series) - length + 1, length // 3)
    fc = {start: np.corrcoef(series[start : start + length].T)[above] for start in starts}
    return [np.corrcoef(fc[a], fc[b])[0, 1] for a, b in combinations(starts, 2) if b - a >= length]
