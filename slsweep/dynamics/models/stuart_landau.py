"""The Stuart-Landau oscillator, z′ = (α + iω) z − |z|² z + f."""

from typing import Any

import numpy as np

from slsweep.dynamics.models.base import Dynamics, Model, Modes, cache_name
from slsweep.dynamics.models.circular import Circular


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


class StuartLandau(Circular):
    dynamics = Dynamics(field, cache_name(field))
    rk4_steps_per_sample = 10

    def modes(self) -> Modes:
        return Modes(
            weight=np.full(4, 0.25 + 0j),
            harmonic=np.array([1.0, -1.0, 1.0, -1.0]),
            damping=2 * self.alpha * np.array([0.0, 0.0, 1.0, 1.0]),
            relative_damping=np.zeros(4),
        )


MODEL = Model(
    name="stuart-landau",
    parameters={"alpha": 1.0},
    build=StuartLandau,
    methods=("split", "rk4"),
    is_circular=True,
    has_amplitude_law=True,
    measured=("alpha",),
)
