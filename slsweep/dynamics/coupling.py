"""How the oscillators feel each other and the force."""

import cmath
from dataclasses import dataclass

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
    def turn(self) -> complex:
        return cmath.exp(-1j * self.lag)

    @property
    def drag(self) -> complex:
        """The factor of −Kz in f."""
        return self.turn * (self.kind == "diffusive") + 0j


THROUGH_X = Coupling()
