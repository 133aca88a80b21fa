"""The paper's reduced phase model: θ′ = ω − f sin θ / √α, observed as x = √α cos θ."""

from typing import Any

import numpy as np

from slsweep.dynamics.models.base import Dynamics, Model, Modes, cache_name
from slsweep.dynamics.models.circular import Circular


def field(x: Any, y: Any, omega: Any, force: Any, constants: tuple[float, ...]) -> tuple[Any, Any]:
    # Written in the plane, it needs no sine. `growth` only undoes the integrator's drift in radius.
    alpha = constants[0]
    spin, growth = omega - force / alpha * y, alpha - x * x - y * y
    return growth * x - spin * y, growth * y + spin * x


class Kuramoto(Circular):
    dynamics = Dynamics(field, cache_name(field))
    rk4_steps_per_sample = 4

    def modes(self) -> Modes:
        return Modes(np.full(2, 0.25 + 0j), np.array([1.0, -1.0]), np.zeros(2), np.zeros(2))


MODEL = Model(
    name="kuramoto",
    parameters={"alpha": 1.0},
    build=Kuramoto,
    is_circular=True,
    measured=("alpha",),
)
