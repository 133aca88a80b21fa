"""What the engine is asked to do."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from slsweep.engine.layout import Layout
from slsweep.engine.schema import Variable

Outcome = Mapping[Variable, ArrayLike]


class Experiment(ABC):
    """What workers run. It travels with every task, so it is small."""

    # Points that differ in these parameters alone come from one run.
    shared: frozenset[str] = frozenset()

    @abstractmethod
    def perform(
        self, points: Sequence[Mapping[str, Any]], threads: int
    ) -> Iterable[Outcome | Exception]:
        """One run, and for each of its points the outcome or why there is none.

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
    layout: Layout
    attributes: dict[str, Any]
    experiment: Experiment
    memory: Memory = Memory()
    # For a store that does not know a parameter, the value that its points were computed with.
    implied: Mapping[str, Any] = field(default_factory=dict)
    # Runs with one value of this parameter are faster one after the other.
    adjacent: str | None = None
