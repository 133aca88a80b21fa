"""From the values that a study states to those that its points feel.

It serves one point, a design and a Dataset alike: a value is a number, a text, or an array of them.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from slsweep.dynamics.distributions import Distribution, Tabulated, distribution_from, shape_keys
from slsweep.dynamics.models.base import Model, Oscillator
from slsweep.engine.design import Lookup
from slsweep.protocols.parameter import Yields
from slsweep.protocols.parameters import PARAMETERS, TOLERANCE


def for_model(value: Any, model: str) -> Any:
    """Return this model's value of a setting, which is one value or a table by model."""
    return value.get(model) if isinstance(value, dict) else value


def yielded_to(models: Sequence[Model], arguments: Iterable[str] = ()) -> frozenset[str]:
    """Return those of slsweep's names that are a user's throughout a study of these models, whose
    networks' functions have these arguments.
    """
    names = {key for model in models for key in model.own_names} | ({TOLERANCE} & {*arguments})
    return frozenset(
        key for key in names & PARAMETERS.keys() if PARAMETERS[key].yields is Yields.IN_THE_STUDY
    )


@dataclass(frozen=True)
class Resolver:
    """The parameters at points that have one model.

    A study has one name for each, and a user's model may use a name of ours. Here they are apart:
    `resolver[key]` is slsweep's, and `resolver.of_model` has the model's.
    """

    # What the study states under a name, or None.
    stated: Lookup
    model: Model
    # As `yielded_to` gives them for the whole study.
    yielded: frozenset[str] = frozenset()
    # The section [solver]. It is read only where a model has taken a name of it.
    solver: Mapping[str, Any] = field(default_factory=dict)

    def __getitem__(self, key: str) -> Any:
        """Return slsweep's parameter. It has its default wherever it has no effect."""
        row = PARAMETERS[key]
        if self.is_taken(key):
            return for_model(self.solver.get(key, row.default), self.model.name)
        has_effect = self.applies(key)
        if np.ndim(has_effect) == 0:
            value = self.as_stated(key) if has_effect else row.default
            return row.default if value is None and row.is_newer else value
        return self.as_stated(key) * has_effect + row.default * ~has_effect

    def as_stated(self, key: str) -> Any:
        """Return the value under this name, whoever's it is. A user's function is given that."""
        return for_model(self.stated(key), self.model.name)

    @cached_property
    def of_model(self) -> dict[str, Any]:
        return {key: self.as_stated(key) for key in self.model.parameters}

    def is_taken(self, key: str) -> bool:
        """Return True if the name is a model's here, and not slsweep's."""
        return key in self.yielded or key in self.model.own_names

    def applies(self, key: str) -> Any:
        """Return True, or a mask of the points, where slsweep's parameter has an effect."""
        if key not in PARAMETERS or self.is_taken(key):
            return False
        condition = PARAMETERS[key].applies
        return condition(self) if condition else True

    def matters(self, key: str) -> Any:
        """Return True, or a mask, where the value under this name has an effect, as anyone's."""
        return key in self.model.parameters or self.applies(key)

    def oscillator(self) -> Oscillator:
        """Return that of one point."""
        options = {key: self[key] for key in self.model.options}
        return self.model.oscillator(self.of_model, **options)

    def distribution(self, table: Tabulated | None) -> Distribution:
        """Return the true g of one point. `table` is the study's."""
        name = self["distribution"].lower()
        if name == "table" and table:
            return table
        return distribution_from(name, {key: self.as_stated(key) for key in shape_keys(name)})


def by_model(stated: Lookup, models: Sequence[Model]) -> Iterator[tuple[Resolver, Any]]:
    """Yield a resolver for each of a study's models that these points have, and a mask of where."""
    yielded = yielded_to(models)
    for model in models:
        if np.any(where := stated("model") == model.name):
            yield Resolver(stated, model, yielded), where
