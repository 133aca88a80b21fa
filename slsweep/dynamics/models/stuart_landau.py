"""The Stuart-Landau oscillator, z′ = (α + iω + icα) z − (1 + ic) |z|² z + f."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from slsweep.dynamics.models.base import Dynamics, Model, Modes, cache_name
from slsweep.dynamics.models.circular import Circular
from slsweep.dynamics.models.noisy_poles import noisy_poles


def field(x: Any, y: Any, omega: Any, force: Any, constants: tuple[float, ...]) -> tuple[Any, Any]:
    # Augmented assignments spare NumPy most of its temporary arrays.
    growth = constants[0] - x * x
    growth -= y * y
    dx = growth * x
    dx -= omega * y
    dx += force
    growth *= y
    growth += omega * x
    return dx, growth


def sheared_field(
    x: Any, y: Any, omega: Any, force: Any, constants: tuple[float, ...]
) -> tuple[Any, Any]:
    growth = constants[0] - x * x - y * y
    spin = omega + constants[1] * growth
    return growth * x - spin * y + force, growth * y + spin * x


def steered_field(
    x: Any, y: Any, omega: Any, force: Any, constants: tuple[float, ...]
) -> tuple[Any, Any]:
    excess = constants[0] - x * x - y * y
    growth, spin = excess - force[2], omega + constants[1] * excess - force[3]
    return growth * x - spin * y + force[0], growth * y + spin * x + force[1]


_PLAIN, _SHEARED = (Dynamics(each, cache_name(each)) for each in (field, sheared_field))


@dataclass(frozen=True)
class StuartLandau(Circular):
    shear: float = 0.0

    steered = Dynamics(steered_field, cache_name(steered_field))
    rk4_steps_per_sample = 10

    @property
    def dynamics(self) -> Dynamics:  # type: ignore[override]
        return _SHEARED if self.shear else _PLAIN

    @property
    def constants(self) -> tuple[float, ...]:
        return float(self.alpha), float(self.shear)

    def rate(self, omega: float) -> float:
        return max(abs(omega), 2 * self.alpha * math.hypot(1, self.shear))

    def modes(self, D: float = 0.0, drag: complex = 0j) -> Modes:
        # The drag lowers α and turns the frequency, and so does the shear on the smaller cycle.
        alpha, c = self.alpha - drag.real, self.shear
        shift = c * drag.real - drag.imag
        if D:
            weight, damping = noisy_poles(alpha, c, D)
        elif alpha > 0:
            weight, damping = np.array([1 + 1j * c, 1 - 1j * c]) / 4, np.array([0, 2 * alpha])
        else:  # it rests at the origin
            weight, damping = np.array([0.5 + 0j]), np.array([-alpha + 1j * c * alpha])
        return Modes.of_circle(weight, damping + 1j * shift if shift else damping)


MODEL = Model(
    name="stuart-landau",
    parameters={"alpha": 1.0},
    build=StuartLandau,
    methods=("split", "rk4"),
    is_circular=True,
    has_amplitude_law=True,
    has_shear=True,
    measured=("alpha",),
)
