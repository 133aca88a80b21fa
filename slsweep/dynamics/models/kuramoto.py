"""The phase model: θ′ = ω + Im(f e^{−iθ}) / √α, observed as z = √α e^{iθ}."""

from typing import Any

from slsweep.dynamics.models.base import Dynamics, Model, Modes, cache_name
from slsweep.dynamics.models.circular import Circular


def field(x: Any, y: Any, omega: Any, force: Any, constants: tuple[float, ...]) -> tuple[Any, Any]:
    # Written in the plane, it needs no sine. `growth` only undoes the integrator's drift in radius.
    alpha = constants[0]
    spin, growth = omega - force / alpha * y, alpha - x * x - y * y
    return growth * x - spin * y, growth * y + spin * x


def steered_field(
    x: Any, y: Any, omega: Any, force: Any, constants: tuple[float, ...]
) -> tuple[Any, Any]:
    alpha = constants[0]
    spin, growth = omega + (force[1] * x - force[0] * y) / alpha - force[3], alpha - x * x - y * y
    return growth * x - spin * y, growth * y + spin * x


class Kuramoto(Circular):
    dynamics = Dynamics(field, cache_name(field))
    steered = Dynamics(steered_field, cache_name(steered_field))
    phases_only = True
    rk4_steps_per_sample = 4

    def modes(self, D: float = 0.0, drag: complex = 0j) -> Modes:
        damping = D / self.alpha
        return Modes.of_circle(0.25, damping - 1j * drag.imag if drag.imag else damping)


MODEL = Model(
    name="kuramoto",
    parameters={"alpha": 1.0},
    build=Kuramoto,
    methods=("split", "rk4"),
    is_circular=True,
    measured=("alpha",),
)
