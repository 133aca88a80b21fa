"""The loop over time, for every method and back end."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from slsweep.arrays import Floats, Integers, Values
from slsweep.compiling import interpreted, specialised, template
from slsweep.dynamics.models.base import PhaseMap
from slsweep.dynamics.solvers.blocks import (
    HUGE,
    MOST_STEPS_A_PASS,
    ShareOut,
    aligned_zeros,
    block_count,
    bounds_of,
    sharing,
    total_of,
)
from slsweep.dynamics.solvers.method import Kernels, Method, Stepper
from slsweep.dynamics.solvers.moments import SUMS, Moments, circle_sums, mapped_sums, plain_sums
from slsweep.dynamics.solvers.monitor import NO_READOUT, Readout
from slsweep.dynamics.solvers.precision import least_swing
from slsweep.dynamics.solvers.system import Solution, System

# Monitors get about this many states at once, which hides Python's cost and stays in the cache.
_STATES_AT_ONCE = 1 << 15

# Bound by `specialised` or `interpreted`: the method's Kernels, and two functions from below.
plan_pass: Any = None
advance: Any = None
settle: Any = None
true_state: Any = None
unpack: Any = None
sample_block: Any = None
moment_sums: Any = None


class _Samples(NamedTuple):
    """Where samples go. `moments` and `states` are empty if nothing wants them."""

    # For each step its sample's number, or -1.
    numbers: Integers
    # These three have an entry for each lane.
    moments: Floats
    block_sums: Floats
    # Over (lane, sample from `first[0]` on, x or y, oscillator), in the kernel's precision.
    states: Values
    first: Integers
    phase_map: PhaseMap


def held_samples(size: int) -> int:
    """Return how many samples of all oscillators a run holds for its monitors."""
    return max(_STATES_AT_ONCE // size, MOST_STEPS_A_PASS)


def solve(
    system: System,
    method: Method,
    backend: str,
    dt: float,
    steps: int,
    readout: Readout = NO_READOUT,
    threads: int = 1,
) -> Solution:
    """Return the solution over `steps` steps of `dt`. Only a huge population uses threads."""
    return solve_together([system], method, backend, dt, steps, [readout], threads)[0]


def solve_together(
    systems: Sequence[System],
    method: Method,
    backend: str,
    dt: float,
    steps: int,
    readouts: Sequence[Readout],
    threads: int = 1,
) -> list[Solution]:
    """Return a solution for each system, from one run.

    The systems have one `lane_key`, and their readouts differ in their monitors alone.
    """
    size, is_compiled, readout = systems[0].nodes.size, backend == "numba", readouts[0]
    threads, sampled = threads if is_compiled and size >= HUGE else 1, readout.steps
    stepper = method.stepper(systems, float(dt), steps, is_compiled, threads)
    samples = _samples_for(systems, steps, readout, stepper.work.state.dtype)
    loops = _loops(stepper.kernels, is_compiled, bool(samples.phase_map.phasors.size))
    swings = [least_swing(system, stepper.work.state.dtype) for system in systems]
    step = 0
    with sharing(threads) as share_out:
        while step < steps:
            first, ready = int(samples.first[0]), stepper.prepare(step, steps)
            if is_compiled and size >= HUGE:
                step += _take_shared_steps(stepper, loops, samples, step, steps, share_out)
            else:
                full = first + samples.states.shape[1] if readout.monitors else sampled.size
                stop = min(int(sampled[full]), ready) if full < sampled.size else ready
                loops.take_steps(stepper.work, samples, stepper.passes, step, stop)
                step = stop
            if readout.monitors and (taken := int(np.searchsorted(sampled, step))) > first:
                samples.first[0] = taken
                held = samples.states[:, : taken - first]
                for states, wanted, swing in zip(held, readouts, swings, strict=True):
                    rows = stepper.complete(states, sampled[first:taken])
                    wanted.deliver(first, rows, dt, samples.phase_map, swing)
    solutions = (
        stepper.solution(lane, Moments.from_sums(sums, size), sampled[: len(sums)])
        for lane, sums in enumerate(samples.moments)
    )
    return [replace(own, least_swing=swing) for own, swing in zip(solutions, swings, strict=True)]


def _samples_for(systems: Sequence[System], steps: int, readout: Readout, real: Any) -> _Samples:
    nodes, lanes, count = systems[0].nodes, len(systems), readout.steps.size
    numbers, held = np.full(steps, -1), held_samples(nodes.size) * bool(readout.monitors)
    numbers[readout.steps] = np.arange(count)
    return _Samples(
        numbers,
        np.empty((lanes, count * readout.moments, SUMS)),
        np.empty((lanes, MOST_STEPS_A_PASS, block_count(nodes.size), SUMS)),
        aligned_zeros((lanes, held, 2, nodes.size), real),
        np.zeros(1, np.int64),
        nodes.oscillator.phase_map if count else PhaseMap(),
    )


@template()
def _take_steps(work: Any, samples: _Samples, passes: int, first: int, stop: int) -> None:
    for step in range(first, stop):
        for stage in range(passes):
            plan = plan_pass(work, step, stage)
            for block in range(samples.block_sums.shape[2]):
                _visit(work, samples, plan, step, stage, block)
            _finish_pass(work, samples, step, stage)


@template(inline=True)
def _visit(work: Any, samples: _Samples, plan: Any, step: int, stage: int, block: int) -> None:
    if stage == 0 and samples.numbers[step] >= 0:
        unpack(work, block)
        for lane in range(len(samples.moments)):
            sample_block(work.state, work.size, samples, plan, step, lane, block)
    advance(work, plan, step, stage, block)


@template(inline=True)
def _finish_pass(work: Any, samples: _Samples, step: int, stage: int) -> None:
    if stage == 0 and samples.numbers[step] >= 0 and samples.moments.size:
        for lane in range(len(samples.moments)):
            for column in range(SUMS):
                sums = samples.block_sums[lane, step % MOST_STEPS_A_PASS, :, column]
                samples.moments[lane, samples.numbers[step], column] = total_of(sums)
    settle(work, step, stage)


@template()
def _visit_blocks(
    work: Any,
    samples: _Samples,
    plans: Any,
    count: int,
    step: int,
    stage: int,
    first: int,
    stop: int,
) -> None:
    """Take each block through the first `count` plans while it is in the cache."""
    for block in range(first, stop):
        for ahead in range(count):
            _visit(work, samples, plans[ahead], step + ahead, stage, block)


@template()
def _sample_compiled(
    state: Any, size: int, samples: _Samples, plan: Any, step: int, lane: int, block: int
) -> None:
    start, stop = bounds_of(block, size)
    x, y = state[2 * lane, start:stop], state[2 * lane + 1, start:stop]
    if samples.moments.size:
        sums = samples.block_sums[lane, step % MOST_STEPS_A_PASS, block]
        moment_sums(x, y, start, plan, samples.phase_map, sums)
    if samples.states.size:
        rows = samples.states[lane, samples.numbers[step] - samples.first[0]]
        true_x, true_y = rows[0, start:stop], rows[1, start:stop]
        for j in range(x.size):
            true_x[j], true_y[j] = true_state(x[j], y[j], start, j, plan)


@template()
def _sample_in_numpy(
    state: Any, size: int, samples: _Samples, plan: Any, step: int, lane: int, block: int
) -> None:
    start, stop = bounds_of(block, size)
    x, y = true_state(*state[:2, start:stop], start, np.arange(stop - start), plan)
    if samples.moments.size:
        sums = plain_sums(x + 1j * y, samples.phase_map)
        samples.block_sums[lane, step % MOST_STEPS_A_PASS, block] = sums
    if samples.states.size:
        samples.states[lane, samples.numbers[step] - samples.first[0], :, start:stop] = x, y


class _Loops(NamedTuple):
    take_steps: Any
    plan_pass: Any
    visit_blocks: Any
    finish_pass: Any


@cache
def _loops(kernels: Kernels, is_compiled: bool, is_mapped: bool) -> _Loops:
    parts = ("plan_pass", "advance", "settle", "true_state", "unpack")
    names = {name: getattr(kernels, name) for name in parts} | {
        "sample_block": _sample_compiled if is_compiled else _sample_in_numpy,
        "moment_sums": mapped_sums if is_mapped else circle_sums,
    }
    bind = partial(specialised if is_compiled else interpreted, **names, **kernels.names)
    return _Loops(*map(bind, (_take_steps, kernels.plan_pass, _visit_blocks, _finish_pass)))


def _take_shared_steps(
    stepper: Stepper, loops: _Loops, samples: _Samples, step: int, steps: int, share_out: ShareOut
) -> int:
    """Take one step, or as many as one pass can take, and return how many.
    The blocks are shared out among threads.
    """
    work, count = stepper.work, 1
    for stage in range(stepper.passes):
        plans = stepper.plans_ahead(step) or [loops.plan_pass(work, step, stage)]
        # Tuples of one length share one compilation.
        count, padded = len(plans), (*plans, *plans[:1] * MOST_STEPS_A_PASS)[:MOST_STEPS_A_PASS]
        visit = partial(loops.visit_blocks, work, samples, padded, count, step, stage)
        share_out(visit, samples.block_sums.shape[2])
        for ahead in range(count):
            loops.finish_pass(work, samples, step + ahead, stage)
    return count
