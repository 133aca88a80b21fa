"""What an observable declares."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from numpy.typing import ArrayLike

from slsweep.engine.schema import Variable
from slsweep.protocols.observing import Observed


@dataclass(frozen=True)
class Observable:
    """A new one is an OBSERVABLE in a file of its own, and an entry in OBSERVABLES."""

    name: str
    variables: tuple[Variable, ...]
    # From a run to the values of the variables, by name.
    measure: Callable[[Observed], Mapping[str, ArrayLike]]
    # True if it needs the population's moments, which cost a pass over the oscillators.
    needs_moments: bool = False
