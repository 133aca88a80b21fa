"""A model of equations and its observables, as the experiment that the engine runs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import compress
from typing import Any

import numpy as np

from slsweep.arrays import Integers, spaced
from slsweep.dynamics.equations.definition import Definition
from slsweep.dynamics.equations.expressions import OMEGA, VARIABLE, leaf
from slsweep.dynamics.equations.program import SIGNALS_INTEGRAL
from slsweep.dynamics.forces import Force
from slsweep.dynamics.solvers.methods.adaptive import step
from slsweep.dynamics.solvers.methods.adaptive.measuring import Stretch
from slsweep.dynamics.solvers.methods.adaptive.solving import Wishes, solve
from slsweep.dynamics.solvers.steps import Cadence
from slsweep.engine.design import MAX_POINTS
from slsweep.engine.schema import Variable
from slsweep.engine.twins import positions_in
from slsweep.engine.work import Outcome
from slsweep.protocols.apparatus import Observed
from slsweep.protocols.course import Course
from slsweep.protocols.observables import lyapunov, phase
from slsweep.protocols.observables.base import NODE, Observable
from slsweep.protocols.observables.users import SIGNAL
from slsweep.protocols.observers_noise import with_observers_noise
from slsweep.protocols.scan import Scan
from slsweep.protocols.simulation import INTERVAL, STEP, Simulation, resampled
from slsweep.protocols.written.course import course_of
from slsweep.protocols.written.point import WrittenPoint
from slsweep.protocols.written.results import MEASURES, observables_of, stored_name, unscanned
from slsweep.protocols.written.scanning import Scanning, own_states, recorded, scan_of

# By the values of the shared parameters, a point's values.
Points = dict[tuple[Any, ...], Mapping[str, Any]]


@dataclass(frozen=True)
class WrittenSimulation(Simulation):
    # The names, in lower case, that the model's `aux` and varied parameters take in a store.
    taken: frozenset[str] = frozenset()

    def point(self, values: Mapping[str, Any]) -> WrittenPoint:
        return WrittenPoint(self.setup, values, self.protocol)

    @property
    def definition(self) -> Definition:
        assert self.setup.text
        definition = self.setup.model(self.setup.text).definition
        assert definition
        return definition

    @property
    def built_in_observables(self) -> list[Observable]:
        known = observables_of(self.definition)
        return [known[name] for name in (*self.protocol.observables, *self.observables)]

    def variables_of(self, observable: Observable) -> tuple[Variable, ...]:
        return tuple(
            replace(variable, name=stored_name(variable.name, self.taken))
            for variable in super().variables_of(observable)
        )

    @cached_property
    def stored(self) -> dict[str, Variable]:
        """Return the built-in variables, by the names under which they are measured."""
        return {
            variable.name: stored
            for own in self.built_in_observables
            for variable, stored in zip(
                own.variables_given(self.conditions), self.variables_of(own), strict=True
            )
        }

    @property
    def shared(self) -> Mapping[str, int]:
        return dict(self.in_lanes) | dict.fromkeys(self.protocol.covered, MAX_POINTS)

    @property
    def derivable(self) -> list[str]:
        return []

    def where_undefined(self, variable: Variable, values: Any) -> Any:
        return False

    def wishes(self, point: WrittenPoint, is_replayed: bool = False) -> Wishes:
        asked = {name for observable in self.users_observables for name in observable.of_nodes}
        names = [name for name in self.definition.slopes if is_replayed or name in asked]
        variables, scanner = [leaf(VARIABLE, name) for name in names], self.setup.scanner
        return replace(
            point.wishes,
            variables=(*variables, *[SIGNALS_INTEGRAL] * bool(scanner.bold)),
            listener_for=partial(Scanning, scanner, self.scans_nodes) if scanner else None,
        )

    def perform(
        self, points: Sequence[Mapping[str, Any]], threads: int
    ) -> Iterator[Outcome | Exception]:
        """Within a run, points differ in the shared parameters, or in what they ignore."""
        keys = [tuple([values[name] for name in self.in_lanes]) for values in points]
        is_own = [name != "seed" for name in self.in_lanes]
        # Where a parameter is 0 the noise may drop out, which makes another kernel.
        groups: dict[tuple[bool, ...], Points] = {}
        for key, values in zip(keys, points, strict=True):
            zeros = tuple([value == 0 for value in compress(key, is_own)])
            groups.setdefault(zeros, {}).setdefault(key, values)
        found: dict[tuple[Any, ...], Any] = {}
        for group in groups.values():
            found |= zip(group, self._solved([*group.values()]), strict=True)
        for key, values in zip(keys, points, strict=True):
            has_failed = isinstance(found[key], Exception)
            yield found[key] if has_failed else self._outcome(values, found[key])

    def _solved(self, points: list[Mapping[str, Any]]) -> Sequence[Any]:
        first = self.point(points[0])
        lanes = {name: np.array([own[name] for own in points]) for name in self.in_lanes}
        try:
            problem = first.with_others(lanes)
            found = solve(problem, self.wishes(first), partial(self._observed, points))
            if self.setup.exponents:
                perturbed = first.with_others(lanes, self.setup.exponents)
                unscanned_wishes = replace(first.wishes, cadence=Cadence())
                found = [*map(_joined, found, solve(perturbed, unscanned_wishes, self._exponents))]
            return found
        except Exception as error:
            return [error] * len(points)

    def _exponents(self, stretch: Stretch, chosen: Integers) -> list[dict[Variable, Any]]:
        rows = lyapunov.exponents_in(stretch, chosen)
        return [{self.stored[name]: values for name, values in row.items()} for row in rows]

    def _stages_of(self, values: Mapping[str, Any]) -> list[int]:
        """Return the numbers of the stages that are this point's."""
        for name, rising in self.setup.covered.items():
            (up,) = positions_in(np.array(rising), np.array([float(values[name])])).tolist()
            return [up, 2 * len(rising) - 1 - up]
        return [0]

    def _outcome(self, values: Mapping[str, Any], stages: list[dict[Variable, Any]]) -> Outcome:
        if not self.setup.covered:
            return stages[0]
        up, down = (stages[number] for number in self._stages_of(values))
        return {**self._over_stages([up, down]), STEP: up[STEP], INTERVAL: up[INTERVAL]}

    def replayed(self, values: Mapping[str, Any]) -> tuple[Outcome, list[Course]]:
        point, wanted = self.point(values), self._stages_of(values)
        variables = [leaf(VARIABLE, name) for name in self.definition.slopes]

        def observe(stretch: Stretch, chosen: Integers) -> list[Any]:
            (seen,) = self._observed([values], stretch, chosen)
            course = course_of(stretch, variables) if stretch.stage in wanted else None
            return [seen if isinstance(seen, Exception) else (seen, course)]

        (stages,) = solve(point.problem, self.wishes(point, is_replayed=True), observe)
        if isinstance(stages, Exception):
            raise stages
        outcome = self._outcome(values, [seen for seen, _ in stages])
        return outcome, [stages[number][1] for number in wanted]

    def _observed(
        self, points: list[Mapping[str, Any]], stretch: Stretch, chosen: Integers
    ) -> list[dict[Variable, Any] | Exception]:
        """Return the results of a stage, for the chosen of its points."""
        measured, scanner = unscanned(stretch), self.setup.scanner
        for own in self.built_in_observables:
            if own.name in MEASURES and not own.reads_scan(scanner):
                measured |= MEASURES[own.name](stretch)
        by_point = bool(self.trace_interval or self.users_observables or scanner)
        by_point |= "phase" in self.observables
        by_point |= any(own.measure or own.derive for own in self.built_in_observables)
        variables = [*self.stored.values(), STEP, INTERVAL]
        columns = [
            measured[name] if name in measured else _blanks(stretch, variable)
            for name, variable in self.stored.items()
        ]
        notes = [stretch.run.dt, stretch.interval]
        found: list[Any] = []
        for point in chosen.tolist():
            row = [column[point] for column in columns] + notes
            results = dict(zip(variables, row, strict=True))
            try:
                if by_point:
                    values = points[stretch.problem.numbers[point]]
                    results |= self._of_one(values, stretch, point, measured)
                found.append(results)
            except Exception as error:  # a user's observable may raise anything
                found.append(error)
        return found

    def _of_one(
        self, values: Mapping[str, Any], stretch: Stretch, number: int, measured: Mapping[str, Any]
    ) -> dict[Variable, Any]:
        """Return what is measured point by point: of the mean signal, and by the user."""
        problem, xbar = stretch.problem, stretch.mean_signal[:, number].copy()
        if problem.climb:
            values = {**values, self.protocol.covered[0]: problem.climb.values[stretch.stage]}
        point = self.point(values)
        (seen,) = with_observers_noise(xbar[None], point, (float(stretch.stage), 0.0))
        observed = Observed(
            stretch.interval,
            {"xbar": seen},
            Force(),
            problem.t1,
            problem.t2,
            true_xbar=xbar[stretch.first :],
            least_swing=step.LEAST_SWING,
            stage=stretch.stage,
        )
        if scan := scan_of(stretch, number):
            observed = observed.with_scan(scan, point)
        named: dict[str, Any] = {}
        for own in self.built_in_observables:
            reads_scan = own.reads_scan(self.setup.scanner)
            if scan and reads_scan and own.of_scan:
                named |= own.of_scan(point, scan)
            elif own.measure:
                labels = {name: self.dimensions[name].labels for name in own.dimensions}
                named |= own.measure(observed.recorded if reads_scan else observed, **labels)
            if own.derive:
                named |= own.derive(point, named if reads_scan else {"fc": measured["fc"][number]})
        if "phase" in self.observables:
            cells = number * problem.size + spaced(problem.size, phase.MOST_CELLS)
            x = np.concatenate([block[:, step.SIGNAL, cells] for _, block in stretch.blocks()])
            times = stretch.interval * (stretch.first + np.arange(stretch.count, dtype=float))
            named |= phase.fit_of_cells(point, observed, times, x.T.copy(), {})
        found = {self.stored[name]: value for name, value in named.items()}
        if self.trace_interval:
            found[self.protocol.traces[0]] = resampled(observed.recorded, self.trace_interval)[
                "xbar"
            ]
        given = partial(_given, point, stretch, number, scan)
        return found | self._users_results(self.users_observables, point, [observed], given)


