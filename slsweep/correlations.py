"""Functional connectivity (FC), and how it changes over time (FCD)."""

import numpy as np

from slsweep.arrays import Floats

_MOST_WINDOWS = 1000


def correlations(series: Floats) -> Floats:
    """Return Pearson's r for each pair of columns, over the rows where both have a value."""
    present = ~np.isnan(series)
    with np.errstate(invalid="ignore", divide="ignore"):
        # Less a value of its own, a constant series is exactly 0, and an offset costs no digits.
        first = series[present.argmax(axis=0), np.arange(series.shape[1])]
        values = np.where(present, series - first, 0)
        values = np.where(present, values - values.sum(axis=0) / present.sum(axis=0), 0)
        values /= np.maximum(np.abs(values).max(axis=0), np.finfo(float).tiny)
        products = values.T @ values
        if present.all():
            spread = np.sqrt(products.diagonal())
            fc = products / np.outer(spread, spread)
        else:
            mask = present.astype(np.float64)
            counts, sums, squares = mask.T @ mask, values.T @ mask, (values**2).T @ mask
            variance = squares - sums**2 / counts
            variance[(variance <= 1e-12 * squares) | (counts < 2)] = np.nan
            fc = (products - sums * sums.T / counts) / np.sqrt(variance * variance.T)
    np.fill_diagonal(fc, np.where(np.isnan(fc.diagonal()), np.nan, 1))
    return np.clip(fc, -1, 1)


def window_starts(samples: int, length: int) -> range:
    """Return the first sample of each window. One follows another by a third of its length."""
    stride = max(length // 3, -(-samples // _MOST_WINDOWS))
    return range(0, samples - length + 1, stride)


def fc_dynamics(series: Floats, length: int) -> Floats:
    """Return the correlation between the FC of two windows, for all that share no sample, sorted.

    Overlapping windows are alike by construction, and their share would tell a record's length.
    """
    starts, above = window_starts(len(series), length), np.triu_indices(series.shape[1], 1)
    by_window = [correlations(series[start : start + length])[above] for start in starts]
    are_apart = np.triu_indices(len(starts), -(-length // starts.step))
    found = correlations(np.transpose(by_window))[are_apart]
    return np.sort(found[np.isfinite(found)])


def distance_between(first: Floats, second: Floats) -> float:
    """Return Kolmogorov and Smirnov's for two sorted samples, or NaN if one is empty."""
    if not (first.size and second.size):
        return np.nan
    both = np.concatenate([first, second])
    below = [own.searchsorted(both, "right") / own.size for own in (first, second)]
    return float(np.abs(below[0] - below[1]).max())
