"""Classical fourth-order Runge-Kutta for any model, vectorised, in double precision."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from slsweep.arrays import Complexes, Floats
from slsweep.compiling import REORDERED, compiled
from slsweep.dynamics.solvers.blocks import BLOCK, HUGE, aligned_rows, block_count, sharing
from slsweep.dynamics.solvers.drive import Drive, drive_of
from slsweep.dynamics.solvers.fields import specialised
from slsweep.dynamics.solvers.moments import (
    SUMS,
    circle_sums,
    mapped_sums,
    moments_from,
)
from slsweep.dynamics.solvers.noise import Keys, jolted, kick_size, step_keys, variates
from slsweep.dynamics.solvers.system import Solution, System

# Rows of the working array: state, the trial state of the next stage, the new state so far, and ω.
_X, _Y, _TRIAL_X, _TRIAL_Y, _NEW_X, _NEW_Y, _OMEGA = range(7)

# Bound by `specialised`: a model's vector field, and what gives its `force`.
field: Any = None
force_for: Any = None


def solve(
    system: System, dt: float, steps: int, threads: int = 1, watched: Sequence[int] = ()
) -> Solution:
    """Only a huge population uses more than one thread."""
    size, oscillator = system.population.size, system.oscillator
    rows = aligned_rows(7, size, np.float64)
    for piece in system.population.pieces():
        rows[_OMEGA, piece], phase = system.population.draw(piece)
        rows[_X, piece], rows[_Y, piece] = oscillator.on_cycle(phase)
    dynamics, force_for, drive = drive_of(system, dt, steps)
    zbar = np.empty(steps + 1, complex)
    zbar[0] = complex(rows[_X, :size].mean(), rows[_Y, :size].mean())
    sums, moments = np.empty(block_count(size), complex), np.empty((len(watched), SUMS))
    stage_kernel = specialised(_take_stage, dynamics, REORDERED)
    run_steps = specialised(_run_steps, dynamics, _take_stage=stage_kernel, force_for=force_for)
    problem = (rows, size, float(dt), oscillator.constants, sums)
    # Half of a step's noise comes before it, and half after.
    keys = step_keys(system.population.seed, 2 * steps * (system.D > 0))
    noise = (kick_size(system, dt / 2), oscillator.phases_only)

    def jolt(number: int, mean: complex) -> complex:
        if not system.D:
            return mean
        share_out(partial(_jolt, rows, size, sums, *noise, keys[number]), sums.size)
        return sums.sum() / size

    def advance(first: int, stop: int) -> None:
        if size < HUGE:
            run_steps(*problem, drive, *noise, keys, zbar, first, stop)
            return
        for step in range(first, stop):
            mean = jolt(2 * step, zbar[step])
            for stage in range(4):
                force = force_for(drive, step, (stage + 1) // 2, mean)
                share_out(partial(stage_kernel, *problem, stage, force), sums.size)
                mean = sums.sum() / size
            zbar[step + 1] = jolt(2 * step + 1, mean)

    with sharing(threads) as share_out:
        x, y = rows[_X, :size], rows[_Y, :size]
        for (first, stop), out in zip(pairwise([0, *watched]), moments, strict=True):
            advance(first, stop)
            if oscillator.phase_map.phasors.size:
                mapped_sums(x, y, oscillator.phase_map, out)
            else:
                circle_sums(x, y, 0.0, out)
        advance(watched[-1] if watched else 0, steps)
    return Solution(zbar.real.copy(), moments_from(moments, size), zbar.imag.copy())


def _take_stage(
    rows: Floats,
    size: int,
    dt: float,
    constants: tuple[float, ...],
    sums: Complexes,
    stage: int,
    drive: Any,
    first: int,
    stop: int,
) -> None:
    """One of the four stages on a range of blocks; `sums` gets each block's sum of z."""
    for block in range(first, stop):
        part = slice(block * BLOCK, min((block + 1) * BLOCK, size))
        x, y, omega = rows[_X][part], rows[_Y][part], rows[_OMEGA][part]
        trial_x, trial_y = rows[_TRIAL_X][part], rows[_TRIAL_Y][part]
        new_x, new_y = rows[_NEW_X][part], rows[_NEW_Y][part]
        total_x = total_y = 0.0
        if stage == 0:
            for j in range(x.size):
                u, v = x[j], y[j]
                dx, dy = field(u, v, omega[j], drive, constants)
                new_x[j], new_y[j] = u + dt / 6 * dx, v + dt / 6 * dy
                trial_x[j], trial_y[j] = u + dt / 2 * dx, v + dt / 2 * dy
                total_x += u + dt / 2 * dx
                total_y += v + dt / 2 * dy
        elif stage < 3:
            reach = dt / 2 if stage == 1 else dt
            for j in range(x.size):
                dx, dy = field(trial_x[j], trial_y[j], omega[j], drive, constants)
                new_x[j] += dt / 3 * dx
                new_y[j] += dt / 3 * dy
                u, v = x[j] + reach * dx, y[j] + reach * dy
                trial_x[j], trial_y[j] = u, v
                total_x += u
                total_y += v
        else:
            for j in range(x.size):
                dx, dy = field(trial_x[j], trial_y[j], omega[j], drive, constants)
                u, v = new_x[j] + dt / 6 * dx, new_y[j] + dt / 6 * dy
                x[j], y[j] = u, v
                total_x += u
                total_y += v
        sums[block] = complex(total_x, total_y)


@compiled(REORDERED)
def _jolt(
    rows: Floats,
    size: int,
    sums: Complexes,
    noise: float,
    phases_only: bool,
    key: Keys,
    first: int,
    stop: int,
) -> None:
    stride, offset = key[0], key[1]
    for block in range(first, stop):
        part = slice(block * BLOCK, min((block + 1) * BLOCK, size))
        x, y = rows[_X][part], rows[_Y][part]
        total_x = total_y = 0.0
        for j in range(x.size):
            a, b = variates(block * BLOCK + j, stride, offset)
            x[j], y[j] = jolted(x[j], y[j], noise * a, noise * b, phases_only)
            total_x += x[j]
            total_y += y[j]
        sums[block] = complex(total_x, total_y)


def _run_steps(
    rows: Floats,
    size: int,
    dt: float,
    constants: tuple[float, ...],
    sums: Complexes,
    drive: Drive,
    noise: float,
    phases_only: bool,
    keys: Keys,
    zbar: Complexes,
    first: int,
    stop: int,
) -> None:
    for step in range(first, stop):
        if noise:
            _jolt(rows, size, sums, noise, phases_only, keys[2 * step], 0, sums.size)
        mean = sums.sum() / size if noise else zbar[step]
        for stage in range(4):
            force = force_for(drive, step, (stage + 1) // 2, mean)
            _take_stage(rows, size, dt, constants, sums, stage, force, 0, sums.size)
            mean = sums.sum() / size
        if noise:
            _jolt(rows, size, sums, noise, phases_only, keys[2 * step + 1], 0, sums.size)
        zbar[step + 1] = sums.sum() / size
