"""A protocol and its observables, as the experiment that the engine runs."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from slsweep.dynamics.distributions import DISTRIBUTIONS, shape_keys
from slsweep.dynamics.models import MODELS
from slsweep.dynamics.models.base import Model
from slsweep.dynamics.solvers.system import Force
from slsweep.engine.design import MAX_POINTS, Lookup
from slsweep.engine.schema import RESULTS, Variable
from slsweep.engine.work import Experiment, Outcome
from slsweep.errors import PointError
from slsweep.interpolation import interpolate
from slsweep.protocols.base import MEAN_FIELD, Protocol
from slsweep.protocols.observables import OBSERVABLES
from slsweep.protocols.observables.users import UsersObservable
from slsweep.protocols.observing import Apparatus, Observed
from slsweep.protocols.parameters import CHOICES, SOLVER_KEYS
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
    # The built-in ones beyond those that the protocol always has, and the user's.
    observables: tuple[str, ...] = ()
    users_observables: tuple[UsersObservable, ...] = ()
    # The results of the protocol with any of the study's models.
    results: tuple[Variable, ...] = ()
    # None if no traces are wanted; and that of the traces that a store has.
    trace_interval: float | None = None
    stored_interval: float | None = None

    def point(self, values: Mapping[str, Any]) -> Point:
        return Point(self.setup, values, self.protocol.frequency)

    @property
    def _parts(self) -> dict[str, str]:
        """The part of the store that each built-in observable is."""
        asked = {name: name for name in self.observables}
        return asked | dict.fromkeys(self.protocol.observables, RESULTS)

    @property
    def variables(self) -> list[Variable]:
        observed = [each for pair in self._parts.items() for each in _variables_of(*pair)]
        return [*self.results, *observed, *(self.protocol.traces if self.trace_interval else ())]

    @property
    def shared(self) -> Mapping[str, int]:
        whole = dict.fromkeys(("noise", "t1", *self.protocol.covered), MAX_POINTS)
        return whole | dict(self.protocol.shared)

    @property
    def derivable(self) -> list[str]:
        return [each.part for each in self.users_observables]

    def _where_model(self, values: Lookup, holds: Callable[[Model], bool]) -> Any:
        models = [*MODELS.values(), *map(self.setup.model, self.setup.models)]
        return np.isin(values("model"), [each.name for each in models if holds(each)])

    def ignores(self, name: str, values: Lookup) -> Any:
        if name in (*self.protocol.parameters, *CHOICES, *SOLVER_KEYS):
            return False
        of_shape = [each for each in DISTRIBUTIONS if name in shape_keys(each)]
        used = self._where_model(values, lambda model: name in model.parameters)
        return ~(used | np.isin(values("distribution"), of_shape))

    def omits(self, variable: Variable, values: Lookup) -> Any:
        def lacks(model: Model) -> bool:
            return variable.name not in [each.name for each in self.protocol.variables(model)]

        is_result = variable.name in [each.name for each in self.results]
        return is_result and self._where_model(values, lacks)

    def perform(
        self, points: Sequence[Mapping[str, Any]], threads: int
    ) -> Iterator[Outcome | Exception]:
        watching = any(OBSERVABLES[name].needs_moments for name in self._parts)
        apparatus = Apparatus(threads, min(each["t1"] for each in points) if watching else None)
        found: dict[Any, Outcome | Exception] = {}
        for values in points:
            point = self.point(values)
            # Within a run, points differ in these, or in what their choices ignore.
            key = tuple(values.get(name) for name in self.shared) if len(points) > 1 else ()
            if key not in found:
                try:
                    found[key] = self._from_traces(point) or self.outcome(point, apparatus)
                except Exception as error:  # a user's observable may raise anything
                    found[key] = error
            yield found[key]

    def _from_traces(self, point: Point) -> Outcome | None:
        """Only traces at the point's own interval give the very numbers that a run would."""
        values, interval = point.values, self.stored_interval
        if MEAN_FIELD.path not in values or point.steps.interval != interval:
            return None
        length = trace_length(values["t2"], interval)
        signals = {each.name: values[each.path][:length] for each in self.protocol.traces}
        return self._users_results(Observed(interval, signals, Force(), values["t1"], values["t2"]))

    def _users_results(self, observed: Observed) -> dict[Variable, ArrayLike]:
        outcome: dict[Variable, ArrayLike] = {}
        for observable in self.users_observables:
            results = observable.measure(observed)
            taken = {each.name for each in (*self.variables, *self.protocol.traces, *outcome)}
            for name in taken & {each.name for each in results}:
                raise PointError(
                    f"{observable.name} returned the key {name!r}, which is taken. Rename it."
                )
            outcome |= results
        return outcome

    def outcome(self, point: Point, apparatus: Apparatus) -> Outcome:
        found, own = self.protocol.perform(point, apparatus), self.protocol.variables(point.model)
        observed, outcome = found.observed, _named(own, found.results)
        if len(own) < len(self.results):
            outcome = {each: outcome.get(each, np.nan) for each in self.results}
        for name, part in self._parts.items():
            outcome |= _named(_variables_of(name, part), OBSERVABLES[name].measure(observed))
        if interval := self.trace_interval:
            signals, length = (
                {**observed.signals, **found.more_signals},
                trace_length(observed.t2, interval),
            )
            positions = np.arange(length) * (interval / observed.interval)
            resampled = {name: interpolate(each, positions) for name, each in signals.items()}
            outcome |= _named(self.protocol.traces, resampled)
        everything = (
            replace(observed, signals={**observed.signals, **found.more_signals})
            if self.users_observables
            else observed
        )
        return outcome | self._users_results(everything)


def _named(
    variables: Sequence[Variable], values: Mapping[str, ArrayLike]
) -> dict[Variable, ArrayLike]:
    """A misspelt name raises, and is never dropped or read as NaN."""
    if len(values) != len(variables):
        raise KeyError(*values.keys() ^ {each.name for each in variables})
    return {each: values[each.name] for each in variables}
