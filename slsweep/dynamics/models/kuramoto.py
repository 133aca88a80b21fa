"""The phase model: θ′ = ω + Im(f e^{−iθ}) / √α, observed as z = √α e^{iθ}."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from slsweep.dynamics.equations.equations import Equations, Parameters, State
from slsweep.dynamics.equations.values import Complex
from slsweep.dynamics.models.base import Dynamics, Model, Modes, cache_name
from slsweep.dynamics.models.circular import Circular
from slsweep.errors import InputError


def _slopes(state: State, f: Complex, p: Parameters) -> State:
    """Written in the plane, it needs no sine. The real part only undoes a drift in radius."""
    z = Complex(*state)
    return [*Complex(p("alpha") - z.square, (z.conjugate * f).y * (1 / p("alpha"))) * z]


def _turned_by_noise(state: State, increment: Complex) -> State:
    tangent = increment.x * (1 + increment.x * increment.x * (1 / 3))
    return [*Complex(1, tangent) * Complex(*state) * (1 / np.sqrt(1 + tangent * tangent))]


def _on_the_circle(state: State, p: Parameters) -> State:
    return [*Complex(*state) * np.sqrt(p("alpha") / Complex(*state).square)]


def field(
    x: Any, y: Any, omega: Any, force: Any, constants: tuple[float, ...], force_y: Any = 0.0
) -> tuple[Any, Any]:
    alpha = constants[0]
    spin, growth = omega + (force_y * x - force * y) / alpha, alpha - x * x - y * y
    return growth * x - spin * y, growth * y + spin * x


@dataclass(frozen=True)
class Kuramoto(Circular):
    dynamics = Dynamics(field)
    equations = Equations(
        ("x", "y"), _slopes, True, _turned_by_noise, _on_the_circle, cache_name(field)
    )
    phases_only = True
    rk4_steps_per_sample = 4

    def __post_init__(self) -> None:
        if not self.alpha > 0:
            raise InputError(f"the Kuramoto model needs an alpha above 0, not {self.alpha:g}.")

    def modes(self, D: float = 0.0, self_term: complex = 0j) -> Modes:
        damping = D / self.alpha
        return Modes.of_circle(0.25, damping - 1j * self_term.imag if self_term.imag else damping)


MODEL = Model(
    name="kuramoto",
    parameters={"alpha": 1.0},
    build=Kuramoto,
    has_exact_flow=True,
    is_circular=True,
    measured=("alpha",),
)
