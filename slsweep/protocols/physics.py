"""The kind of system that a point has, which decides what can be measured and inferred."""

from functools import reduce
from operator import and_
from typing import Any, NamedTuple

import numpy as np

from slsweep.dynamics.models.base import Model
from slsweep.protocols.parameters import ALL, NONE, OF_NETWORK
from slsweep.protocols.resolver import Resolver


def _has_own_lengths(at: Resolver) -> Any:
    return (at["lengths"] != NONE) & (at["lengths"] != OF_NETWORK)


def has_own_links(at: Resolver) -> Any:
    """Return True, or a mask, where each node hears a sum of its own in place of the mean field."""
    return (at["network"] != ALL) | _has_own_lengths(at)


def is_plain_mean_field(at: Resolver) -> Any:
    """Return True, or a mask, where the nodes are alike and feel the present mean field alone."""
    is_wired = has_own_links(at) | (at["delay"] > 0) | (at["nodes"] != NONE)
    return np.logical_not(is_wired | (at["coupling"] == "diffusive-x"))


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
    def of(cls, at: Resolver) -> "Physics":
        model, D = at.model, at["D"]
        is_followed = at["alpha"] > 0 if model.has_amplitude_law else D == 0
        has_lengths = _has_own_lengths(at) | ((at["lengths"] != NONE) & (at["network"] != ALL))
        return cls(
            model,
            (at["shear"] != 0) | (D != 0),
            is_followed & (at["coupling"] == "x"),
            (at["delay"] > 0) | has_lengths,
            has_own_links(at) | (at["nodes"] != NONE),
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
