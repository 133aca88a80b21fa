"""Runge-Kutta with all four stages in one pass, for a cycle that is no circle.

The later stages need x̄ before the pass has summed it, so it is extrapolated from the last four
steps. That is of fourth order too, but for the first steps, which have no past. Half of a step's
noise comes before it, and half after.
"""

from collections.abc import Sequence
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from slsweep.arrays import Floats, Values
from slsweep.compiling import REORDERED, compiled, template
from slsweep.dynamics.models.base import Dynamics, Model, Oscillator
from slsweep.dynamics.solvers.blocks import block_count, bounds_of, total_of
from slsweep.dynamics.solvers.drive import Drive, drive_of, drive_on_x
from slsweep.dynamics.solvers.fields import compiled_field
from slsweep.dynamics.solvers.method import Kernels, Method, Stepper
from slsweep.dynamics.solvers.noise import Keys, add_noise, block_variates
from slsweep.dynamics.solvers.precision import single_suffices
from slsweep.dynamics.solvers.runge_kutta import rk4_step
from slsweep.dynamics.solvers.steps import choose_steps
from slsweep.dynamics.solvers.system import System
from slsweep.dynamics.solvers.tracing import in_single_precision

# Row p: the weights of the newest p + 1 samples, half a step ahead and a whole step ahead.
_AHEAD = np.array(
    [
        [[1, 0, 0, 0], [1, 0, 0, 0]],
        [[3 / 2, -1 / 2, 0, 0], [2, -1, 0, 0]],
        [[15 / 8, -5 / 4, 3 / 8, 0], [3, -3, 1, 0]],
        [[35 / 16, -35 / 16, 21 / 16, -5 / 16], [4, -6, 4, -1]],
    ]
)
# Beyond this |2K dt|, which only a step of the user's reaches, the cubic would be unstable.
_STABLE_FEEDBACK = 0.25
# The error that rounding may cause in the field, and in the state, as a share of their swing.
_ROUNDING_TOLERANCE = 1e-5
# The state's row after x and y: ω or, if compiled, half a step of the oscillator's own time.
_SPEED = 2

# Bound by `_kernels`: the type of the state's numbers, and a model's field. The compiled back end
# takes the field without its force and speed.
real: Any = None
field: Any = None


class _FusedWork(NamedTuple):
    state: Values
    size: int
    dt: float
    constants: tuple[Any, ...]
    drive: Drive
    # The standard deviation of half a step's noise.
    noise: float
    keys: Keys
    sums: Floats
    zbar: Floats


@template()
def _plan_pass(work: _FusedWork, step: int, stage: int) -> tuple[float, float, float]:
    """Return the drive at the step's start, middle and end."""
    drive, xbar = work.drive, work.zbar
    order = min(step, 3 if abs(2 * drive.K[step] * work.dt) < _STABLE_FEEDBACK else 2)
    middle = end = 0.0
    for lag in range(order + 1):
        middle += _AHEAD[order, 0, lag] * xbar[step - lag]
        end += _AHEAD[order, 1, lag] * xbar[step - lag]
    return (
        drive_on_x(drive, step, 0, xbar[step]),
        drive_on_x(drive, step, 1, middle),
        drive_on_x(drive, step, 2, end),
    )


@template(inline=True)
def _settle(work: _FusedWork, step: int, stage: int) -> None:
    work.zbar[step + 1] = total_of(work.sums) / work.size


@template()
def _advance_in_numpy(work: _FusedWork, drives: Any, step: int, stage: int, block: int) -> None:
    start, stop = bounds_of(block, work.size)
    x, y, omega = work.state[:, start:stop]
    before = after = np.zeros(1, complex)
    if work.noise:
        keys = work.keys[2 * step : 2 * step + 2]
        before, after = (work.noise * block_variates(start, x.size, key) for key in keys)
    u, v = rk4_step(x + before.real, y + before.imag, omega, drives, work.constants, work.dt)
    x[:], y[:] = u + after.real, v + after.imag
    work.sums[block] = x.sum()


@template(inline=True)
def _advance_compiled(work: _FusedWork, drives: Any, step: int, stage: int, block: int) -> None:
    start, stop = bounds_of(block, work.size)
    x, y = work.state[0, start:stop], work.state[1, start:stop]
    if work.noise:
        add_noise(x, y, real(work.noise), start, work.keys[2 * step])
    _step_block(x, y, work.state[_SPEED, start:stop], drives, work.constants, work.dt)
    if work.noise:
        add_noise(x, y, real(work.noise), start, work.keys[2 * step + 1])
    work.sums[block] = _total(x)


