"""The numbers of a run, and the values of its expressions in NumPy."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from slsweep.arrays import Floats, Integers
from slsweep.dynamics.equations.definition import Table
from slsweep.dynamics.equations.expressions import (
    CONSTANT,
    INDEX,
    NUMBER,
    OMEGA,
    PARAMETER,
    SHARE,
    SIZE,
    SOURCE,
    TABLE,
    TIME,
    VARIABLE,
    Expression,
    computed,
    evaluated,
    leaf,
    parts_of,
)
from slsweep.dynamics.equations.hearing import HEARD, STRENGTH, Route, Stream
from slsweep.dynamics.equations.program import WINDOWS_START, Program, is_steady
from slsweep.dynamics.equations.sums import as_sent, is_one_sided
from slsweep.dynamics.equations.switches import COLUMNS, ENTRY, ROW
from slsweep.dynamics.equations.tangents import PASTS_LENGTH
from slsweep.dynamics.networks.wiring import Graph, Wiring
from slsweep.dynamics.solvers.methods.adaptive.draws import keys_of, quiet_shares, uniform
from slsweep.dynamics.solvers.system import DEFAULT_TOLERANCE


class Climb(NamedTuple):
    """A parameter takes these values in turn, each for a stage."""

    name: str
    values: tuple[float, ...]


def lines_of(table: Table) -> dict[str, Floats]:
    """Return the COLUMNS of the line before each row, and after the last."""
    rises, runs = np.diff(table.values), np.diff(table.arguments)
    slopes = np.pad(rises / np.where(runs > 0, runs, np.inf), 1)
    return dict(
        zip(COLUMNS, (*(np.pad(own, (1, 0), "edge") for own in table), slopes), strict=True)
    )


def sides_of(term: Expression) -> tuple[list[Expression], list[Expression]]:
    """Return the largest parts of a link's term that are its source's, and its target's."""
    parts = [own for own in parts_of([term], is_one_sided) if is_one_sided(own)]
    of_targets = [own for own in parts if not own.has(SOURCE) and own.kind != NUMBER]
    return [own for own in parts if own.has(SOURCE)], of_targets


@dataclass(frozen=True, eq=False)
class Problem:
    """One point's nodes, or several points of a single node each. Either are its elements."""

    program: Program
    # Each over the points.
    parameters: Mapping[str, Floats]
    seeds: Integers
    t1: float
    t2: float
    size: int = 1
    wiring: Wiring = field(default_factory=Wiring)
    # Over the elements: constants, parameters, starts and OMEGA that the study gives.
    columns: Mapping[str, Floats] = field(default_factory=dict)
    is_quiet: bool = False
    climb: Climb | None = None
    tolerance: float = DEFAULT_TOLERANCE
    # Of each point, among those that it was chosen from.
    numbers: tuple[int, ...] = (0,)

    @property
    def count(self) -> int:
        return self.size * self.seeds.size

    @property
    def stages(self) -> int:
        return len(self.climb.values) if self.climb else 1

    def of_points(self, chosen: Integers) -> "Problem":
        if self.size > 1:
            return self
        return replace(
            self,
            parameters={name: values[chosen] for name, values in self.parameters.items()},
            seeds=self.seeds[chosen],
            numbers=tuple(chosen.tolist()),
            columns={name: values[chosen] for name, values in self.columns.items()},
        )

    def stage(self, number: int) -> "Stage":
        given = {WINDOWS_START.label: np.full(1, number * self.t2 + self.t1)}
        if self.climb:
            given[self.climb.name] = np.full(1, self.climb.values[number])
        return Stage(self, {**self.parameters, **given})

    @cached_property
    def graph(self) -> Graph:
        """Return the links. All to all, only a sum that does not separate needs them."""
        if self.wiring.graph:
            return self.wiring.graph
        from scipy.sparse import csr_array

        return Graph("all", csr_array(np.full((self.size, self.size), 1 / self.size)))

    @property
    def link_delays(self) -> Floats:
        own = self.wiring.link_delays
        return np.full(self.graph.weights.nnz, self.wiring.delay) if own is None else own


