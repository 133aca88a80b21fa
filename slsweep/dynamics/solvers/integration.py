"""The loop over time, for every method and back end."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from slsweep.dynamics.solvers.blocks import HUGE, MOST_STEPS_A_PASS, aligned_zeros, sharing
from slsweep.dynamics.solvers.method import Method, Samples, Stepper
from slsweep.dynamics.solvers.moments import SUMS, Moments, sums_of
from slsweep.dynamics.solvers.monitor import NO_READOUT, Readout
from slsweep.dynamics.solvers.precision import least_swing
from slsweep.dynamics.solvers.system import Solution, System

# Monitors get about this many states at once, which hides Python's cost and stays in the cache.
_STATES_AT_ONCE = 1 << 15


def held_samples(size: int, least: int = MOST_STEPS_A_PASS) -> int:
    """Return how many samples of all oscillators a run holds for its monitors."""
    return max(_STATES_AT_ONCE // size, least)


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
    samples = _samples_for(stepper, len(systems), size, steps, readout)
    swings = [least_swing(system, stepper.real) for system in systems]
    step, first, held = 0, 0, samples.states.shape[1]
    with sharing(threads) as share_out:
        while step < steps:
            stop = int(sampled[first + held]) if 0 < held < sampled.size - first else steps
            step = stepper.take_steps(samples, step, stop, share_out)
            # A run that has diverged skips to its end.
            if (taken := min(int(np.searchsorted(sampled, step)), first + held)) == first:
                continue
            for lane, states in enumerate(samples.states[:, : taken - first]):
                rows = stepper.complete(states, sampled[first:taken])
                phase_map = systems[lane].nodes.oscillator.phase_map
                if readout.moments and not stepper.sums_moments:
                    sums = sums_of(rows, phase_map, is_compiled, share_out)
                    samples.moments[lane, first:taken] = sums
                readouts[lane].deliver(first, rows, dt, phase_map, swings[lane])
            samples.first[0] = first = taken
    solutions = (
        stepper.solution(lane, Moments.from_sums(sums, size), sampled[: len(sums)])
        for lane, sums in enumerate(samples.moments)
    )
    return [replace(own, least_swing=swing) for own, swing in zip(solutions, swings, strict=True)]


def _samples_for(stepper: Stepper, lanes: int, size: int, steps: int, readout: Readout) -> Samples:
    numbers, count = np.full(steps, -1), readout.steps.size
    numbers[readout.steps] = np.arange(count)
    for_moments = held_samples(size, least=1) * bool(count and not stepper.sums_moments)
    held = held_samples(size) if readout.monitors else for_moments
    return Samples(
        numbers,
        np.empty((lanes, count * readout.moments, SUMS)),
        aligned_zeros((lanes, held, 2, size), stepper.real),
        np.zeros(1, np.int64),
    )
