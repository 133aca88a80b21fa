"""Tries at a problem, until each point's steps and samples are fine enough.

A point's tries depend on its own values alone.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from slsweep.arrays import Integers
from slsweep.dynamics.equations.expressions import CONSTANT, Expression, parts_of
from slsweep.dynamics.solvers.methods.adaptive import stiff, verdict
from slsweep.dynamics.solvers.methods.adaptive.exponents import MOST_STRETCHING, PerturbedRun
from slsweep.dynamics.solvers.methods.adaptive.measuring import KEPT_BYTES, Listener, Stretch
from slsweep.dynamics.solvers.methods.adaptive.problem import Problem
from slsweep.dynamics.solvers.methods.adaptive.rings import Rings
from slsweep.dynamics.solvers.methods.adaptive.run import CompiledRun, Grid, Run
from slsweep.dynamics.solvers.methods.adaptive.step import PHASE, Fault
from slsweep.dynamics.solvers.solver import MAX_STEPS
from slsweep.dynamics.solvers.steps import Cadence, counts
from slsweep.dynamics.solvers.system import DEFAULT_TOLERANCE
from slsweep.errors import PointError

T = TypeVar("T")
# From a stage and some of its points, to what is measured of each.
Observe = Callable[[Stretch, Integers], Sequence[T | Exception]]

# Up to each number of nodes, the first try's samples. Its window has at least half as many.
_FIRST_SAMPLES, _MOST_FIRST_SAMPLES = {2e4: 2000, 2e5: 500, math.inf: 100}, 256_000
# The next try is a little finer than seems needed, and at most so many times finer.
_MARGIN, _MOST_AT_ONCE = 1.1, 8
# Beyond so many substeps of a node, SciPy is the faster for a stiff model; and none may take more.
# Both are beside so many for each step.
_SUBSTEPS_OF_STIFFNESS, _MOST_SUBSTEPS, _SUBSTEPS_OF_A_STEP = 2e6, 1e9, 100
# A step that is too long for the coupling shows within so many. A fault is believed once it has
# come later than that, or at the same time as before, so many times.
_STEPS_OF_INSTABILITY, _FAULTS_BELIEVED = 1500, 2
# What finer steps may add to the memory that was planned, beyond doubling it.
_SPARE_BYTES = 1e9
# Fewer nodes gain too little from single precision to risk a second try.
_FEWEST_IN_SINGLE = 64
_POINTS_AT_ONCE = 128
_MOST_PAUSES = 1 << 14
_BLOWN_UP = 1e30


@dataclass(frozen=True)
class Wishes:
    # The longest step, if the study gives one.
    dt: float | None = None
    is_compiled: bool = True
    samples_every_step: bool = False
    # The variables that are sampled beside the signal.
    variables: tuple[Expression, ...] = ()
    # With an interval, t2 is a multiple of it.
    cadence: Cadence = Cadence()  # noqa: RUF009
    listener_for: Callable[[Run], Listener] | None = None


class _Try(NamedTuple):
    grid: Grid
    is_compiled: bool
    # The precision of the slopes.
    real: Any = float
    most_substeps: float = _SUBSTEPS_OF_STIFFNESS
    # The time of the last fault, and how many looked real.
    failed_at: float = -math.inf
    faults: int = 0
    # As in PerturbedRun.
    pauses: int = 1


def first_grid(problem: Problem, wishes: Wishes) -> Grid:
    if problem.program.definition.is_map:
        return Grid(round(problem.t2))
    samples = least = next(own for most, own in _FIRST_SAMPLES.items() if problem.size <= most)
    while samples * (1 - problem.t1 / problem.t2) < least / 2 - 1e-6:
        if (samples := 2 * samples) >= _MOST_FIRST_SAMPLES:
            break
    interval, longest = wishes.cadence
    samples = max(samples, math.ceil(problem.t2 / longest - 1e-6))
    samples += -samples % round(problem.t2 / interval) if interval else 0
    return _grid(samples, problem.t2 / wishes.dt if wishes.dt else 1, wishes)


def _first_precision(problem: Problem) -> Any:
    program = problem.program
    is_exacting = (
        problem.tolerance < DEFAULT_TOLERANCE or program.definition.is_map or program.exponents
    )
    return float if is_exacting or problem.size < _FEWEST_IN_SINGLE else np.float32


def _grid(samples: int, steps: float, wishes: Wishes) -> Grid:
    per_sample = next(count for count in counts() if count * samples >= steps * (1 - 1e-9))
    return Grid(samples * per_sample) if wishes.samples_every_step else Grid(samples, per_sample)


def _columns(problem: Problem, wishes: Wishes) -> tuple[Expression, ...]:
    program = problem.program
    aux = program.aux * program.definition.is_map
    return (*([program.phase] if program.phase else ()), *aux, *wishes.variables)


def objection(problem: Problem, wishes: Wishes) -> tuple[str, str] | None:
    """Return the key at fault and why the problem cannot be solved, or None if it can."""
    program, is_map = problem.program, problem.program.definition.is_map
    names = {
        part.label for part in parts_of(own.lag for own in program.inputs) if part.kind == CONSTANT
    }
    for name in names:
        return (
            "nodes",
            f"a delay depends on {name}, which differs by node. Give the network lengths.",
        )
    stages = [problem.stage(number) for number in range(problem.stages * bool(program.inputs))]
    lags = [stage.lag(heard.lag) for stage in stages for heard in program.inputs]
    for lag in lags:
        if not 0 <= lag < math.inf:
            return "model", f"a delay comes out as {lag:g}. Keep it at 0 or more."
    if is_map and problem.t2 % 1:
        return "t2", f"a map has whole times, not {problem.t2:g}. Round it."
    delays = problem.wiring.link_delays
    if is_map and np.any(
        np.array([*lags, problem.wiring.delay, *(() if delays is None else delays)]) % 1
    ):
        return "model", "a map's delays must be whole numbers of steps. Round them."
    if (steps := first_grid(problem, wishes).steps * problem.stages) > MAX_STEPS:
        return "t2", f"a run would take {steps:.1e} steps, more than {MAX_STEPS:.0e}. Lower t2."
    if not wishes.is_compiled and (reason := stiff.objection(problem)):
        return "backend", f"SciPy cannot take this point, since it {reason}. Remove the key."
    return None


def _points_at_once(grid: Grid) -> int:
    return min(max(int(KEPT_BYTES / 4 / (8 * PHASE * grid.samples)), 1), _POINTS_AT_ONCE)


def memory_bytes(problem: Problem, wishes: Wishes, grid: Grid, points: int = 1) -> int:
    """Return about what a try at so many such points needs, apart from their links."""
    if problem.size == 1:
        problem = problem.of_points(np.zeros(min(points, _points_at_once(grid)), np.int64))
    program, columns = problem.program, PHASE + len(_columns(problem, wishes))
    rows = 40 + 12 * (len(program.slopes) + len(program.integrands)) + len(program.switches)
    of_run = (
        8 * (rows + 4 * columns) * problem.count
        + Rings(problem, problem.t2 / grid.steps).bytes_held
    )
    window = 8 * grid.samples * columns * problem.count
    # One that is not kept takes copies of the run.
    held = of_run + window if window <= KEPT_BYTES else 4 * of_run + int(KEPT_BYTES)
    return held + 40 * grid.samples * problem.seeds.size


def solve(problem: Problem, wishes: Wishes, observe: Observe[T]) -> list[list[T] | Exception]:
    """Return, for each point, what was observed of its stages, or why it failed."""
    if found_fault := objection(problem, wishes):
        raise PointError(found_fault[1])
    first_try = _Try(first_grid(problem, wishes), wishes.is_compiled, _first_precision(problem))
    waiting = {first_try: [*range(problem.seeds.size)]}
    found: list[Any] = [None] * problem.seeds.size
    while waiting:
        attempt = min(waiting, key=lambda own: own.grid.steps)
        points = waiting.pop(attempt)
        count = _points_at_once(attempt.grid) if attempt.is_compiled else 1
        for first in range(0, len(points), count):
            chosen = points[first : first + count]
            with np.errstate(all="ignore"):
                outcomes = _tried(problem.of_points(np.array(chosen)), wishes, attempt, observe)
            for point, outcome in zip(chosen, outcomes, strict=True):
                if isinstance(outcome, _Try):
                    waiting.setdefault(outcome, []).append(point)
                found[point] = outcome
    return found


def _run(problem: Problem, wishes: Wishes, attempt: _Try) -> Run:
    given = problem, attempt.grid, _columns(problem, wishes)
    if not attempt.is_compiled:
        return stiff.SciPysRun(*given)
    most = attempt.most_substeps + _SUBSTEPS_OF_A_STEP * attempt.grid.steps * problem.stages
    if problem.program.exponents:
        return PerturbedRun(*given, most, attempt.pauses)
    return CompiledRun(*given, most, attempt.real)


def _tried(problem: Problem, wishes: Wishes, attempt: _Try, observe: Observe[T]) -> list[Any]:
    """Return, for each point, its stages' observations, an error, or the next try."""
    run = _run(problem, wishes, attempt)
    found: list[Any] = [[] for _ in problem.seeds]
    finer = cache(partial(_finer, problem.of_points(np.arange(1)), wishes, attempt))
    listener = wishes.listener_for(run) if wishes.listener_for else None
    for stage in range(problem.stages):
        stretch = Stretch(run, stage, listener)
        has_failed = stretch.over_nodes(stretch.run["fault"]).max(axis=-1) > 0
        factors = np.zeros((2, len(found)))
        if not problem.program.definition.is_map:
            factors[:] = verdict.of_samples(stretch), verdict.of_steps(stretch, stage)
        if isinstance(run, PerturbedRun):
            for point in np.flatnonzero(run.stretching > MOST_STRETCHING).tolist():
                if isinstance(found[point], list):
                    found[point] = _with_more_pauses(run, point, wishes, attempt) or found[point]
        for point in np.flatnonzero(has_failed | (factors > 1).any(axis=0)).tolist():
            if isinstance(found[point], list) and has_failed[point]:
                found[point] = _after_fault(run, point, wishes, attempt)
            elif isinstance(found[point], list):
                found[point] = finer(*factors[:, point].tolist())
        if not (sound := [point for point, own in enumerate(found) if isinstance(own, list)]):
            break
        for point, seen in zip(sound, observe(stretch, np.array(sound)), strict=True):
            found[point] = seen if isinstance(seen, Exception) else [*found[point], seen]
    return found


