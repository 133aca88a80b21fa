"""What models with a circular cycle of radius √α have in common."""

from dataclasses import dataclass

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.models.base import Oscillator
from slsweep.errors import InputError


@dataclass(frozen=True)
class Circular(Oscillator):
    alpha: float = 1.0

    def __post_init__(self) -> None:
        if not self.alpha > 0:
            raise InputError(f"alpha must be above 0, not {self.alpha}.")

    @property
    def constants(self) -> tuple[float, ...]:
        return (float(self.alpha),)

    @property
    def peak_x(self) -> float:
        return self.alpha**0.5

    def on_cycle(self, phase: Floats) -> tuple[Floats, Floats]:
        return self.peak_x * np.cos(phase), self.peak_x * np.sin(phase)

    def rate(self, omega: float) -> float:
        return max(abs(omega), 2 * self.alpha)
