"""The kind of system that a point has, which decides what can be measured and inferred."""

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from slsweep.dynamics.models.base import Model
from slsweep.protocols.parameters import IMPLIED, MODEL_OPTIONS, for_model


def effective(name: str, model: Model, values: Callable[[str], Any]) -> Any:
    """One of slsweep's parameters as this model feels it, at one point or at an array of them."""
    if model.has_own(name) or (name in MODEL_OPTIONS and name not in model.options):
        return IMPLIED[name]
    if name == "lag":
        return values(name) * (effective("coupling", model, values) != "x")
    return values(name)


class Physics(NamedTuple):
    """The last two are truth values, or masks of several points."""

    model: Model
    # The paper's formulas lack those.
    has_shear_or_noise: Any
    # True if there is a cycle on which a fit can follow an oscillator, given x̄ and the force.
    is_retraceable: Any

    @classmethod
    def of(cls, model: Model, values: Callable[[str], Any]) -> "Physics":
        shear, D, coupling = (effective(name, model, values) for name in ("shear", "D", "coupling"))
        followed = for_model(values("alpha"), model.name) > 0 if model.has_amplitude_law else D == 0
        return cls(model, (shear != 0) | (D != 0), followed & (coupling == "x"))

    @property
    def has_amplitude_law(self) -> Any:
        is_papers = self.is_retraceable & np.logical_not(self.has_shear_or_noise)
        return self.model.has_amplitude_law & is_papers


def kinds_of(model: Model) -> list[Physics]:
    return [Physics(model, *each) for each in product((False, True), (True, False))]
