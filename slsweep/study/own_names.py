"""Names that are a user's own in one study or store, and slsweep's in another.

A store has one value, or one axis, under a name. So the two can be joined only where slsweep's
parameter is not needed.
"""

from collections.abc import Iterable, Mapping
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from slsweep.engine.design import Design
from slsweep.engine.store.provenance import ATTACHMENTS
from slsweep.engine.store.snapshot import Snapshot
from slsweep.errors import InputError
from slsweep.protocols import PROTOCOLS
from slsweep.protocols.parameters import PARAMETERS, SOLVER_KEYS, TOLERANCE
from slsweep.protocols.resolver import yielded_to
from slsweep.study.model_attributes import models_of


class Names(NamedTuple):
    """Of a study or a store, which `label` names in messages."""

    label: str
    yielded: frozenset[str]
    design: Design
    solver: Mapping[str, Any]

    def needs_ours(self, key: str, is_axis: bool) -> bool:
        """Return whether slsweep's parameter would be lost beside a user's value, or axis."""
        default = PARAMETERS[key].default
        if key in SOLVER_KEYS and (key in self.yielded or key not in self.design.columns):
            # [solver] keeps its own value, but an axis of that name passes for the solver's.
            return is_axis and key == TOLERANCE and self.solver.get(key, default) != default
        values = None if key in self.yielded else self.design.on_grid(key)
        return values is not None and bool(np.any(values != default))


def names_in(stored: Snapshot) -> Names:
    attributes, design = stored.attributes, stored.layout.design
    entries = attributes.get(ATTACHMENTS, {}).values()
    arguments = [key for entry in entries for key in entry.get("arguments", ())]
    is_simulated = attributes["study"]["protocol"] in PROTOCOLS
    yielded = yielded_to(models_of(attributes, design) if is_simulated else [], arguments)
    return Names(str(stored.location), yielded, design, attributes["study"]["solver"])


def require_same_meanings(sides: Iterable[Names]) -> None:
    for owner, other in permutations(sides, 2):
        for key in sorted(owner.yielded):
            if other.needs_ours(key, is_axis=key in owner.design.columns):
                raise InputError(
                    f"in {owner.label}, {key} is your own parameter, and in {other.label} it is "
                    "slsweep's. One store cannot hold both, so use another."
                )