def _finer(
    problem: Problem, wishes: Wishes, attempt: _Try, of_samples: float, of_steps: float
) -> _Try | PointError:
    samples, steps = attempt.grid.samples, float(attempt.grid.steps)
    if of_samples > 1:
        samples *= 2 ** math.ceil(math.log2(min(of_samples, _MOST_AT_ONCE)))
    steps *= min(_MARGIN * of_steps, _MOST_AT_ONCE) if of_steps > 1 else 1
    grid = _grid(samples, steps, wishes)
    reason = "its signal changes" if of_samples > 1 else "its coupling or its noise acts"
    if grid.steps * problem.stages > MAX_STEPS:
        return PointError(f"{reason} too fast for {MAX_STEPS:.0e} steps. Lower t2")
    if problem.program.streams or grid.samples > _MOST_FIRST_SAMPLES:
        planned = memory_bytes(problem, wishes, first_grid(problem, wishes))
        if memory_bytes(problem, wishes, grid) > 2 * planned + _SPARE_BYTES:
            return PointError(
                f"{reason} so fast that it needs steps of {problem.t2 / grid.steps:.2g}, and more "
                "memory than was planned. Lower t2, or set solver.dt to plan for that"
            )
    return attempt._replace(grid=grid)


def _with_more_pauses(
    run: PerturbedRun, point: int, wishes: Wishes, attempt: _Try
) -> _Try | PointError | None:
    """Return None for a map that pauses after every step."""
    factor = 2 ** math.ceil(math.log2(min(2 * run.stretching[point] / MOST_STRETCHING, 16)))
    again = attempt._replace(pauses=attempt.pauses * factor)
    if run.problem.program.definition.is_map:
        return again if attempt.pauses < run.steps_a_part else None
    if again.pauses > _MOST_PAUSES:
        return PointError(
            "its perturbations grow or shrink too fast to be followed for so long. Ask for fewer "
            "exponents, or lower t2"
        )
    one = run.problem.of_points(np.arange(1))
    return _finer(one, wishes, again, 0, again.pauses / run.steps_a_part)


