"""What the text of a model says, with its named quantities and functions written out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from slsweep.arrays import Floats
from slsweep.dynamics.equations.expressions import Expression


class Reset(NamedTuple):
    """When the condition turns from 0 to 1, the variables take these values, all at once."""

    condition: Expression
    values: Mapping[str, Expression]


class Table(NamedTuple):
    """Points that are joined by straight lines. Beyond its ends it keeps their values."""

    # They never fall. Where two are equal, the table jumps.
    arguments: Floats
    values: Floats


@dataclass(frozen=True, eq=False)
class Definition:
    # In slsweep's notation, with no comments, one spacing, and its tables in place. Reading it
    # gives this definition again, so it stands for the model in a study and a store.
    text: str
    # By variable: x′, which is linear in the noises; or for a map x(t + 1).
    slopes: Mapping[str, Expression]
    # For every variable: its value up to t = 0.
    starts: Mapping[str, Expression]
    signal: Expression
    phase: Expression | None = None
    is_map: bool = False
    # The defaults.
    parameters: Mapping[str, float] = field(default_factory=dict)
    # Each node's own, each after those that it uses.
    constants: Mapping[str, Expression] = field(default_factory=dict)
    # True for one that all nodes share.
    noises: Mapping[str, bool] = field(default_factory=dict)
    resets: tuple[Reset, ...] = ()
    tables: Mapping[str, Table] = field(default_factory=dict)
    aux: Mapping[str, Expression] = field(default_factory=dict)

    @property
    def expressions(self) -> list[Expression]:
        groups = (self.slopes, self.starts, self.constants, self.aux)
        found = [self.signal, *(own for group in groups for own in group.values())]
        found += [own for reset in self.resets for own in (reset.condition, *reset.values.values())]
        return [*found, self.phase] if self.phase else found

    @cached_property
    def kinds(self) -> frozenset[str]:
        """Return the kinds of all parts of its expressions."""
        return frozenset().union(*(own.kinds for own in self.expressions))
