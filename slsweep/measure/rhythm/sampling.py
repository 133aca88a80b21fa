"""A signal on even times, or with fewer samples, and a spline that follows its drift."""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dpbtrs

from slsweep.arrays import Floats

# A spline with knots this far apart follows drift but cannot follow the oscillation.
_PERIODS_PER_KNOT = 1.5
_MIN_SAMPLES_PER_KNOT = 8
_LONGEST_CACHED = 1 << 15
# A cubic B-spline's four weights, as polynomials in the position within a piece.
_WEIGHTS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


def _is_even(position: Floats) -> bool:
    steps = position[1:] - position[:-1]
    return bool(steps.max() < 1.001 * steps.min())


def on_even_times(position: Floats, values: Floats) -> Floats:
    """Gaps are bridged by straight lines. Here and below, `position` runs from 0 to 1."""
    if _is_even(position):
        return values
    count = round(min(1 / np.median(np.diff(position)), 4 * len(position))) + 1
    return np.interp(np.linspace(0, 1, count), position, values)


def in_bins(position: Floats, values: Floats, bins: int) -> tuple[Floats, Floats]:
    """The mean position and value in each bin, if that at least halves their number."""
    if (size := len(position) // bins) < 2:
        return position, values
    # Whole numbers of samples keep even times even.
    index = (position * ((len(position) - 1) / size) + 0.5 / size).astype(int)
    counts = np.bincount(index)
    filled = counts > 0
    means = [np.bincount(index, each)[filled] / counts[filled] for each in (position, values)]
    return means[0], means[1]


def pieces_for(cycles: float, samples: int) -> int:
    return max(1, int(min(cycles / _PERIODS_PER_KNOT, samples / _MIN_SAMPLES_PER_KNOT)))


class Drift:
    """Weighted least squares for a cubic spline. It is banded, so it takes linear time."""

    def __init__(self, position: Floats, pieces: int, weights: Floats) -> None:
        piece = np.minimum((position * pieces).astype(np.int32), pieces - 1)
        shares = np.vander(position * pieces - piece, 4, increasing=True) @ _WEIGHTS
        columns = piece[:, None] + np.arange(4, dtype=np.int32)
        starts = np.arange(0, shares.size + 1, 4)
        shape = (len(position), pieces + 3)
        self._basis = sparse.csr_array((shares.ravel(), columns.ravel(), starts), shape)
        self._transposed, self._weights = self._basis.T, weights
        bands = np.zeros((4, pieces + 3))
        for first in range(4):
            weighted = weights * shares[:, first]
            for offset in range(4 - first):
                sums = np.bincount(piece, weighted * shares[:, first + offset], pieces)
                bands[offset, first : first + pieces] += sums
        bands[0] += 1e-13 * bands[0].max()  # pieces inside a gap have no data
        self._factor = cholesky_banded(bands, lower=True, check_finite=False)

    def removed_from(self, signals: Floats) -> Floats:
        """One signal, or one in each row, less its own spline."""
        moments = self._transposed @ (self._weights * signals).T
        return signals - (self._basis @ dpbtrs(self._factor, moments, lower=1)[0]).T


@lru_cache(maxsize=32)
def even_drift(samples: int, pieces: int) -> Drift:
    """The columns of a table share these."""
    return Drift(np.linspace(0, 1, samples), pieces, np.ones(samples))


def unweighted_drift(position: Floats, pieces: int) -> Drift:
    if len(position) < _LONGEST_CACHED and _is_even(position):
        return even_drift(len(position), pieces)
    return Drift(position, pieces, np.ones(len(position)))
