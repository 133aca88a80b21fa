"""The problem that every solver takes."""

from dataclasses import dataclass

import numpy as np

from slsweep.arrays import Floats
from slsweep.distributions.population import Population
from slsweep.models.base import Oscillator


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
