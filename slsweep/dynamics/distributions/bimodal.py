"""A mixture of two normal distributions."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from slsweep.arrays import Complexes, Floats
from slsweep.dynamics.distributions.base import Distribution
from slsweep.dynamics.distributions.normal import Normal


@dataclass(frozen=True)
class Bimodal(Distribution):
    """Normal peaks of width `sigma` at mu ∓ separation/2; the lower one holds `weight`."""

    mu: float = 5.0
    sigma: float = 0.3
    separation: float = 1.0
    weight: float = 0.5

    @property
    def peaks(self) -> tuple[tuple[float, Normal], tuple[float, Normal]]:
        return (
            (self.weight, Normal(self.mu - self.separation / 2, self.sigma)),
            (1 - self.weight, Normal(self.mu + self.separation / 2, self.sigma)),
        )

    @property
    def peak_frequencies(self) -> list[float]:
        return [peak.mu for weight, peak in self.peaks if weight]

    def density(self, omega: ArrayLike) -> Floats:
        return np.add(*(weight * peak.density(omega) for weight, peak in self.peaks))

    def quantile(self, share: ArrayLike) -> Floats:
        if not self.sigma:
            return self.mu + self.separation * np.where(np.less(share, self.weight), -0.5, 0.5)
        # ω is a smooth function of the normal score of its share, so a table inverts it well.
        nodes = np.unique(
            [peak.mu + self.sigma * np.linspace(-8, 8, 4001) for _, peak in self.peaks]
        )
        below = np.add(*(weight * peak.cumulative(nodes) for weight, peak in self.peaks))
        scores = ndtri(np.clip(below, 1e-300, 1 - 1e-16))
        return np.asarray(np.interp(ndtri(share), np.maximum.accumulate(scores), nodes))

    def stieltjes_above(self, z: Complexes) -> Complexes:
        return np.add(*(weight * peak.stieltjes_above(z) for weight, peak in self.peaks))