class Stage:
    """Values of expressions while the parameters hold. The last axis is over the elements."""

    def __init__(self, problem: Problem, parameters: Mapping[str, Floats]) -> None:
        self._problem, self._parameters = problem, parameters
        self._definition = problem.program.definition
        self._steady: dict[Expression, Any] = {}
        self._orders: dict[tuple[Expression, ...], list[Expression]] = {}
        self._lines = {name: lines_of(table) for name, table in self._definition.tables.items()}
        for name, constant in self._definition.constants.items():
            given = problem.columns.get(name)
            self._steady[leaf(CONSTANT, name)] = self.steady(constant) if given is None else given

    def steady(self, root: Expression) -> Any:
        return evaluated([root], self._steady, self._operation)[0]

    def lag(self, root: Expression) -> float:
        return float(np.ravel(self.steady(root))[0])

    @cached_property
    def longest_delay(self) -> float:
        program, wiring = self._problem.program, self._problem.wiring
        is_linked = any(own.route in (Route.LINKS, Route.PAIRS) for own in program.streams)
        lags = [self.lag(heard.lag) for heard in program.inputs]
        return max(lags, default=0.0) + wiring.longest_delay * is_linked

    def _operation(self, part: Expression, operands: list[Any]) -> Any:
        if not operands:
            return self._leaf(part)
        if part.kind in (TABLE, ROW):
            row = self._definition.tables[part.label].arguments.searchsorted(operands[0], "right")
            start, value, slope = (column[row] for column in self._lines[part.label].values())
            return 1.0 * row if part.kind == ROW else value + slope * (operands[0] - start)
        if part.kind == ENTRY:
            return self._lines[part.label[0]][part.label[1]][np.asarray(operands[0], np.int64)]
        return computed(part.kind, *operands)

    def _leaf(self, part: Expression) -> Any:
        problem, nodes = self._problem, np.arange(self._problem.size)
        if part is PASTS_LENGTH:
            return self.longest_delay or 1.0
        if part.kind in (PARAMETER, CONSTANT):
            return problem.columns.get(part.label, self._parameters.get(part.label))
        if part.kind == SHARE and problem.is_quiet:
            draws = parts_of(self._definition.expressions)
            labels = sorted(own.label for own in draws if own.kind == SHARE)
            return quiet_shares(problem.size, labels.index(part.label))
        if part.kind == SHARE:
            return uniform(keys_of(problem.seeds, part.label, nodes))
        if part.kind == STRENGTH:
            return problem.graph.strengths
        if part.kind == OMEGA:
            return problem.columns[OMEGA]
        return {INDEX: 1.0 * nodes, SIZE: float(problem.size)}[part.kind]

    def values(
        self, roots: Sequence[Expression], t: Any, known: Mapping[Expression, Any] | None = None
    ) -> list[Any]:
        """Return them at that time. Without `known` variables and modes, it is a time up to 0."""
        if (roots := tuple(roots)) not in self._orders:
            self._orders[roots] = parts_of(roots, is_steady)
        found = {leaf(TIME): t, **(known or {})}
        for part in self._orders[roots]:
            if part in found:
                continue
            if is_steady(part):
                found[part] = self._steady[part] if part in self._steady else self.steady(part)
            elif part.kind == VARIABLE:
                given, start = self._problem.columns.get(part.label), self._definition.starts
                found[part] = self.values([start[part.label]], t)[0] if given is None else given
            elif part.kind == HEARD:
                found[part] = self.sent(part.label.stream, t - self.lag(part.label.lag), known)
            else:
                found[part] = self._operation(part, [found[own] for own in part.operands])
        return [found[root] for root in roots]

    def over_elements(self, value: Any) -> Floats:
        return np.broadcast_to(value, (*np.shape(value)[:-1], self._problem.count))

    def sent(
        self,
        stream: Stream,
        t: Any,
        known: Mapping[Expression, Any] | None = None,
        delays: Floats | None = None,
    ) -> Any:
        """Return what arrives at that time. Links have these delays; NaN leaves one out."""

        def at(root: Expression, time: Any) -> Floats:
            return self.over_elements(self.values([root], time, known)[0])

        if stream.route is Route.OWN:
            return at(stream.sent, t)
        if stream.route is Route.ALL:
            return at(stream.sent, t).mean(axis=-1, keepdims=True)
        return self._over_links(stream, t, at, delays)

    @cached_property
    def has_steady_past(self) -> bool:
        sent = [stream.sent for stream in self._problem.program.streams]
        return not any(own.has(TIME) for own in (*sent, *self._definition.starts.values()))

    def _over_links(
        self, stream: Stream, t: Any, at: Callable[..., Floats], delays: Floats | None
    ) -> Floats:
        links = self._problem.graph.weights
        delays = self._problem.link_delays if delays is None else delays
        delays = delays * (not self.has_steady_past)
        targets = np.repeat(np.arange(links.shape[0]), np.diff(links.indptr))

        def from_sources(root: Expression) -> Floats:
            # In a turn each source has one time; and all have the same, if they hear each other.
            turns = np.unique(delays, return_inverse=True)[1]
            if turns.max(initial=0) > 1 and not root.has(HEARD):
                order = links.indices.argsort(kind="stable")
                turns[order] = np.arange(links.nnz) - links.indices[order].searchsorted(
                    links.indices[order]
                )
            found, order = np.zeros((*np.shape(t)[:-1], links.nnz)), turns.argsort(kind="stable")
            for chosen in np.split(order, np.flatnonzero(np.diff(turns[order])) + 1):
                if (chosen := chosen[~np.isnan(delays[chosen])]).size:
                    sources, lags = (
                        links.indices[chosen],
                        np.full(links.shape[0], delays[chosen[0]]),
                    )
                    lags[sources] = delays[chosen]
                    found[..., chosen] = at(root, t - lags if np.ptp(lags) else t - lags[0])[
                        ..., sources
                    ]
            return found

        if stream.route is Route.LINKS:
            terms = from_sources(stream.sent)
        else:
            of_sources, of_targets = sides_of(stream.sent)
            sides = {own: from_sources(as_sent(own)) for own in of_sources}
            sides |= {own: at(own, t)[..., targets] for own in of_targets}
            (terms,) = evaluated([stream.sent], sides, self._operation)
        weighted = np.atleast_2d(terms * links.data)
        sums = [np.bincount(targets, row, links.shape[0]) for row in weighted]
        return np.reshape(sums, (*np.shape(terms)[:-1], -1))
