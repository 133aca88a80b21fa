"""What an observable declares."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from slsweep.dynamics.solvers.monitor import Monitor
from slsweep.engine.schema import Dimension, Variable
from slsweep.protocols.observing import Observed
from slsweep.protocols.point import Point

# The dimensions that have an entry for each oscillator.
NODE, OTHER_NODE = "node", "other_node"
NODE_DIMENSIONS = {NODE: "number of the oscillator", OTHER_NODE: "number of the other oscillator"}


@dataclass(frozen=True)
class Observable:
    """A new one is an OBSERVABLE in a file of its own, and an entry in OBSERVABLES.

    It has either a `monitor` of the single oscillators, or a function to `measure` the rest.
    """

    name: str
    variables: tuple[Variable, ...]
    monitor: type[Monitor] | None = None
    # From a run, and the labels of its own dimensions by name, to the values of the variables.
    measure: Callable[..., Mapping[str, ArrayLike]] | None = None
    # True if `measure` needs the population's moments.
    needs_moments: bool = False
    # Further variables, where the force is one tone.
    under_a_tone: tuple[Variable, ...] = ()
    # Its own dimensions, other than those over the nodes, each from the corners of the study.
    dimensions: Mapping[str, Callable[[Sequence[Point]], Dimension]] = field(default_factory=dict)
    # For a variable that can be near 0, those whose size its numerical error is judged against.
    scales: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def values(
        self, observed: Observed, dimensions: Mapping[str, Dimension]
    ) -> Mapping[str, ArrayLike]:
        if self.monitor:
            return observed.monitors[self.monitor].results()
        assert self.measure
        return self.measure(observed, **{name: dimensions[name].labels for name in self.dimensions})
