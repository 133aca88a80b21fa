"""A study of a model that is written as text, and its checks."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import psutil

from slsweep.dynamics.equations.expressions import (
    DELAY,
    DRIVE,
    MEAN,
    PARAMETER,
    SUM,
    TIME,
    VARIABLE,
    parts_of,
)
from slsweep.dynamics.equations.hearing import Route
from slsweep.dynamics.models.written_oscillator import oscillator_model
from slsweep.dynamics.solvers.methods.adaptive.rings import Rings
from slsweep.dynamics.solvers.methods.adaptive.solving import first_grid, memory_bytes, objection
from slsweep.engine.work import Memory
from slsweep.errors import InputError, blaming
from slsweep.protocols.observables.base import NODE_DIMENSIONS
from slsweep.protocols.passes import lane_groups
from slsweep.protocols.point import Point
from slsweep.protocols.simulation import Simulation
from slsweep.protocols.written.point import WrittenPoint
from slsweep.protocols.written.simulation import WrittenSimulation
from slsweep.study.model_checks import check_cycles
from slsweep.study.point_memory import BYTES_PER_LONG_LINK, FEWER_SAMPLES
from slsweep.study.simulated_study import SimulatedStudy

# A task takes up to so many points of a single node.
_MOST_PER_TASK = 512
# For a check before any node is drawn.
_LEAST_BYTES_PER_NODE = 300


@dataclass(frozen=True, eq=False)
class WrittenStudy(SimulatedStudy):
    simulation: WrittenSimulation = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        covered = self.simulation.protocol.covered
        return super().to_dict() | ({"ramp": covered[0]} if covered else {})

    def _memory(self, point: Point, simulation: Simulation) -> Memory:
        assert isinstance(point, WrittenPoint)
        exponents, wishes = point.setup.exponents, self.simulation.wishes(point)
        problem = point.with_others({}, exponents) if exponents else point.problem
        grid = first_grid(problem, wishes)
        own = memory_bytes(problem, wishes, grid, math.prod(simulation.in_lanes.values()))
        own += BYTES_PER_LONG_LINK * problem.wiring.link_count
        ranks = [len(NODE_DIMENSIONS.keys() & variable.dims) for variable in simulation.variables]
        observed = 64 * problem.stages * sum(point.size**rank for rank in ranks)
        given = sum(len(observable.of_nodes) for observable in simulation.users_observables)
        every = point.setup.scanner.every(point.steps.interval)
        observed += 32 * given * point.size * point.window_samples // every
        observed += simulation.observables_bytes(point)
        if observed > own and simulation.scans_nodes:
            return Memory(own + observed, "output.interval", FEWER_SAMPLES)
        if observed > own:
            return Memory(own + observed, "output.observables", "Lower N, or leave some out")
        remedy = "Lower N"
        if 2 * Rings(problem, point.steps.dt).bytes_held > own:
            remedy += ", shorten the delays, or write each sum so that it separates"
        return Memory(own + observed, self.key("N"), remedy)

    def _point_seconds(self, points: list[Point]) -> float:
        return math.inf

    def _lane_groups(self, points: list[Point]) -> dict[str, int]:
        """Single nodes share a run, unless they differ in their delays."""
        written = [point for point in points if isinstance(point, WrittenPoint)]
        if not all(point.is_single for point in written):
            return {}
        lags = [heard.lag for point in written for heard in point.problem.program.inputs]
        shaping = {part.label for part in parts_of(lags) if part.kind == PARAMETER}
        shaping |= {*self.simulation.protocol.covered, *self.network_arguments}
        names = ["seed", *self.simulation.definition.parameters]
        return lane_groups(self.grid, shaping, names, _MOST_PER_TASK)

    @property
    def renamed_results(self) -> tuple[str, ...]:
        simulation = self.simulation
        return tuple(
            f"parameters.model: has taken the name {name}, so slsweep's result is {stored.name}."
            for name, stored in simulation.stored.items()
            if stored.name != name and stored.name.startswith(name)
        )

    def _check_coupling(self, point: WrittenPoint) -> None:
        remedy = 'Use "diffusive-x", or write the coupling with sum().'
        if (kind := point.settings["coupling"]) != "x":
            raise InputError(f"{kind!r} needs a circular cycle. {remedy}")
        if point.setup.covered.keys() & point.definition.parameters:
            raise InputError(f'"x" acts about the cycle\'s mean, which a ramp would move. {remedy}')
        try:
            check_cycles(self, oscillator_model(point.model.name))
        except InputError as error:
            raise InputError(
                f'"x" acts about the mean of a cycle. {remedy} Otherwise: {error}'
            ) from None

    def check_point(self, point: WrittenPoint) -> dict[str, str]:
        """Return warnings by their keys, or raise InputError."""
        definition, at = point.definition, point.settings
        for name in point.columns:
            if name not in point.model.node_columns:
                raise InputError(
                    f"{self.key('nodes')}: the model has no {name}. Remove that column."
                )
            if name in definition.parameters and name in {*self.grid.columns, *point.setup.covered}:
                raise InputError(
                    f"{self.key(name)}: a column of the table of nodes replaces it. Remove one."
                )
        if (least := _LEAST_BYTES_PER_NODE * point.size) > psutil.virtual_memory().total:
            raise InputError(
                f"{self.key('N')}: needs over {least / 1e9:.3g} GB of memory. Lower it."
            )
        if point.is_driven and at["coupling"] != "diffusive-x":
            with blaming(self.key("coupling")):
                self._check_coupling(point)
        with blaming(self.key("model")):
            _ = point.problem
        if problem := objection(point.problem, self.simulation.wishes(point)):
            key, text = problem
            raise InputError(f"{'solver.' + key if key == 'backend' else self.key(key)}: {text}")
        if point.setup.exponents and not point.wishes.is_compiled:
            raise InputError('solver.backend: SciPy gives no "lyapunov". Remove the key.')
        warnings = {}
        if not definition.kinds & {SUM, DRIVE}:
            given = {"network": point.network.graph, "delay": at["delay"]}
            unused = "has no effect on the dynamics, since the model has no sum()."
            warnings = {key: unused for key, value in given.items() if value}
        if said := [*_of_resets(point), *_of_pairs(point)]:
            warnings["model"] = " And ".join(said)
        return warnings


def _of_pairs(point: WrittenPoint) -> Iterator[str]:
    if any(stream.route is Route.PAIRS for stream in point.problem.program.streams):
        links = point.problem.wiring.link_count if point.network.graph else point.size**2
        yield (
            "a sum does not separate into factors of the node and of its source. So each step "
            f"computes its term for up to {links:,} links."
        )


def _of_resets(point: WrittenPoint) -> Iterator[str]:
    """Warn of a node that starts beyond a threshold, and so may never be reset."""
    for reset in point.definition.resets:
        condition = reset.condition
        if condition.has(VARIABLE) and not condition.has(TIME, SUM, MEAN, DELAY, DRIVE):
            (holds,) = point.problem.stage(0).values([condition], 0.0)
            if np.any(holds):
                yield (
                    f"the condition for the reset of {' and '.join(reset.values)} holds at the "
                    "start, so it does not fire until it has failed once."
                )