def _joined(first: Any, second: Any) -> Any:
    """Return two runs' results for each stage, or the error of either."""
    errors = [own for own in (first, second) if isinstance(own, Exception)]
    return errors[0] if errors else [a | b for a, b in zip(first, second, strict=True)]


def _blanks(stretch: Stretch, variable: Variable) -> Any:
    over_nodes = [stretch.problem.size] * variable.dims.count(NODE)
    return np.full([stretch.problem.seeds.size, *over_nodes], np.nan)


def _given(point: WrittenPoint, stretch: Stretch, number: int, scan: Scan | None, name: str) -> Any:
    """Return what a user's observable gets under that name."""
    problem = stretch.problem
    if name in point.definition.slopes:
        blocks = (stretch.column(block, leaf(VARIABLE, name)) for _, block in stretch.blocks())
        return recorded(stretch, blocks, number)
    if name in point.model.own_names:
        return point.settings.as_stated(name)
    if name == "z":
        return scan.z.copy() if scan else own_states(stretch, number)[0]
    if name == SIGNAL and scan:
        return scan.signals.copy()
    if name == SIGNAL:
        return recorded(stretch, (block[:, step.SIGNAL] for _, block in stretch.blocks()), number)
    if name == OMEGA:
        omega = problem.columns.get(OMEGA, np.full(problem.count, np.nan))
        return stretch.over_nodes(omega)[number].copy()
    if name == "weights":
        return problem.wiring.graph.weights.copy() if problem.wiring.graph else None
    return {"dt": stretch.run.dt, "N": problem.size}.get(name, point.settings.as_stated(name))