def _after_fault(run: Run, point: int, wishes: Wishes, attempt: _Try) -> _Try | PointError:
    if attempt.is_compiled and attempt.real is not float:
        return attempt._replace(real=float)
    problem, program = run.problem.of_points(np.array([point])), run.problem.program
    elements = np.arange(problem.size) + point
    element = min(elements[run["fault"][elements] != 0], key=run["failed at"].__getitem__)
    fault, time = Fault(int(run["fault"][element])), float(run["failed at"][element])
    is_flow = attempt.is_compiled and not program.definition.is_map
    if is_flow and (program.streams or program.noises) and time:
        is_late = time > _STEPS_OF_INSTABILITY * run.dt
        looks_real = is_late or abs(time - attempt.failed_at) < time / 10
        again = attempt._replace(failed_at=time, faults=attempt.faults + looks_real)
        finer = _finer(problem, wishes, again, of_samples=0, of_steps=4 / _MARGIN)
        if again.faults < _FAULTS_BELIEVED and isinstance(finer, _Try):
            return finer
    state, reason = {x: run[x][elements] for x in program.variables}, stiff.objection(problem)
    sizes = np.abs([run[x][element] for x in program.variables])
    is_huge = np.nanmax([0, *sizes]) > _BLOWN_UP
    is_held_up = is_flow and fault in (Fault.TOO_MANY_SUBSTEPS, Fault.BLOWN_UP) and not is_huge
    if is_held_up and not reason:
        decay = stiff.SciPysRun(problem, run.grid, ()).fastest_decay(state, time)
        if decay * run["h"][element] > 1:
            return _Try(first_grid(problem, wishes), is_compiled=False)
    if fault is Fault.TOO_MANY_SUBSTEPS:
        most = _MOST_SUBSTEPS / math.sqrt(problem.size)
        if attempt.most_substeps < most:
            return attempt._replace(most_substeps=most)
        if_stiff = f" If it is stiff, SciPy cannot take it, since it {reason}." * bool(reason)
        return PointError(
            f"its substeps shrank to {run['h'][element]:.2g} at t = {time:.6g}, and the run would "
            f"need over {most:.0e}.{if_stiff} Lower t2, or slow its fastest variable"
        )
    place = f"at t = {time:.6g}" + f" in node {element}" * (problem.size > 1)
    culprit = int(run["culprit"][element])
    if fault is Fault.NOT_A_NUMBER and is_huge:  # as in ∞ − ∞
        fault, culprit = Fault.BLOWN_UP, int(np.nanargmax(sizes))
    return PointError(_described(fault, problem, culprit, place))


def _described(fault: Fault, problem: Problem, culprit: int, place: str) -> str:
    if fault is Fault.ENDLESS_RESETS:
        names = " and ".join(problem.program.resets[culprit].values)
        return f"the reset of {names} fires without end {place}. Let it move the state further"
    if fault is Fault.NO_SIGNAL:
        return (
            f"the {('signal', 'phase')[culprit]} is not finite {place}. Check its line, or raise t1"
        )
    name = problem.program.variables[culprit].label
    if fault is Fault.BLOWN_UP:
        return f"{name} blows up {place}. Check its equation, its parameters and its start"
    return (
        f"{name} becomes NaN {place}. Look in its equation for 0/0, or for a root or a "
        "logarithm of a negative number"
    )
