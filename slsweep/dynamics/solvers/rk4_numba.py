"""Classical fourth-order Runge-Kutta for any model, vectorised, in double precision."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from slsweep.arrays import Floats
from slsweep.compiling import REORDERED
from slsweep.dynamics.solvers.blocks import BLOCK, HUGE, aligned_rows, block_count, sharing
from slsweep.dynamics.solvers.fields import specialised
from slsweep.dynamics.solvers.moments import (
    SUMS,
    circle_sums,
    mapped_sums,
    moments_from,
)
from slsweep.dynamics.solvers.system import Solution, System

# Rows of the working array: state, the trial state of the next stage, the new state so far, and ω.
_X, _Y, _TRIAL_X, _TRIAL_Y, _NEW_X, _NEW_Y, _OMEGA = range(7)

# Bound to a model's vector field by `specialised`.
field: Any = None


def solve(
    system: System, dt: float, steps: int, threads: int = 1, watched: range = range(0)
) -> Solution:
    """Only a huge population uses more than one thread."""
    size, oscillator = system.population.size, system.oscillator
    rows = aligned_rows(7, size, np.float64)
    for piece in system.population.pieces():
        rows[_OMEGA, piece], phase = system.population.draw(piece)
        rows[_X, piece], rows[_Y, piece] = oscillator.on_cycle(phase)
    coupling = 2.0 * system.K
    force = (
        system.force.at(dt / 2 * np.arange(2 * steps + 1, dtype=float))
        - coupling * oscillator.mean_x
    )
    xbar = np.empty(steps + 1)
    xbar[0] = rows[_X, :size].mean()
    sums, moments = np.empty(block_count(size)), np.empty((len(watched), SUMS))
    stage_kernel = specialised(_take_stage, oscillator.dynamics, REORDERED)
    run_steps = specialised(_run_steps, oscillator.dynamics, _take_stage=stage_kernel)
    problem = (rows, size, float(dt), oscillator.constants, sums)

    def advance(first: int, stop: int) -> None:
        if size < HUGE:
            run_steps(*problem, coupling, force[2 * first :], xbar[first : stop + 1])
            return
        for step in range(first, stop):
            mean = xbar[step]
            for stage in range(4):
                drive = coupling * mean + force[2 * step + (stage + 1) // 2]
                share_out(partial(stage_kernel, *problem, stage, drive), sums.size)
                mean = sums.sum() / size
            xbar[step + 1] = mean

    with sharing(threads) as share_out:
        x, y = rows[_X, :size], rows[_Y, :size]
        for (first, stop), out in zip(pairwise([0, *watched]), moments, strict=True):
            advance(first, stop)
            if oscillator.phase_map.phasors.size:
                mapped_sums(x, y, oscillator.phase_map, out)
            else:
                circle_sums(x, y, 0.0, out)
        advance(watched[-1] if watched else 0, steps)
    return Solution(xbar, moments_from(moments, size))


def _take_stage(
    rows: Floats,
    size: int,
    dt: float,
    constants: tuple[float, ...],
    sums: Floats,
    stage: int,
    drive: float,
    first: int,
    stop: int,
) -> None:
    """One of the four stages on a range of blocks; `sums` gets each block's sum of x."""
    for block in range(first, stop):
        part = slice(block * BLOCK, min((block + 1) * BLOCK, size))
        x, y, omega = rows[_X][part], rows[_Y][part], rows[_OMEGA][part]
        trial_x, trial_y = rows[_TRIAL_X][part], rows[_TRIAL_Y][part]
        new_x, new_y = rows[_NEW_X][part], rows[_NEW_Y][part]
        total = 0.0
        if stage == 0:
            for j in range(x.size):
                u, v = x[j], y[j]
                dx, dy = field(u, v, omega[j], drive, constants)
                new_x[j], new_y[j] = u + dt / 6 * dx, v + dt / 6 * dy
                trial_x[j], trial_y[j] = u + dt / 2 * dx, v + dt / 2 * dy
                total += u + dt / 2 * dx
        elif stage < 3:
            reach = dt / 2 if stage == 1 else dt
            for j in range(x.size):
                dx, dy = field(trial_x[j], trial_y[j], omega[j], drive, constants)
                new_x[j] += dt / 3 * dx
                new_y[j] += dt / 3 * dy
                u = x[j] + reach * dx
                trial_x[j], trial_y[j] = u, y[j] + reach * dy
                total += u
        else:
            for j in range(x.size):
                dx, dy = field(trial_x[j], trial_y[j], omega[j], drive, constants)
                u = new_x[j] + dt / 6 * dx
                x[j], y[j] = u, new_y[j] + dt / 6 * dy
                total += u
        sums[block] = total


def _run_steps(
    rows: Floats,
    size: int,
    dt: float,
    constants: tuple[float, ...],
    sums: Floats,
    coupling: float,
    force: Floats,
    xbar: Floats,
) -> None:
    mean = xbar[0]
    for step in range(xbar.size - 1):
        for stage in range(4):
            drive = coupling * mean + force[2 * step + (stage + 1) // 2]
            _take_stage(rows, size, dt, constants, sums, stage, drive, 0, sums.size)
            mean = sums.sum() / size
        xbar[step + 1] = mean
