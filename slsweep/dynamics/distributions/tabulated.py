"""A distribution given as a table."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from slsweep.arrays import Complexes, Floats
from slsweep.dynamics.distributions.base import Distribution
from slsweep.errors import InputError

_TERMS_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class Tabulated(Distribution):
    """Straight lines through (omega, g) with omega ascending, zero outside, scaled to unit area."""

    omega: tuple[float, ...]
    g: tuple[float, ...]

    def __post_init__(self) -> None:
        ascending = len(self.omega) == len(self.g) > 1 and np.all(np.diff(self.omega) > 0)
        if not (ascending and min(self.g) >= 0 < max(self.g)):
            raise InputError(
                "a table needs ascending omega, and as many values of g, all 0 or more."
            )

    @cached_property
    def _nodes(self) -> tuple[Floats, Floats]:
        omega, g = np.array(self.omega, dtype=float), np.array(self.g, dtype=float)
        return omega, g / np.trapezoid(g, omega)

    @property
    def peak_frequencies(self) -> list[float]:
        omega, g = self._nodes
        padded = np.pad(g, 1)
        return list(omega[(g > 0) & (g >= padded[:-2]) & (g >= padded[2:])])

    def density(self, omega: ArrayLike) -> Floats:
        at = np.asarray(omega, dtype=float)
        return np.asarray(np.interp(at, *self._nodes, left=0.0, right=0.0))

    def quantile(self, share: ArrayLike) -> Floats:
        omega, g = self._nodes
        share, widths = np.asarray(share, dtype=float), np.diff(omega)
        below = np.concatenate([[0.0], np.cumsum(widths * (g[:-1] + g[1:]) / 2)])
        cell = np.clip(np.searchsorted(below, share) - 1, 0, widths.size - 1)
        rest, slope = share - below[cell], (np.diff(g) / widths)[cell]
        root = np.sqrt(np.maximum(g[cell] ** 2 + 2 * slope * rest, 0.0))
        return omega[cell] + np.minimum(2 * rest / np.maximum(g[cell] + root, 1e-300), widths[cell])

    def stieltjes_above(self, z: Complexes) -> Complexes:
        # Integrating by parts twice leaves one term for each change of slope and for each end.
        omega, g = self._nodes
        bends = np.diff(np.diff(g) / np.diff(omega), prepend=0.0, append=0.0)
        pieces = []
        for part in np.array_split(z.ravel(), 1 + z.size * omega.size // _TERMS_AT_ONCE):
            offsets = part[:, None] - omega
            logs = np.log(np.where(offsets == 0, 1e-300, offsets))
            ends = g[0] * (logs[:, 0] + 1) - g[-1] * (logs[:, -1] + 1)
            pieces.append((offsets * logs) @ bends + ends)
        return np.concatenate(pieces).reshape(z.shape)
