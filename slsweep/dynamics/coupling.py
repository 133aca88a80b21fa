"""How the oscillators feel each other and the force."""

import cmath
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from slsweep.arrays import Floats

COUPLINGS = ("x", "diffusive-x", "mean", "diffusive")


@dataclass(frozen=True)
class Coupling:
    """With β = `lag`, the drive f on an oscillator z = x + iy that hears Z = X + iY is

    x:            2K X + 2h cos νt
    diffusive-x:  K (X − s x) + 2h cos νt
    mean:         K e^{−iβ} Z + h e^{iνt}
    diffusive:    K e^{−iβ} (Z − s z) + h e^{iνt}

    s is the sum of the weights of its links. All to all, Z is z̄ and s is 1.
    """

    kind: str = "x"
    lag: float = 0.0

    @property
    def through_x(self) -> bool:
        return self.kind in COUPLINGS[:2]

    @property
    def weight(self) -> int:
        """Return the factor of K Z in f."""
        return 2 if self.kind == "x" else 1

    @property
    def damping(self) -> float:
        """Return the factor of −K s x in f."""
        return float(self.kind == "diffusive-x")

    @property
    def lag_factor(self) -> complex:
        """Return e^{−iβ}."""
        return cmath.exp(-1j * self.lag)

    @property
    def self_factor(self) -> complex:
        """Return the factor of −K s z in f."""
        return self.lag_factor * (self.kind == "diffusive") + 0j

    def parameters(self, mean_x: float) -> dict[str, float]:
        """Return what generated code takes of it, for a cycle with this time average of x."""
        return {"lag_x": self.lag_factor.real, "lag_y": self.lag_factor.imag, "mean_x": mean_x}


@dataclass(frozen=True)
class MeanField(Coupling):
    """The coupling of a run, with its strength K."""

    K: float = 0.0
    # False for a subclass whose strength changes as the run goes. K is then the strongest.
    is_steady: ClassVar[bool] = True

    def K_by_step(self, steps: int) -> Floats:
        """Return K at the start of each step, and after the last."""
        return np.full(steps + 1, float(self.K))
