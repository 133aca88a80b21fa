"""The normal distribution, which the paper uses."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri, wofz

from slsweep.arrays import Complexes, Floats
from slsweep.dynamics.distributions.base import NARROWEST, Distribution


@dataclass(frozen=True)
class Normal(Distribution):
    """Mean `mu` and standard deviation `sigma`."""

    mu: float = 5.0
    sigma: float = 0.3

    def density(self, omega: ArrayLike) -> Floats:
        sigma = self.sigma or NARROWEST
        score = (np.asarray(omega, dtype=float) - self.mu) / sigma
        return np.exp(-0.5 * score**2) / (sigma * np.sqrt(2 * np.pi))

    def cumulative(self, omega: Floats) -> Floats:
        return ndtr((omega - self.mu) / self.sigma)

    def quantile(self, share: ArrayLike) -> Floats:
        return self.mu + self.sigma * ndtri(share)

    def stieltjes_above(self, z: Complexes) -> Complexes:
        width = (self.sigma or NARROWEST) * np.sqrt(2)
        return -1j * np.sqrt(np.pi) / width * wofz((z - self.mu) / width)
