"""What an observable declares."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from slsweep.dynamics.solvers.monitor import Monitor
from slsweep.engine.schema import Dimension, Variable
from slsweep.protocols.apparatus import Observed
from slsweep.protocols.parameters import NONE
from slsweep.protocols.point import Point
from slsweep.protocols.scan import Scan
from slsweep.protocols.scanner import Scanner

# The dimensions that have an entry for each oscillator.
NODE, OTHER_NODE = "node", "other_node"
NODE_DIMENSIONS = {NODE: "number of the oscillator", OTHER_NODE: "number of the other oscillator"}
# What a point may have that gives it further results.
CONDITIONS = ("tone", "graph", "recording", "others")
HAS_TONE, HAS_GRAPH, HAS_RECORDING, HAS_OTHERS = CONDITIONS


def conditions_of(point: Point) -> set[str]:
    met = (
        point.protocol.has_tone,
        point.network.graph,
        point.settings["recording"] != NONE,
        point.size > 1,
    )
    return {name for name, is_met in zip(CONDITIONS, met, strict=True) if is_met}


@dataclass(frozen=True)
class Observable:
    """Results that any protocol can give. A new one is an OBSERVABLE, listed in OBSERVABLES.

    It has either a `monitor` of the single oscillators, or a function to `measure` the rest. With
    a `fit`, the monitor only records for that.
    """

    name: str
    variables: tuple[Variable, ...]
    monitor: type[Monitor] | None = None
    # From a run, and the labels of its own dimensions by name, to the values of the variables.
    measure: Callable[..., Mapping[str, ArrayLike]] | None = None
    # True if `measure` needs the population's moments.
    needs_moments: bool = False
    # Further variables, of studies in which some point meets a condition. Elsewhere they are NaN.
    further: Mapping[str, tuple[Variable, ...]] = field(default_factory=dict)
    # From the point and the other values, to some of those.
    derive: Callable[[Point, Mapping[str, Any]], Mapping[str, ArrayLike]] | None = None
    # Its own dimensions, other than those over the nodes, each from the corners of the study.
    dimensions: Mapping[str, Callable[[Sequence[Point]], Dimension]] = field(default_factory=dict)
    # For a variable that can be near 0, those whose size its numerical error is judged against.
    scales: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # From the point and its run to the values of the variables; and roughly how long that takes.
    fit: Callable[[Point, Observed], Mapping[str, ArrayLike]] | None = None
    fit_seconds: Callable[[Point], float] = lambda point: 0.0
    # For a variable that is an estimate, the one that holds its standard error.
    stderrs: Mapping[str, str] = field(default_factory=dict)
    # Variables that only qualify others. They are neither averaged nor checked for numerical error.
    details: tuple[str, ...] = ()
    # True if only a model of equations has it.
    needs_equations: bool = False
    # From a filtered scan to the values of the variables, in place of a monitor or a measure. If it
    # `takes_any_scan`, then from the samples of a mere `interval` too.
    of_scan: Callable[[Point, Scan], Mapping[str, ArrayLike]] | None = None
    takes_any_scan: bool = False
    # The memory that it needs beside its monitor's and the scan's.
    bytes_held: Callable[[Point], int] = lambda point: 0
    # True if the study says how long its dimensions are, so that a store's are not taken over.
    is_sized_by_study: bool = False

    def reads_scan(self, scanner: Scanner) -> bool:
        """Return True if it measures what that scanner records, and not the run itself."""
        if scanner.filters:
            return bool(self.of_scan or self.measure)
        return bool(scanner) and self.takes_any_scan

    def variables_given(self, conditions: Collection[str] = CONDITIONS) -> tuple[Variable, ...]:
        further = (own for name, own in self.further.items() if name in conditions)
        return sum(further, self.variables)

    def values(
        self,
        point: Point,
        observed: Observed,
        dimensions: Mapping[str, Dimension],
        conditions: Collection[str],
    ) -> Mapping[str, ArrayLike]:
        observed = observed.recorded if self.reads_scan(point.setup.scanner) else observed
        if observed.scan and self.of_scan:
            found = self.of_scan(point, observed.scan)
        elif self.fit:
            found = self.fit(point, observed)
        elif self.monitor:
            found = observed.monitors[self.monitor].results()
        else:
            assert self.measure
            found = self.measure(
                observed, **{name: dimensions[name].labels for name in self.dimensions}
            )
        blanks = {
            variable.name: np.full([point.nodes.size] * len(variable.dims), np.nan)
            for name in {*conditions} - conditions_of(point)
            for variable in self.further.get(name, ())
        }
        return {**blanks, **found, **(self.derive(point, found) if self.derive else {})}
