"""The problem that every solver takes, and what it returns."""

from dataclasses import dataclass

import numpy as np

from slsweep.arrays import Complexes, Floats
from slsweep.dynamics.distributions.population import Population
from slsweep.dynamics.models.base import Oscillator


@dataclass(frozen=True)
class Force:
    """P(t) = 2h cos(ωt + phase)."""

    h: float = 0.0
    omega: float = 0.0
    phase: float = 0.0

    def at(self, times: Floats) -> Floats:
        return 2 * self.h * np.cos(self.omega * times + self.phase)

    def slope_at(self, times: Floats) -> Floats:
        return -2 * self.h * self.omega * np.sin(self.omega * times + self.phase)


@dataclass(frozen=True)
class System:
    """A population that starts on the cycle at t = 0 and feels 2K (x̄ − mean_x) + P(t)."""

    oscillator: Oscillator
    population: Population
    K: float
    force: Force


@dataclass(frozen=True)
class Moments:
    """Means over the population, one for each watched step."""

    # Of e^{iθ}, which is Kuramoto's complex order parameter; of z; and of |z|².
    phasor: Complexes
    zbar: Complexes
    power: Floats

    def __getitem__(self, part: slice) -> "Moments":
        return Moments(self.phasor[part], self.zbar[part], self.power[part])


@dataclass(frozen=True)
class Solution:
    # At times 0, dt, …, steps·dt.
    xbar: Floats
    moments: Moments
