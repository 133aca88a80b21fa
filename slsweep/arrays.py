"""Array types, and two evenly spaced sequences."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]
# Numbers or text.
Values = NDArray[Any]


def even_phasors(start: float, step: float, count: int) -> Complexes:
    """Return e^{i(start + n step)} for n below `count`. Products of two short tables are ten times
    faster than the exponentials.
    """
    width = int(count**0.5) + 1
    fine = np.arange(width)
    coarse = np.exp(1j * (start + step * width * fine))
    return (coarse[:, None] * np.exp(1j * step * fine)).ravel()[:count]


def spaced(count: int, most: int) -> Integers:
    """Return at most `most` evenly spaced positions among `count`."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))
