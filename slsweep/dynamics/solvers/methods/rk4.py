"""Classical fourth-order Runge-Kutta for any model, in double precision.

Every stage needs the mean field of the stage before, so a step makes four passes over the
oscillators. With noise there are two more: half of a step's noise comes before it, and half after.
"""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from slsweep.arrays import Complexes, Floats
from slsweep.compiling import REORDERED, Template, compiled, template
from slsweep.dynamics.models.base import Dynamics
from slsweep.dynamics.solvers.blocks import block_count, bounds_of, total_of
from slsweep.dynamics.solvers.drive import Drive, drive_of, driven_field
from slsweep.dynamics.solvers.fields import compiled_field
from slsweep.dynamics.solvers.method import Kernels, Method, Stepper
from slsweep.dynamics.solvers.noise import (
    STRIDE,
    Keys,
    after_noise,
    block_variates,
    first_counter,
    variates,
)
from slsweep.dynamics.solvers.steps import choose_steps
from slsweep.dynamics.solvers.system import System

# Rows of the state: x and y, ω, the trial state of the next stage, and the new state so far.
_X, _Y, _OMEGA, _TRIAL_X, _TRIAL_Y, _NEW_X, _NEW_Y, _ROWS = range(8)
# For each stage: the share of the step that the next trial state takes, and the slope's weight.
_TABLEAU = ((1 / 2, 1 / 6), (1 / 2, 1 / 3), (1.0, 1 / 3), (0.0, 1 / 6))

# Bound by `_kernels`: a model's vector field, what gives its `force`, and two functions below.
field: Any = None
force_for: Any = None
take_stage: Any = None
take_noise: Any = None


class _Rk4Work(NamedTuple):
    state: Floats
    size: int
    dt: float
    constants: tuple[float, ...]
    drive: Drive
    # The standard deviation of half a step's noise.
    noise: float
    phases_only: bool
    keys: Keys
    # Each block's sum of z after a pass, and the mean field at each step.
    sums: Complexes
    zbar: Complexes


