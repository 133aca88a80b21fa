"""The Stuart-Landau oscillator, z′ = (α + iω + icα) z − (1 + ic) |z|² z + f."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.equations.equations import Equations, Parameters, State
from slsweep.dynamics.equations.values import Complex
from slsweep.dynamics.models.base import FAINTEST, Dynamics, Model, Modes, cache_name
from slsweep.dynamics.models.circular import Circular
from slsweep.dynamics.models.noisy_poles import noisy_poles


def _slopes(state: State, f: Complex, p: Parameters) -> State:
    z = Complex(*state)
    excess = p("alpha") - state[0] * state[0] - state[1] * state[1]
    return [*f + excess * (Complex(1, p("shear")) * z)]


def _kept_from_vanishing(state: State, p: Parameters) -> State:
    if state[0].dtype == np.float32:  # it serves only where they cannot die
        return state
    return [np.where(Complex(*state).square < FAINTEST, 2 * own, own) for own in state]


def field(
    x: Any, y: Any, omega: Any, force: Any, constants: tuple[float, ...], force_y: Any = 0.0
) -> tuple[Any, Any]:
    alpha, shear = constants
    growth = alpha - x * x - y * y
    spin = omega + shear * growth
    return growth * x - spin * y + force, growth * y + spin * x + force_y


def default_radius0(alpha: float) -> float:
    return alpha**0.5 if alpha > 0 else 0.1


@dataclass(frozen=True)
class StuartLandau(Circular):
    shear: float = 0.0
    # |z| at t = 0, if it is not the default.
    radius0: float | None = None

    equations = Equations(
        ("x", "y"), _slopes, turns=True, settled=_kept_from_vanishing, cache_name=cache_name(field)
    )
    dynamics = Dynamics(field)
    rk4_steps_per_sample = 10

    @property
    def constants(self) -> tuple[float, ...]:
        return float(self.alpha), float(self.shear)

    @property
    def has_cycle(self) -> bool:  # type: ignore[override]
        return self.alpha > 0

    @property
    def starting_radius(self) -> float:
        return default_radius0(self.alpha) if self.radius0 is None else self.radius0

    def start(self, phase: Floats) -> tuple[Floats, Floats]:
        return self.starting_radius * np.cos(phase), self.starting_radius * np.sin(phase)

    def is_noise_dominated(self, D: float) -> bool:
        return self.alpha < 1e-3 * D**0.5

    def rate(self, omega: float) -> float:
        # Steps miss the variance of a damped oscillator by (α dt)²/3, so its decay counts more.
        radial = max(2 * self.alpha, -8 * self.alpha, 2 * (self.radius0 or 0) ** 2)
        return max(abs(omega), radial * math.hypot(1, self.shear))

    def modes(self, D: float = 0.0, self_term: complex = 0j) -> Modes:
        # The self term lowers α and shifts the frequency, as does the shear on the smaller cycle.
        alpha, c = self.alpha - self_term.real, self.shear
        shift = c * self_term.real - self_term.imag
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
    has_exact_flow=True,
    is_circular=True,
    has_amplitude_law=True,
    options=("shear", "radius0"),
    measured=("alpha",),
)
