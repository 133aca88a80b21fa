"""How the oscillators feel each other and the force."""

import cmath
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from slsweep.arrays import Floats

COUPLINGS = ("x", "mean", "diffusive")


@dataclass(frozen=True)
class Coupling:
    """With β = `lag`, the drive f on an oscillator z is

    x:          2K x̄ + 2h cos νt
    mean:       K e^{−iβ} z̄ + h e^{iνt}
    diffusive:  K e^{−iβ} (z̄ − z) + h e^{iνt}
    """

    kind: str = "x"
    lag: float = 0.0

    @property
    def through_x(self) -> bool:
        return self.kind == "x"

    @property
    def lag_factor(self) -> complex:
        """e^{−iβ}."""
        return cmath.exp(-1j * self.lag)

    @property
    def self_factor(self) -> complex:
        """The factor of −Kz in f."""
        return self.lag_factor * (self.kind == "diffusive") + 0j


@dataclass(frozen=True)
class MeanField(Coupling):
    """What each node hears in a run: the mean of all nodes, with the strength K."""

    K: float = 0.0
    # False for a subclass whose strength changes as the run goes. K is then the strongest.
    is_steady: ClassVar[bool] = True

    def strengths(self, steps: int) -> Floats:
        """K at the start of each step, and after the last."""
        return np.full(steps + 1, float(self.K))