@template()
def _plan_pass(work: _Rk4Work, step: int, pass_number: int) -> tuple[int, Any]:
    """Return the Runge-Kutta stage, which is -1 or 4 for the noise, and its drive."""
    stage = pass_number - (work.noise > 0)
    return stage, force_for(work.drive, step, (stage + 1) // 2, total_of(work.sums) / work.size)


@template(inline=True)
def _advance(
    work: _Rk4Work, plan: tuple[int, Any], step: int, pass_number: int, block: int
) -> None:
    (stage, force), (start, stop) = plan, bounds_of(block, work.size)
    if 0 <= stage < 4:
        total = take_stage(work.state, start, stop, stage, force, work.constants, work.dt)
    else:
        x, y, key = work.state[_X, start:stop], work.state[_Y, start:stop], 2 * step + (stage > 0)
        total = take_noise(x, y, start, work.noise, work.phases_only, work.keys[key])
    work.sums[block] = total


@template(inline=True)
def _settle(work: _Rk4Work, step: int, pass_number: int) -> None:
    work.zbar[step + 1] = total_of(work.sums) / work.size


@template()
def _stage_in_numpy(
    rows: Floats, start: int, stop: int, stage: int, force: Any, constants: Any, dt: float
) -> complex:
    """Take one stage, and return the sum of the z that the next pass starts from."""
    block, (reach, weight) = rows[:, start:stop], _TABLEAU[stage]
    state, trial, new = block[:_OMEGA], block[_TRIAL_X:_NEW_X], block[_NEW_X:]
    slopes = field(*(trial if stage else state), block[_OMEGA], force, constants)
    for axis, slope in enumerate(slopes):
        np.add((new if stage else state)[axis], weight * dt * slope, out=new[axis])
        if reach:
            np.add(state[axis], reach * dt * slope, out=trial[axis])
        else:
            state[axis] = new[axis]
    return complex(*(trial if reach else state).sum(axis=1))


@template(REORDERED)
def _stage_compiled(
    rows: Floats, start: int, stop: int, stage: int, force: Any, constants: Any, dt: float
) -> complex:
    """Return and do as `_stage_in_numpy`, in three loops, since each touches other rows."""
    x, y, omega = rows[_X, start:stop], rows[_Y, start:stop], rows[_OMEGA, start:stop]
    trial_x, trial_y = rows[_TRIAL_X, start:stop], rows[_TRIAL_Y, start:stop]
    new_x, new_y = rows[_NEW_X, start:stop], rows[_NEW_Y, start:stop]
    trial_share, slope_share = _TABLEAU[stage]
    reach, weight = trial_share * dt, slope_share * dt
    total_x = total_y = 0.0
    if stage == 0:
        for j in range(x.size):
            u, v = x[j], y[j]
            dx, dy = field(u, v, omega[j], force, constants)
            new_x[j], new_y[j] = u + weight * dx, v + weight * dy
            trial_x[j], trial_y[j] = u + reach * dx, v + reach * dy
            total_x += u + reach * dx
            total_y += v + reach * dy
    elif stage < 3:
        for j in range(x.size):
            dx, dy = field(trial_x[j], trial_y[j], omega[j], force, constants)
            new_x[j] += weight * dx
            new_y[j] += weight * dy
            u, v = x[j] + reach * dx, y[j] + reach * dy
            trial_x[j], trial_y[j] = u, v
            total_x += u
            total_y += v
    else:
        for j in range(x.size):
            dx, dy = field(trial_x[j], trial_y[j], omega[j], force, constants)
            u, v = new_x[j] + weight * dx, new_y[j] + weight * dy
            x[j], y[j] = u, v
            total_x += u
            total_y += v
    return complex(total_x, total_y)


def _noise_in_numpy(
    x: Floats, y: Floats, start: int, size: float, phases_only: bool, key: Keys
) -> complex:
    increments = size * block_variates(start, x.size, key)
    x[:], y[:] = after_noise(x, y, increments.real, increments.imag, phases_only)
    return complex(x.sum(), y.sum())


@compiled(REORDERED, allocates=False)
def _noise_compiled(
    x: Floats, y: Floats, start: int, size: float, phases_only: bool, key: Keys
) -> complex:
    counter, stride = first_counter(start, key), key[STRIDE]
    total_x = total_y = 0.0
    for j in range(x.size):
        a, b = variates(counter)
        x[j], y[j] = after_noise(x[j], y[j], size * a, size * b, phases_only)
        total_x += x[j]
        total_y += y[j]
        counter = np.uint32(counter + stride)
    return complex(total_x, total_y)


@cache
def _kernels(dynamics: Dynamics, force_for: Template, is_compiled: bool) -> Kernels:
    names = {
        "real": np.float64,
        "field": compiled_field(dynamics) if is_compiled else dynamics.field,
        "force_for": force_for,
        "take_stage": _stage_compiled if is_compiled else _stage_in_numpy,
        "take_noise": _noise_compiled if is_compiled else _noise_in_numpy,
    }
    return Kernels(_plan_pass, _advance, _settle, names=names)


def _stepper(
    systems: Sequence[System], dt: float, steps: int, is_compiled: bool, threads: int
) -> Stepper:
    (system,) = systems
    nodes, size = system.nodes, system.nodes.size
    state = nodes.starting_rows(_ROWS, np.float64, lambda omega: [omega], threads)
    sums, zbar = np.zeros(block_count(size), complex), np.empty(steps + 1, complex)
    sums[0] = complex(*state[:_OMEGA, :size].sum(axis=1))
    zbar[0] = sums[0] / size
    work = _Rk4Work(
        state,
        size,
        dt,
        nodes.oscillator.constants,
        drive_of(system, dt, steps),
        nodes.noise_size(dt / 2),
        nodes.oscillator.phases_only,
        nodes.noise_keys(2 * steps),
        sums,
        zbar,
    )
    return Stepper(work, _kernels(*driven_field(system), is_compiled), 6 if work.noise else 4)


METHOD = Method(
    name="rk4",
    order=4,
    step_limit=1.2,
    exact_rotation=False,
    steps=partial(choose_steps, exact_rotation=False),
    seconds=4e-8,
    objection=lambda model: None,
    stepper=_stepper,
    bytes_per_oscillator=lambda *_: 8 * _ROWS,
)
