"""The fused method, compiled for one model's field: in single precision where that suffices."""

from collections.abc import Sequence
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any

import numpy as np
from numba.extending import register_jitable

from slsweep.arrays import Floats, Values
from slsweep.compiling import REORDERED, compiled
from slsweep.dynamics.models.base import Dynamics, Oscillator
from slsweep.dynamics.solvers.blocks import BLOCK, HUGE, aligned_rows, block_count, sharing
from slsweep.dynamics.solvers.drive import Drive, drive_of
from slsweep.dynamics.solvers.fields import specialised
from slsweep.dynamics.solvers.fused_scheme import drives
from slsweep.dynamics.solvers.moments import SUMS, mapped_sums, moments_from
from slsweep.dynamics.solvers.noise import Keys, add_kicks, kick_size, step_keys
from slsweep.dynamics.solvers.system import Solution, System
from slsweep.dynamics.solvers.tracing import in_single_precision

# The error that rounding may cause in the field, and in the state, as a share of their swing.
_ROUNDING_TOLERANCE = 1e-5

# Bound by `specialised`: a model's unforced field.
field: Any = None


def solve(
    system: System, dt: float, steps: int, threads: int = 1, watched: Sequence[int] = ()
) -> Solution:
    """Only a huge population uses more than one thread."""
    size, oscillator = system.population.size, system.oscillator
    dynamics, number = _arithmetic_for(oscillator)
    rows = aligned_rows(3, size, number)
    for piece in system.population.pieces():
        omega, phase = system.population.draw(piece)
        rows[2, piece] = omega * oscillator.constants[0] * dt / 2
        rows[0, piece], rows[1, piece] = oscillator.on_cycle(phase)
    drive, xbar = drive_of(system, dt, steps)[2], np.empty(steps + 1)
    xbar[0] = rows[0, :size].mean(dtype=float)
    step_block = specialised(_step_block, dynamics)
    advance_blocks = specialised(_advance_blocks, dynamics, _step_block=step_block)
    run_steps = specialised(_run_steps, dynamics, _advance_blocks=advance_blocks)
    # Four numbers from `_plan`, and then those that do not change.
    plan = np.array([0, 0, 0, 0, 2, 1 / 3, kick_size(system, dt / 2)], number)
    sums, moments = np.empty(block_count(size)), np.empty((len(watched), SUMS))
    keys = step_keys(system.population.seed, 2 * steps * (system.D > 0))
    problem = (rows, size, plan, tuple(map(number, oscillator.constants)), sums, keys)

    def advance(first: int, stop: int) -> None:
        if size < HUGE:
            run_steps(*problem, drive, float(dt), xbar, first, stop)
            return
        for step in range(first, stop):
            _plan(drive, step, dt, xbar, plan)
            share_out(partial(advance_blocks, *problem, step), sums.size)
            xbar[step + 1] = sums.sum() / size

    with sharing(threads) as share_out:
        for (first, stop), out in zip(pairwise([0, *watched]), moments, strict=True):
            advance(first, stop)
            mapped_sums(rows[0, :size], rows[1, :size], oscillator.phase_map, out)
        advance(watched[-1] if watched else 0, steps)
    return Solution(xbar, moments_from(moments, size))


@lru_cache(maxsize=256)
def _arithmetic_for(oscillator: Oscillator) -> tuple[Dynamics, Any]:
    """Double precision for a cycle that is small beside its offset, or a field that cancels."""
    double, constants = oscillator.unforced, oscillator.constants
    if (single := in_single_precision(double, len(constants))) is None:
        return double, np.float64
    state = np.array(oscillator.on_cycle(np.linspace(0, 2 * np.pi, 256)))
    exact = np.array([state, double.field(state[0], state[1], constants)])
    with np.errstate(all="ignore"):
        x, y = state.astype(np.float32)
        slopes = single.field(x, y, tuple(map(np.float32, constants)))
        error = np.abs(np.array([(x, y), slopes]) - exact).max(axis=2)
    suffices = (error < _ROUNDING_TOLERANCE * np.ptp(exact, axis=2)).all()
    return (single, np.float32) if suffices else (double, np.float64)


def _step_block(x: Values, y: Values, reach: Values, plan: Values, constants: Any) -> None:
    """`reach` is half a step of each oscillator's own time."""
    first, second, third, last, two, a_third = plan[0], plan[1], plan[2], plan[3], plan[4], plan[5]
    for j in range(x.size):
        u, v, half = x[j], y[j], reach[j]
        whole, sixth = half + half, a_third * half
        u1, v1 = field(u, v, constants)
        u2, v2 = field(u + first + half * u1, v + half * v1, constants)
        u3, v3 = field(u + second + half * u2, v + half * v2, constants)
        u4, v4 = field(u + third + whole * u3, v + whole * v3, constants)
        x[j] = u + (last + sixth * (u1 + two * (u2 + u3) + u4))
        y[j] = v + sixth * (v1 + two * (v2 + v3) + v4)


@register_jitable
def _plan(drive: Drive, step: int, dt: float, xbar: Floats, out: Values) -> None:
    """What the drive adds to x in the three trial states, and in the whole step."""
    start, middle, end = drives(drive, step, dt, xbar)
    out[0], out[1], out[2] = dt / 2 * start, dt / 2 * middle, dt * middle
    out[3] = dt / 6 * (start + 4 * middle + end)


@compiled(REORDERED)
def _total(x: Values) -> float:
    """About the first value, so that a large offset costs no digits."""
    total, origin = x.dtype.type(0), x[0]
    for j in range(x.size):
        total += _departure(x[j], origin)
    return np.float64(total) + np.float64(origin) * x.size


@compiled()
def _departure(value: float, origin: float) -> float:
    """Compiled apart, so that it is not reordered away."""
    return value - origin


def _advance_blocks(
    rows: Values,
    size: int,
    plan: Values,
    constants: Any,
    sums: Floats,
    keys: Keys,
    step: int,
    first: int,
    stop: int,
) -> None:
    for block in range(first, stop):
        start, end = block * BLOCK, min((block + 1) * BLOCK, size)
        x, y = rows[0, start:end], rows[1, start:end]
        if keys.size:  # half of a step's noise comes before it, and half after
            add_kicks(x, y, plan[6], start, keys[2 * step])
        _step_block(x, y, rows[2, start:end], plan, constants)
        if keys.size:
            add_kicks(x, y, plan[6], start, keys[2 * step + 1])
        sums[block] = _total(x)


def _run_steps(
    rows: Values,
    size: int,
    plan: Values,
    constants: Any,
    sums: Floats,
    keys: Keys,
    drive: Drive,
    dt: float,
    xbar: Floats,
    first: int,
    stop: int,
) -> None:
    for step in range(first, stop):
        _plan(drive, step, dt, xbar, plan)
        _advance_blocks(rows, size, plan, constants, sums, keys, step, 0, sums.size)
        xbar[step + 1] = sums.sum() / size
