"""What the engine is asked to do."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from slsweep.arrays import Booleans
from slsweep.engine.design import Design, Lookup
from slsweep.engine.layout import StoreLayout
from slsweep.engine.rules import Rule
from slsweep.engine.schema import Schema, Variable
from slsweep.errors import InputError
from slsweep.user_code.function import UserCode

Outcome = Mapping[Variable, ArrayLike]
# From the attributes and designs of stores and studies that are to be joined, their attributes with
# the values filled in that each implies, or leaves to the others.
Reconcile = Callable[[Sequence[tuple[dict[str, Any], Design]]], list[dict[str, Any]]]
# From a store's Snapshot, its known faults: each cause, and the points it touches. Experiments
# import this file, and must not import the store.
Faults = Callable[[Any], Mapping[str, Booleans]]


def no_faults(snapshot: Any) -> dict[str, Booleans]:
    return {}


def unchanged(sides: Sequence[tuple[dict[str, Any], Design]]) -> list[dict[str, Any]]:
    return [attributes for attributes, _ in sides]


class Experiment(ABC):
    """What workers run. It travels with every task, so it is small."""

    @property
    def shared(self) -> Mapping[str, int]:
        """Return the parameters whose values can share one run, each with how many at most."""
        return {}

    @property
    def derivable(self) -> Collection[str]:
        """Return the parts that follow from traces. A point that lacks no other is given its stored
        traces by their paths, and its notes by their parts.
        """
        return ()

    @property
    def users_code(self) -> Sequence[UserCode]:
        """Return the user's own Python functions that the experiment calls."""
        return ()

    @property
    def reserved_names(self) -> Collection[str]:
        """Return the names that no dimension of a user's result may have."""
        return ()

    @property
    def attachments(self) -> Mapping[str, bytes]:
        """Return large inputs, by their hashes. The store keeps them, and they travel apart from
        tasks.
        """
        return {}

    def with_attachments(self, contents: Mapping[str, bytes]) -> "Experiment":
        """Return the same experiment, with these attachments in place of its own."""
        return self

    def attachments_for(self, points: Iterable[Mapping[str, Any]]) -> set[str]:
        return set()

    def where_no_effect(self, name: str, values: Lookup) -> Any:
        """Return True, or a mask of the points, where this parameter has no effect."""
        return False

    def where_undefined(self, variable: Variable, values: Lookup) -> Any:
        """Return True, or a mask of the points, where this variable has no meaning and is NaN."""
        return False

    @abstractmethod
    def perform(
        self, points: Sequence[Mapping[str, Any]], threads: int
    ) -> Iterable[Outcome | Exception]:
        """Do one run, and yield for each of its points the outcome or why there is none.

        An exception that is raised fails the points that have no outcome yet.
        """


@dataclass(frozen=True)
class Memory:
    """The most that one run needs. Messages name the `key` and the `remedy`."""

    bytes: int = 1
    key: str = "parameters"
    remedy: str = "Make the points smaller"


@dataclass(frozen=True)
class Work:
    # Names the study in messages.
    origin: str
    layout: StoreLayout
    attributes: dict[str, Any]
    experiment: Experiment
    memory: Memory = Memory()
    reconcile: Reconcile = unchanged
    # Runs with one value of this parameter are faster one after the other.
    adjacent: str | None = None
    # The most that a point takes, where that is known and it runs no code that could crash.
    point_seconds: float = math.inf
    faults: Faults = no_faults
    # The hashes that slsweep 0.1.0 made of the same code.
    first_digests: Mapping[str, str] = field(default_factory=dict)
    # True to go on with a store whose code has been edited; and the defaults of that code.
    accepts_edits: bool = False
    defaults: Mapping[str, Any] = field(default_factory=dict)
    # Without any, it asks for every point of its design, and no others.
    rules: tuple[Rule, ...] = ()
    # The same work for a design that a rule has grown, in a store of that schema.
    regrow: "Callable[[Design, Schema], Work] | None" = None

    @property
    def room(self) -> int:
        """Return the most points that the rules may still add."""
        return sum(rule.room(self.layout.design) for rule in self.rules)


def require_one_place(
    workers: int | None, scheduler: object, cluster: object, client: object
) -> None:
    """Refuse more than one way to say where work runs, and fewer than one worker."""
    options = {"workers": workers, "scheduler": scheduler, "cluster": cluster, "client": client}
    chosen = [name for name, value in options.items() if value is not None]
    if len(chosen) > 1:
        raise InputError(f"{' and '.join(chosen)} cannot be combined. Give one of them.")
    if workers is not None and workers < 1:
        raise InputError(f"workers must be at least 1, not {workers}.")
