"""What models with a circular cycle of radius √α have in common."""

from dataclasses import dataclass

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.models.base import Oscillator


@dataclass(frozen=True)
class Circular(Oscillator):
    alpha: float = 1.0

    is_circular = True

    @property
    def constants(self) -> tuple[float, ...]:
        return (float(self.alpha),)

    @property
    def peak_x(self) -> float:
        return max(self.alpha, 0.0) ** 0.5

    def on_cycle(self, phase: Floats) -> tuple[Floats, Floats]:
        return self.peak_x * np.cos(phase), self.peak_x * np.sin(phase)

    def rate(self, omega: float) -> float:
        return max(abs(omega), 2 * self.alpha)
