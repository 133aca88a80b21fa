"""The kind of system that a point has, which decides what can be measured and inferred."""

from collections.abc import Callable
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
    is_sheared: Any
    # True if the recorded x̄ and force tell all that drives an oscillator.
    is_retraceable: Any

    @classmethod
    def of(cls, model: Model, values: Callable[[str], Any]) -> "Physics":
        shear, D, coupling = (effective(name, model, values) for name in ("shear", "D", "coupling"))
        return cls(model, shear != 0, (D == 0) & (coupling == "x"))

    @property
    def has_amplitude_law(self) -> Any:
        return self.model.has_amplitude_law & self.is_retraceable & np.logical_not(self.is_sheared)


def kinds_of(model: Model) -> list[Physics]:
    sheared = (False, True) if model.has_shear else (False,)
    return [Physics(model, each, retraceable) for retraceable in (True, False) for each in sheared]
