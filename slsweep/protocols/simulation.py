"""A protocol and its observables, as the experiment that the engine runs."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from slsweep.arrays import Floats
from slsweep.dynamics.forces import Force
from slsweep.dynamics.solvers.integration import held_samples
from slsweep.dynamics.solvers.method import LANES
from slsweep.dynamics.solvers.monitor import Monitor
from slsweep.dynamics.solvers.refining import TooCoarse
from slsweep.engine.design import MAX_POINTS, Lookup
from slsweep.engine.schema import RESULTS, Dimension, Variable, note
from slsweep.engine.work import Experiment, Outcome
from slsweep.errors import PointError
from slsweep.interpolation import interpolate
from slsweep.protocols.apparatus import Apparatus, Observed
from slsweep.protocols.base import MEAN_FIELD, Measured, Protocol
from slsweep.protocols.course import Course, CourseMonitor
from slsweep.protocols.observables import OBSERVABLES
from slsweep.protocols.observables.base import (
    HAS_RECORDING,
    NODE_DIMENSIONS,
    OTHER_NODE,
    Observable,
)
from slsweep.protocols.observables.users import UsersObservable
from slsweep.protocols.parameters import INPUT_KEYS
from slsweep.protocols.passes import in_passes
from slsweep.protocols.physics import Physics, possible_physics
from slsweep.protocols.point import Point, Setup
from slsweep.protocols.resolver import by_model
from slsweep.user_code.function import UserCode

Key = TypeVar("Key")

# A result is held by the run, by the batch, and twice on its way to the driver.
_COPIES_OF_A_RESULT = 4
# A sample of one oscillator on its way to the monitors, with z and e^{iθ}.
_BYTES_PER_STATE = 64
_ANALYSIS_DIMENSIONS = ("omega", "estimator", "g_method")

# Datasets tell these from a user's results of the same names by their descriptions.
STEP = note("solver_dt", "time step that the point took")
INTERVAL = note("solver_interval", "time between the samples that the point took")


def trace_length(t2: float, interval: float) -> int:
    return int(t2 / interval + 1e-6) + 1


@cache
def _in_part(
    variables: tuple[Variable, ...], part: str, stages: tuple[str, ...]
) -> tuple[Variable, ...]:
    return tuple(
        replace(variable, part=part, dims=stages + variable.dims) for variable in variables
    )


@dataclass(frozen=True)
class Simulation(Experiment):
    protocol: Protocol
    setup: Setup
    # The built-in observables beyond those that the protocol always has, and the user's.
    observables: tuple[str, ...] = ()
    users_observables: tuple[UsersObservable, ...] = ()
    # The results of the protocol with any of the study's models.
    results: tuple[Variable, ...] = ()
    # The traces' sampling interval, or None if none are wanted; and that of a store's traces.
    trace_interval: float | None = None
    stored_interval: float | None = None
    # The dimensions that the built-in observables have of their own.
    dimensions: Mapping[str, Dimension] = field(default_factory=dict)
    # Which of the observables' conditions some point meets.
    conditions: frozenset[str] = frozenset()
    # Parameters whose points one task takes so that they can share passes, as in `shared`.
    in_lanes: Mapping[str, int] = field(default_factory=dict)
    # True for timing a shortened point, since a fit's cost does not shrink with it.
    skips_fits: bool = False

    def point(self, values: Mapping[str, Any]) -> Point:
        return Point(self.setup, values, self.protocol)

    def sampling_every_step(self) -> "Simulation":
        """Return it with the finest samples, and the observables that should not depend on them.

        A fit's errors and a user's results may well do so.
        """
        return replace(
            self,
            setup=replace(self.setup, samples_every_step=True),
            observables=tuple(name for name in self.observables if not OBSERVABLES[name].fit),
            users_observables=(),
        )

    @property
    def users_code(self) -> list[UserCode]:
        return [observable.code for observable in self.users_observables]

    @property
    def attachments(self) -> Mapping[str, bytes]:
        return self.setup.inputs.contents

    def with_attachments(self, contents: Mapping[str, bytes]) -> "Simulation":
        inputs = replace(self.setup.inputs, contents=contents)
        return replace(self, setup=replace(self.setup, inputs=inputs))

    def attachments_for(self, points: Iterable[Mapping[str, Any]]) -> set[str]:
        inputs = self.setup.inputs
        settings = (self.point(values).settings for values in points) if inputs.digests else ()
        names = {inputs.name(key, at) for at in settings for key in INPUT_KEYS}
        return {inputs.digests[name] for name in names if name and name in inputs.digests}

    @property
    def reserved_names(self) -> tuple[str, ...]:
        return (*_ANALYSIS_DIMENSIONS, *self.protocol.stages)

    @property
    def built_in_observables(self) -> list[Observable]:
        return [OBSERVABLES[name] for name in (*self.observables, *self.protocol.observables)]

    def variables_of(self, observable: Observable) -> tuple[Variable, ...]:
        """Return its variables: results if the protocol always has it, or else a part."""
        name, protocol = observable.name, self.protocol
        part = RESULTS if name in protocol.observables else name
        return _in_part(observable.variables_given(self.conditions), part, protocol.stages)

    @property
    def variables(self) -> list[Variable]:
        observed = [
            variable
            for observable in self.built_in_observables
            for variable in self.variables_of(observable)
        ]
        return [*self.results, *observed, *(self.protocol.traces if self.trace_interval else ())]

    @property
    def monitors(self) -> list[type[Monitor]]:
        scanner = self.setup.scanner
        kinds = [own.monitor for own in self.built_in_observables if not own.reads_scan(scanner)]
        kinds += [own.monitor for own in self.users_observables if not scanner]
        return [kind for kind in dict.fromkeys(kinds) if kind]

    @property
    def scans_nodes(self) -> bool:
        """Return True if a scanner must keep the samples of single nodes."""
        scanner = self.setup.scanner
        is_read = any(own.reads_scan(scanner) for own in self.built_in_observables)
        is_given = any(own.monitor for own in self.users_observables)
        return scanner.filters or is_read or (is_given and bool(scanner))

    @property
    def traces_scan(self) -> bool:
        """Return False if the traces are what a probe's fit sees, whatever a scanner records."""
        return not self.protocol.frequency

    def observables_bytes(self, point: Point) -> int:
        """Return the memory of a scan, and of what observables hold beside monitors."""
        window, stages = point.values["t2"] - point.values["t1"], self.protocol.stage_count(point)
        of_scan = self.setup.scanner.bytes_held(point.size, window, point.steps.interval)
        held = sum(own.bytes_held(point) for own in self.built_in_observables)
        return held + stages * of_scan * self.scans_nodes

    @property
    def has_pairs(self) -> bool:
        return any(OTHER_NODE in variable.dims for variable in self.variables)

    def monitors_bytes(self, point: Point) -> int:
        """Return the memory that a run needs for single oscillators, and for their results."""
        if not ((monitors := self.monitors) or self.setup.scanner):
            return self.observables_bytes(point)
        size, stages = point.nodes.size, self.protocol.stage_count(point)
        held = stages * sum(kind.bytes_held(size, point.window_samples) for kind in monitors)
        held += self.observables_bytes(point)
        ranks = [len(NODE_DIMENSIONS.keys() & variable.dims) for variable in self.variables]
        repeats = max(stages, math.prod(map(len, self.setup.covered.values())))
        repeats *= -(-math.prod(self.in_lanes.values()) // LANES)
        results = _COPIES_OF_A_RESULT * repeats * sum(8 * size**rank for rank in ranks)
        return held + results + _BYTES_PER_STATE * size * held_samples(size)

    @property
    def shared(self) -> Mapping[str, int]:
        """Return the parameters whose points share a run, each with the most values in one task.

        With monitors, points share only what they must, so that memory holds one window.
        """
        covered = dict(self.in_lanes) | dict.fromkeys(self.protocol.covered, MAX_POINTS)
        if HAS_RECORDING in self.conditions:
            covered["recording"] = MAX_POINTS
        if self.monitors or self.setup.scanner:
            return covered
        return dict.fromkeys(("noise", "t1"), MAX_POINTS) | covered | dict(self.protocol.shared)

    @property
    def derivable(self) -> list[str]:
        """Return the parts that stored traces can give, with no new run."""
        if self.setup.scanner:
            return []
        return [observable.part for observable in self.users_observables if not observable.monitor]

    def where_no_effect(self, name: str, values: Lookup) -> Any:
        """Return a mask of the points that do not depend on this parameter, or False for none."""
        # A user's function may do anything with what it is given.
        given = [observable.parameters for observable in self.users_observables]
        if any(name in names for names in (*given, *self.setup.inputs.arguments.values())):
            return False
        has_none = False
        for at, has_model in by_model(values, self.setup.known_models):
            if (matters := at.matters(name)) is not True:
                has_none = has_none | (has_model & np.logical_not(matters))
        return has_none

    def where_undefined(self, variable: Variable, values: Lookup) -> Any:
        """Return a mask of the points at which the protocol has no such result, or False for none.

        Its results depend on a point's physics: only one with a delay has a fitted delay, say.
        """
        if variable.name not in _names(self.results):
            return False
        is_undefined = False
        for at, has_model in by_model(values, self.setup.known_models):
            actual = Physics.of(at)
            for physics in possible_physics(at.model):
                if variable.name not in _names(self.protocol.variables(physics)):
                    is_undefined = is_undefined | (has_model & actual.matches(physics))
        return is_undefined

    def perform(
        self, points: Sequence[Mapping[str, Any]], threads: int
    ) -> Iterator[Outcome | Exception]:
        shared, t1 = self.shared, min(values["t1"] for values in points)
        apparatus = Apparatus(threads, t1, self._needs_moments, self.monitors, self.scans_nodes)
        # Within a run, points differ in these, or in what their choices ignore.
        keys = [tuple(values.get(name) for name in shared) * (len(points) > 1) for values in points]
        distinct: dict[Any, Point] = {}
        for key, values in zip(keys, points, strict=True):
            distinct.setdefault(key, self.point(values))
        found: dict[Any, Outcome | Exception] = {}
        has_lanes = self.in_lanes and MEAN_FIELD.path not in points[0]
        while distinct:
            trying, distinct = distinct, {}
            for key in in_passes(trying, apparatus) if has_lanes else trying:
                point = trying[key]
                try:
                    stored = self._from_traces(point)
                    found[key] = stored or self.outcome(
                        point, self.protocol.perform(point, apparatus)
                    )
                except TooCoarse as verdict:
                    distinct[key] = replace(point, refinement=verdict.refinement)
                except Exception as error:  # a user's observable may raise anything
                    found[key] = error
        return (found[key] for key in keys)

    @property
    def _needs_moments(self) -> bool:
        return any(observable.needs_moments for observable in self.built_in_observables)

    def replayed(self, values: Mapping[str, Any]) -> tuple[Outcome, list[Course]]:
        """Return a point's outcome, and its course in each of the protocol's stages."""
        point = self.point(values)
        monitors: list[type[Monitor]] = [*self.monitors, CourseMonitor]
        apparatus = Apparatus(1, values["t1"], self._needs_moments, monitors, self.scans_nodes)
        while True:
            try:
                found = self.protocol.perform(point, apparatus)
            except TooCoarse as verdict:
                point = replace(point, refinement=verdict.refinement)
            else:
                return self.outcome(point, found), [*map(_course_in, found.observed)]

    def _from_traces(self, point: Point) -> Outcome | None:
        """Return the user's results from stored traces, or None if the point must be run.

        Only traces at the point's own interval give the very numbers that a run would.
        """
        values, interval = point.values, self.stored_interval
        if MEAN_FIELD.path not in values or point.steps.interval != interval:
            return None
        taken = values.get(INTERVAL.part, math.nan)
        if taken != interval and not math.isnan(taken):
            return None
        length, shape = (
            trace_length(values["t2"], interval),
            (-1, values[MEAN_FIELD.path].shape[-1]),
        )
        stored = {
            trace.name: values[trace.path].reshape(shape)[:, :length]
            for trace in self.protocol.traces
        }
        stages = [
            dict(zip(stored, rows, strict=True)) for rows in zip(*stored.values(), strict=True)
        ]
        observed = [
            Observed(interval, signals, Force(), values["t1"], values["t2"]) for signals in stages
        ]
        derivable = [observable for observable in self.users_observables if not observable.monitor]
        return self._users_results(derivable, point, observed)

    def _over_stages(self, found: Sequence[Mapping[Key, ArrayLike]]) -> Mapping[Key, ArrayLike]:
        if len(found) == 1:
            return found[0]
        shapes = [{key: np.shape(value) for key, value in stage.items()} for stage in found]
        if any(shape != shapes[0] for shape in shapes):
            raise PointError(
                "an observable's keys, shapes or labels differ between stages. Keep them the same."
            )
        return {key: np.array([stage[key] for stage in found]) for key in found[0]}

    def _users_results(
        self,
        observables: Sequence[UsersObservable],
        point: Point,
        observed: Sequence[Observed],
        given: Callable[[str], Any] | None = None,
    ) -> dict[Variable, ArrayLike]:
        outcome: dict[Variable, ArrayLike] = {}
        for observable in observables:
            results = self._over_stages(
                [observable.measure(point, stage, given) for stage in observed]
            )
            taken = _names([*self.variables, *self.protocol.traces, *outcome])
            for name in taken & _names(results):
                raise PointError(
                    f"{observable.name} returned the key {name!r}, which is taken. Rename it."
                )
            outcome |= {
                replace(variable, dims=self.protocol.stages + variable.dims): value
                for variable, value in results.items()
            }
        return outcome

    def outcome(self, point: Point, found: Measured) -> Outcome:
        own = self.protocol.variables(point.physics)
        observed, outcome = found.observed, _named(own, found.results)
        if found.more_signals:
            observed = tuple(
                replace(stage, signals={**stage.signals, **found.more_signals})
                for stage in observed
            )
        if len(own) < len(self.results):
            outcome = {variable: outcome.get(variable, np.nan) for variable in self.results}
        for observable in self.built_in_observables:
            if observable.fit and self.skips_fits:
                continue
            by_stage = [
                observable.values(point, stage, self.dimensions, self.conditions)
                for stage in observed
            ]
            outcome |= _named(self.variables_of(observable), self._over_stages(by_stage))
        if interval := self.trace_interval:
            stages = [stage.recorded if self.traces_scan else stage for stage in observed]
            traces = self._over_stages([resampled(stage, interval) for stage in stages])
            outcome |= _named(self.protocol.traces, traces)
        outcome |= self._users_results(self.users_observables, point, observed)
        return outcome | {STEP: point.steps.dt, INTERVAL: point.steps.interval}


def _course_in(stage: Observed) -> Course:
    monitor = stage.monitors[CourseMonitor]
    assert isinstance(monitor, CourseMonitor)
    return monitor.course(stage.interval * np.arange(stage.window.start, stage.window.stop))


def _names(variables: Iterable[Variable]) -> set[str]:
    return {variable.name for variable in variables}


def resampled(observed: Observed, interval: float) -> dict[str, Floats]:
    length = trace_length(observed.t2, interval)
    if observed.scan and math.isclose(interval, observed.interval):  # its NaN must not spread
        return {name: signal[:length] for name, signal in observed.signals.items()}
    positions = np.arange(length) * (interval / observed.interval)
    return {name: interpolate(signal, positions) for name, signal in observed.signals.items()}


def _named(
    variables: Sequence[Variable], values: Mapping[str, ArrayLike]
) -> dict[Variable, ArrayLike]:
    """Return the values by their variables. A misspelt name raises, and is never read as NaN."""
    if len(values) != len(variables):
        raise KeyError(*values.keys() ^ _names(variables))
    return {variable: values[variable.name] for variable in variables}