@template()
def _step_block(
    x: Values, y: Values, reach: Values, drives: Any, constants: Any, dt: float
) -> None:
    """Take `rk4_step` with the speed and the drive outside the field: a fifth fewer operations."""
    start, middle, end = drives
    # What the drive adds to x in the three trial states, and in the whole step.
    first, second, third = real(dt / 2 * start), real(dt / 2 * middle), real(dt * middle)
    last, two, a_third = real(dt / 6 * (start + 4 * middle + end)), real(2), real(1 / 3)
    for j in range(x.size):
        u, v, half = x[j], y[j], reach[j]
        whole, sixth = half + half, a_third * half
        u1, v1 = field(u, v, constants)
        u2, v2 = field(u + first + half * u1, v + half * v1, constants)
        u3, v3 = field(u + second + half * u2, v + half * v2, constants)
        u4, v4 = field(u + third + whole * u3, v + whole * v3, constants)
        x[j] = u + (last + sixth * (u1 + two * (u2 + u3) + u4))
        y[j] = v + sixth * (v1 + two * (v2 + v3) + v4)


@compiled(REORDERED, allocates=False)
def _total(x: Values) -> float:
    """Return the sum, taken about the first value so that a large offset costs no digits."""
    total, origin = x.dtype.type(0), x[0]
    for j in range(x.size):
        total += _departure(x[j], origin)
    return np.float64(total) + np.float64(origin) * x.size


@compiled()
def _departure(value: float, origin: float) -> float:
    """Return the difference. It is compiled apart, so that it is not reordered away."""
    return value - origin


@lru_cache(maxsize=256)
def single_precision_field(oscillator: Oscillator) -> Dynamics | None:
    """Return the unforced field in single precision, if that is exact enough on the cycle.

    It is None for a cycle that is small beside its offset, or a field that cancels or compares.
    """
    double, constants = oscillator.unforced, oscillator.constants
    if (single := in_single_precision(double, len(constants))) is None:
        return None
    state = np.array(oscillator.on_cycle(np.linspace(0, 2 * np.pi, 256)))
    exact = np.array([state, double.field(state[0], state[1], constants)])
    with np.errstate(all="ignore"):
        x, y = state.astype(np.float32)
        slopes = single.field(x, y, tuple(map(np.float32, constants)))
        error = np.abs(np.array([(x, y), slopes]) - exact).max(axis=2)
    return single if (error < _ROUNDING_TOLERANCE * np.ptp(exact, axis=2)).all() else None


@cache
def _kernels(dynamics: Dynamics, real: Any, is_compiled: bool) -> Kernels:
    names = {"real": real, "field": compiled_field(dynamics) if is_compiled else dynamics.field}
    advance = _advance_compiled if is_compiled else _advance_in_numpy
    return Kernels(_plan_pass, advance, _settle, names=names)


def _stepper(
    systems: Sequence[System], dt: float, steps: int, is_compiled: bool, threads: int
) -> Stepper:
    (system,) = systems
    nodes, oscillator = system.nodes, system.nodes.oscillator
    dynamics, factor, single = oscillator.dynamics, 1.0, None
    if is_compiled:
        single = single_precision_field(oscillator) if single_suffices(system, dt, steps) else None
        dynamics, factor = single or oscillator.unforced, oscillator.constants[0] * dt / 2
    number: Any = np.float32 if single else np.float64
    state = nodes.starting_rows(3, number, lambda omega: [omega * factor], threads)
    xbar = np.empty(steps + 1)
    xbar[0] = state[0, : nodes.size].mean(dtype=float)
    work = _FusedWork(
        state,
        nodes.size,
        dt,
        tuple(map(number, oscillator.constants)),
        drive_of(system, dt, steps),
        nodes.noise_size(dt / 2),
        nodes.noise_keys(2 * steps),
        np.empty(block_count(nodes.size)),
        xbar,
    )
    return Stepper(work, _kernels(dynamics, number, is_compiled))


def _objection(model: Model) -> str | None:
    return None if model.has_unforced_field else "it needs a field whose speed alone ω sets"


METHOD = Method(
    name="fused",
    order=2,
    step_limit=1.2,
    exact_rotation=False,
    steps=partial(choose_steps, exact_rotation=False),
    seconds=1e-9,
    objection=_objection,
    stepper=_stepper,
    bytes_per_oscillator=lambda *_: 24,
)
