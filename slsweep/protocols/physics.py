"""The kind of system that a point has, which decides what can be measured and inferred."""

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from slsweep.dynamics.models.base import Model
from slsweep.protocols.parameters import IMPLIED


def effective(name: str, model: Model, values: Callable[[str], Any]) -> Any:
    """One of slsweep's parameters as this model feels it, at one point or at an array of them."""
    if model.has_own(name) or (name == "shear" and not model.has_shear):
        return IMPLIED[name]
    if name == "lag":
        return values(name) * (effective("coupling", model, values) != "x")
    return values(name)


class Physics(NamedTuple):
    """The last two are truth values, or masks of several points."""

    model: Model
    # True with shear or noise, which the paper's formulas lack.
    is_wider: Any
    # True if a fit can follow an oscillator, given the recorded x̄ and force.
    is_retraceable: Any

    @classmethod
    def of(cls, model: Model, values: Callable[[str], Any]) -> "Physics":
        shear, D, coupling = (effective(name, model, values) for name in ("shear", "D", "coupling"))
        followed = (D == 0) | model.has_amplitude_law
        return cls(model, (shear != 0) | (D != 0), followed & (coupling == "x"))

    @property
    def has_amplitude_law(self) -> Any:
        return self.model.has_amplitude_law & self.is_retraceable & np.logical_not(self.is_wider)


def kinds_of(model: Model) -> list[Physics]:
    return [Physics(model, *each) for each in product((False, True), (True, False))]
