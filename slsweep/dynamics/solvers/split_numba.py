"""The split method, compiled: the default path."""

from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from slsweep.arrays import Floats, Integers, Singles
from slsweep.dynamics.distributions.population import Population
from slsweep.dynamics.models.base import Oscillator
from slsweep.dynamics.solvers import split_kernel
from slsweep.dynamics.solvers.blocks import HUGE, aligned_rows, block_count, sharing
from slsweep.dynamics.solvers.general_numba import solve_general
from slsweep.dynamics.solvers.lookahead import LOOKAHEAD, Forecaster
from slsweep.dynamics.solvers.moments import (
    SUMS,
    moments_from,
    rows_by_step,
)
from slsweep.dynamics.solvers.split_scheme import Scheme, scheme_for
from slsweep.dynamics.solvers.system import Solution, System

# The error in the drive that a forecast may cause, as a share of the drive's RMS value.
_FORECAST_TOLERANCE = 2e-4


def solve(
    system: System, dt: float, steps: int, threads: int = 1, watched: Sequence[int] = ()
) -> Solution:
    """Only a huge population uses more than one thread."""
    size, rows = system.population.size, rows_by_step(watched, steps)
    if size >= HUGE:
        state, rotation, first = _starting_state(system.oscillator, system.population, dt, threads)
    else:
        start, rotation, first = _shared_starting_state(system.oscillator, system.population, dt)
        state = aligned_rows(2, size, np.float32)
        state[:] = start
    if not system.is_plain:
        return solve_general(system, dt, state, rotation, rows, threads)
    scheme = scheme_for(system, dt, steps)
    xbar, moments = np.empty(steps + 1), np.empty((len(watched), SUMS))
    xbar[0] = first
    if size >= HUGE:
        run_with_lookahead(state, rotation, size, scheme, xbar, rows, moments, threads)
    else:
        space = _workspace(scheme, size, 1)
        split_kernel.run_steps(state, rotation, size, scheme, xbar, rows, moments, *space)
    return Solution(xbar, moments_from(moments, size))


def _starting_state(
    oscillator: Oscillator, population: Population, dt: float, threads: int = 1
) -> tuple[Singles, Singles, float]:
    """Rows x and y, rows cos ωdt and sin ωdt, and x̄."""
    rows = aligned_rows(4, population.size, np.float32)
    pieces = list(population.pieces())

    def fill(first: int, stop: int) -> None:
        for piece in pieces[first:stop]:
            omega, phase = population.draw(piece)
            rows[0, piece], rows[1, piece] = oscillator.on_cycle(phase)
            rows[2, piece], rows[3, piece] = np.cos(omega * dt), np.sin(omega * dt)

    with sharing(threads) as share_out:
        share_out(fill, len(pieces))
    return rows[:2], rows[2:], float(rows[0, : population.size].mean(dtype=float))


# The points of one seed start alike. Populations below HUGE keep this cache under 130 MB.
_shared_starting_state = lru_cache(maxsize=8)(_starting_state)


def _workspace(scheme: Scheme, size: int, steps: int) -> tuple[Floats, Singles, Floats]:
    """The bounds on |z|, and the coefficients and the sums of the steps of one pass."""
    return (
        np.full(2, np.sqrt(scheme.alpha)),
        np.zeros((steps, split_kernel.COEFFICIENTS), np.float32),
        np.empty((steps, split_kernel.BLOCK_SUMS, block_count(size))),
    )


def run_with_lookahead(
    state: Singles,
    rotation: Singles,
    size: int,
    scheme: Scheme,
    xbar: Floats,
    rows: Integers,
    moments: Floats,
    threads: int,
) -> None:
    """Fill xbar[1:], taking several steps in each pass over memory where x̄ can be forecast."""
    blocks, steps = block_count(size), xbar.size - 1
    radii, plans, sums = _workspace(scheme, size, LOOKAHEAD + 1)
    forecaster = Forecaster()
    step = 0
    with sharing(threads) as share_out:
        while step < steps:
            recent = slice(max(step - 15, 0), step + 1)
            drive = 2 * scheme.K * xbar[recent] + scheme.force[recent]
            tolerance = (
                _FORECAST_TOLERANCE * np.sqrt(np.mean(drive**2)) / (2 * abs(scheme.K) + 1e-12)
            )
            means = [xbar[step], *forecaster.ahead(xbar[: step + 1], tolerance)][: steps - step]
            for ahead, mean in enumerate(means):
                watched = rows[step + ahead] >= 0
                split_kernel.plan_step(scheme, step + ahead, mean, radii, watched, plans[ahead])
            work = partial(
                split_kernel.advance_blocks, state, rotation, size, plans[: len(means)], sums
            )
            share_out(work, blocks)
            for ahead in range(len(means)):
                split_kernel.record_step(scheme, step, sums[ahead], size, xbar, rows[step], moments)
                step += 1
