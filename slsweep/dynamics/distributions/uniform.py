"""The uniform distribution."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from slsweep.arrays import Complexes, Floats
from slsweep.dynamics.distributions.base import NARROWEST, Distribution


@dataclass(frozen=True)
class Uniform(Distribution):
    """Mean `mu` and standard deviation `sigma`: flat on mu ± √3 sigma."""

    mu: float = 5.0
    sigma: float = 0.3

    @property
    def half_width(self) -> float:
        return (self.sigma or NARROWEST) * 3**0.5

    def density(self, omega: ArrayLike) -> Floats:
        inside = np.abs(np.asarray(omega, dtype=float) - self.mu) <= self.half_width
        return inside / (2 * self.half_width)

    def quantile(self, share: ArrayLike) -> Floats:
        return self.mu + self.sigma * 3**0.5 * (2 * np.asarray(share, dtype=float) - 1)

    def stieltjes_above(self, z: Complexes) -> Complexes:
        offset, half = z - self.mu, self.half_width
        with np.errstate(divide="ignore", invalid="ignore"):  # S is infinite at the two edges
            return (np.log(offset + half) - np.log(offset - half)) / (2 * half)
