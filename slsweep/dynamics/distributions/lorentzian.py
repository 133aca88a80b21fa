"""The Lorentzian (Cauchy) distribution."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from slsweep.arrays import Complexes, Floats
from slsweep.dynamics.distributions.base import NARROWEST, Distribution


@dataclass(frozen=True)
class Lorentzian(Distribution):
    """Centre `mu` and half width at half maximum `sigma`."""

    mu: float = 5.0
    sigma: float = 0.3

    def density(self, omega: ArrayLike) -> Floats:
        offset = np.asarray(omega, dtype=float) - self.mu
        width = self.sigma or NARROWEST
        return width / np.pi / (offset**2 + width**2)

    def quantile(self, share: ArrayLike) -> Floats:
        return self.mu + self.sigma * np.tan(np.pi * (np.asarray(share, dtype=float) - 0.5))

    def stieltjes_above(self, z: Complexes) -> Complexes:
        return 1 / (z - self.mu + 1j * (self.sigma or NARROWEST))
