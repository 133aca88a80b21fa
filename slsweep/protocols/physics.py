"""The kind of system that a point has, which decides what can be measured and inferred."""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import and_, or_
from typing import Any, NamedTuple

import numpy as np

from slsweep.dynamics.models.base import Model
from slsweep.dynamics.networks.generators import GENERATORS
from slsweep.protocols.parameters import (
    ALL,
    IMPLIED,
    MODEL_OPTIONS,
    NETWORK_KEYS,
    NONE,
    OF_NETWORK,
    for_model,
)

Lookup = Callable[[str], Any]


# Parameters that have an effect with some choices only.
CONDITIONAL = ("lag", "degree", "rewiring", "speed", "normalize")


def _is_any(values: Any, names: Sequence[str]) -> Any:
    return reduce(or_, (values == name for name in names))


def is_felt(name: str, values: Lookup) -> Any:
    """Return True, or a mask of the points, where a CONDITIONAL parameter has an effect."""
    if name == "lag":
        return _is_any(values("coupling"), ("mean", "diffusive"))
    if name == "speed":
        return values("lengths") != NONE
    if name == "normalize":
        return values("network") != ALL
    # A function of the user's may take any.
    without = [ALL, *(key for key, generator in GENERATORS.items() if name not in generator.keys)]
    return np.logical_not(_is_any(values("network"), without))


def effective(name: str, model: Model, values: Lookup, others: Sequence[Model] = ()) -> Any:
    """Return one of slsweep's parameters as this model feels it, at one point or at many.

    `others` are the study's other models.
    """
    owners = [model, *others] if name in NETWORK_KEYS else [model]
    if any(owner.has_own(name) for owner in owners) or (
        name in MODEL_OPTIONS and name not in model.options
    ):
        return IMPLIED[name]
    if name == "lag":
        return values(name) * is_felt(name, lambda key: effective(key, model, values))
    return values(name)


def _is_matrix(lengths: Any) -> Any:
    return (lengths != NONE) & (lengths != OF_NETWORK)


def has_own_links(network: Any, lengths: Any) -> Any:
    """Return True, or a mask, where each node hears a sum of its own in place of the mean field."""
    return (network != ALL) | _is_matrix(lengths)


class Physics(NamedTuple):
    """The model, and what sets a point apart from the paper's system.

    Each field but the model is a truth value, or a mask of several points.
    """

    model: Model
    # The paper's formulas hold for neither.
    has_shear_or_noise: Any
    # True if there is a cycle on which a fit can follow an oscillator, given x̄ and the force.
    is_retraceable: Any
    is_delayed: Any = False
    # True with a graph, or a table of nodes.
    is_networked: Any = False

    @classmethod
    def of(cls, model: Model, values: Lookup, others: Sequence[Model] = ()) -> "Physics":
        shear, D, coupling, delay, network, lengths, nodes = (
            effective(name, model, values, others)
            for name in ("shear", "D", "coupling", "delay", "network", "lengths", "nodes")
        )
        followed = for_model(values("alpha"), model.name) > 0 if model.has_amplitude_law else D == 0
        return cls(
            model,
            (shear != 0) | (D != 0),
            followed & (coupling == "x"),
            (delay > 0) | _is_matrix(lengths) | ((lengths != NONE) & (network != ALL)),
            has_own_links(network, lengths) | (nodes != NONE),
        )

    def matches(self, other: "Physics") -> Any:
        """Return True, or a mask of the points, where all truth values are those of `other`."""
        return reduce(
            and_, (ours == theirs for ours, theirs in zip(self[1:], other[1:], strict=True))
        )

    @property
    def has_amplitude_law(self) -> Any:
        """Return True, or a mask, where the paper's law for the probe's amplitude holds."""
        is_papers = self.is_retraceable & np.logical_not(self.has_shear_or_noise)
        return self.model.has_amplitude_law & is_papers


def possible_physics(model: Model) -> list[Physics]:
    """Return the model's Physics with every combination of truth values, the paper's first."""
    return [
        Physics(model, has_shear_or_noise, is_retraceable, is_delayed, is_networked)
        for has_shear_or_noise in (False, True)
        for is_retraceable in (True, False)
        for is_delayed in (False, True)
        for is_networked in (False, True)
    ]
