"""A protocol and its observables, as the experiment that the engine runs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from slsweep.dynamics.models.base import Model
from slsweep.engine.schema import RESULTS, Variable
from slsweep.engine.work import Experiment, Outcome
from slsweep.errors import PointError
from slsweep.interpolation import interpolate
from slsweep.protocols.base import Protocol
from slsweep.protocols.observables import OBSERVABLES
from slsweep.protocols.observing import Apparatus
from slsweep.protocols.point import Point, Setup


def trace_length(t2: float, interval: float) -> int:
    return int(t2 / interval + 1e-6) + 1


@cache
def _variables_of(observable: str, part: str) -> tuple[Variable, ...]:
    return tuple(replace(each, part=part) for each in OBSERVABLES[observable].variables)


@dataclass(frozen=True)
class Simulation(Experiment):
    protocol: Protocol
    setup: Setup
    # Beyond those that the protocol always has.
    observables: tuple[str, ...] = ()
    # None if no traces are wanted.
    trace_interval: float | None = None

    def point(self, values: Mapping[str, Any]) -> Point:
        return Point(self.setup, values, self.protocol.frequency)

    @property
    def _parts(self) -> dict[str, str]:
        """The part of the store that each observable is."""
        asked = {name: name for name in self.observables}
        return asked | dict.fromkeys(self.protocol.observables, RESULTS)

    def variables(self, model: Model) -> list[Variable]:
        observed = [each for pair in self._parts.items() for each in _variables_of(*pair)]
        traces = self.protocol.traces if self.trace_interval else ()
        return [*self.protocol.variables(model), *observed, *traces]

    def perform(
        self, points: Sequence[Mapping[str, Any]], threads: int
    ) -> Iterator[Outcome | Exception]:
        watching = any(OBSERVABLES[name].needs_moments for name in self._parts)
        apparatus = Apparatus(threads, min(each["t1"] for each in points) if watching else None)
        for values in points:
            try:
                yield self.outcome(self.point(values), apparatus)
            except PointError as error:
                yield error

    def outcome(self, point: Point, apparatus: Apparatus) -> Outcome:
        found = self.protocol.perform(point, apparatus)
        observed, outcome = (
            found.observed,
            _named(self.protocol.variables(point.model), found.results),
        )
        for name, part in self._parts.items():
            outcome |= _named(_variables_of(name, part), OBSERVABLES[name].measure(observed))
        if interval := self.trace_interval:
            positions = (
                np.arange(trace_length(observed.t2, interval)) * interval / observed.interval
            )
            signals = {**observed.signals, **found.more_signals}
            resampled = {name: interpolate(each, positions) for name, each in signals.items()}
            outcome |= _named(self.protocol.traces, resampled)
        return outcome


def _named(
    variables: Sequence[Variable], values: Mapping[str, ArrayLike]
) -> dict[Variable, ArrayLike]:
    """A misspelt name raises, and is never dropped or read as NaN."""
    if len(values) != len(variables):
        raise KeyError(*values.keys() ^ {each.name for each in variables})
    return {each: values[each.name] for each in variables}
