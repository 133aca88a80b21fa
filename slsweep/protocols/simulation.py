"""A protocol and its observables, as the experiment that the engine runs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from slsweep.arrays import Floats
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
from slsweep.protocols.parameters import CHOICES, IMPLIED, SOLVER_KEYS
from slsweep.protocols.physics import Physics, effective, kinds_of
from slsweep.protocols.point import Point, Setup

Key = TypeVar("Key")


def trace_length(t2: float, interval: float) -> int:
    return int(t2 / interval + 1e-6) + 1


@cache
def _variables_of(observable: str, part: str, stages: tuple[str, ...]) -> tuple[Variable, ...]:
    variables = OBSERVABLES[observable].variables
    return tuple(replace(each, part=part, dims=stages + each.dims) for each in variables)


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
        observed = [
            each
            for pair in self._parts.items()
            for each in _variables_of(*pair, self.protocol.stages)
        ]
        return [*self.results, *observed, *(self.protocol.traces if self.trace_interval else ())]

    @property
    def shared(self) -> Mapping[str, int]:
        whole = dict.fromkeys(("noise", "t1", *self.protocol.covered), MAX_POINTS)
        return whole | dict(self.protocol.shared)

    @property
    def derivable(self) -> list[str]:
        return [each.part for each in self.users_observables]

    def _each_model(self, values: Lookup) -> Iterator[tuple[Model, Any]]:
        """Each that these points have, with a mask of where."""
        for model in (*MODELS.values(), *map(self.setup.model, self.setup.models)):
            if np.any(where := values("model") == model.name):
                yield model, where

    def ignores(self, name: str, values: Lookup) -> Any:
        if name not in ("shear", "lag") and name in (
            *self.protocol.parameters,
            *CHOICES,
            *SOLVER_KEYS,
        ):
            return False
        used = np.isin(values("distribution"), [e for e in DISTRIBUTIONS if name in shape_keys(e)])
        for model, where in self._each_model(values):
            felt = name in IMPLIED and effective(
                name, model, lambda key: 1 if key == name else values(key)
            )
            used = used | (where & ((name in model.parameters) | (felt != 0)))
        return ~used

    def omits(self, variable: Variable, values: Lookup) -> Any:
        omitted = False
        for model, where in self._each_model(values) if self._is_result(variable) else ():
            own = Physics.of(model, values)
            for kind in kinds_of(model):
                if variable.name not in [each.name for each in self.protocol.variables(kind)]:
                    same = (own.is_wider == kind.is_wider) & (
                        own.is_retraceable == kind.is_retraceable
                    )
                    omitted = omitted | (where & same)
        return omitted

    def _is_result(self, variable: Variable) -> bool:
        return variable.name in [each.name for each in self.results]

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
        length, shape = (
            trace_length(values["t2"], interval),
            (-1, values[MEAN_FIELD.path].shape[-1]),
        )
        stored = {e.name: values[e.path].reshape(shape)[:, :length] for e in self.protocol.traces}
        stages = [
            dict(zip(stored, each, strict=True)) for each in zip(*stored.values(), strict=True)
        ]
        return self._users_results(
            [Observed(interval, e, Force(), values["t1"], values["t2"]) for e in stages]
        )

    def _over_stages(self, found: Sequence[Mapping[Key, ArrayLike]]) -> Mapping[Key, ArrayLike]:
        if not self.protocol.stages:
            return found[0]
        shapes = [{key: np.shape(value) for key, value in each.items()} for each in found]
        if any(each != shapes[0] for each in shapes):
            raise PointError(
                "an observable's results differ in their keys or shapes. Keep them the same."
            )
        return {key: np.array([each[key] for each in found]) for key in found[0]}

    def _users_results(self, observed: Sequence[Observed]) -> dict[Variable, ArrayLike]:
        outcome: dict[Variable, ArrayLike] = {}
        for observable in self.users_observables:
            results = self._over_stages([observable.measure(each) for each in observed])
            taken = {each.name for each in (*self.variables, *self.protocol.traces, *outcome)}
            for name in taken & {each.name for each in results}:
                raise PointError(
                    f"{observable.name} returned the key {name!r}, which is taken. Rename it."
                )
            outcome |= {
                replace(k, dims=self.protocol.stages + k.dims): e for k, e in results.items()
            }
        return outcome

    def outcome(self, point: Point, apparatus: Apparatus) -> Outcome:
        found, own = self.protocol.perform(point, apparatus), self.protocol.variables(point.physics)
        observed, outcome = found.observed, _named(own, found.results)
        if found.more_signals:
            observed = tuple(
                replace(e, signals={**e.signals, **found.more_signals}) for e in observed
            )
        if len(own) < len(self.results):
            outcome = {each: outcome.get(each, np.nan) for each in self.results}
        for name, part in self._parts.items():
            measured = self._over_stages([OBSERVABLES[name].measure(each) for each in observed])
            outcome |= _named(_variables_of(name, part, self.protocol.stages), measured)
        if interval := self.trace_interval:
            resampled = self._over_stages([_resampled(each, interval) for each in observed])
            outcome |= _named(self.protocol.traces, resampled)
        return outcome | self._users_results(observed)


def _resampled(observed: Observed, interval: float) -> dict[str, Floats]:
    positions = np.arange(trace_length(observed.t2, interval)) * (interval / observed.interval)
    return {name: interpolate(each, positions) for name, each in observed.signals.items()}


def _named(
    variables: Sequence[Variable], values: Mapping[str, ArrayLike]
) -> dict[Variable, ArrayLike]:
    """A misspelt name raises, and is never dropped or read as NaN."""
    if len(values) != len(variables):
        raise KeyError(*values.keys() ^ {each.name for each in variables})
    return {each: values[each.name] for each in variables}
