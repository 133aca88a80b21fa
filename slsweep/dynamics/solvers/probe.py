"""The probe: one oscillator that feels the drive and noise of its own, and does not act on x̄."""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable
from scipy.special import ndtri

from slsweep.arrays import Floats
from slsweep.dynamics.distributions.population import Stream, probe_phase, uniforms
from slsweep.dynamics.solvers.fields import specialised
from slsweep.dynamics.solvers.noise import jolted, kick_size
from slsweep.dynamics.solvers.system import Solution, System
from slsweep.interpolation import upsample

# The largest product of rate and RK4 step. It keeps the error of the radius below 1e-6.
_STEP_LIMIT = 0.12

# Bound by `specialised`: a model's vector field, and what gives its `force`.
field: Any = None
force_at: Any = None


@register_jitable
def _on_x(drive: Floats, node: int) -> float:
    return drive[node]


@register_jitable
def _in_plane(drive: Any, node: int) -> tuple[float, ...]:
    return drive[0][node], drive[1][node], drive[2], drive[3]


def probe_signal(
    system: System, solution: Solution, omega: float, dt: float, rate: float, number: int = 0
) -> Floats:
    """That probe's x at the times of the solution, whose drive varies no faster than `rate`."""
    oscillator, coupling, seed = system.oscillator, system.coupling, system.population.seed
    substeps = math.ceil(dt * max(rate, oscillator.rate(omega)) / _STEP_LIMIT)
    times = dt * np.arange(solution.xbar.size, dtype=float)
    if coupling.through_x or solution.ybar is None:
        f = (
            2 * system.K * (solution.xbar - oscillator.mean_x)
            + system.force.sampled(dt, times.size)[0]
        )
        drive = upsample(f, 2 * substeps)
        integrate = specialised(_integrate, oscillator.dynamics, force_at=_on_x)
    else:
        mean, drag = solution.xbar + 1j * solution.ybar, system.K * coupling.drag
        turning = system.K * coupling.turn * mean + system.force_at(times)
        parts = (upsample(each.copy(), 2 * substeps) for each in (turning.real, turning.imag))
        drive = (*parts, drag.real, drag.imag)
        integrate = specialised(_integrate, oscillator.steered, force_at=_in_plane)
    count = 4 * substeps * (times.size - 1) * (system.D > 0)
    kicks = (
        ndtri(uniforms(seed, Stream.PROBE_KICKS, number * count, (number + 1) * count))
        if count
        else np.empty(0)
    )
    kicks = kick_size(system, dt / substeps / 2) * kicks.reshape(-1, 2)
    (x,), (y,) = oscillator.on_cycle(np.array([probe_phase(seed, number)]))
    signal = np.empty(times.size)
    problem = (float(omega), oscillator.constants, drive, kicks, oscillator.phases_only)
    integrate(x, y, *problem, dt / substeps, substeps, signal)
    return signal


def _integrate(
    x: float,
    y: float,
    omega: float,
    constants: tuple[float, ...],
    drive: Any,
    kicks: Floats,
    phases_only: bool,
    dt: float,
    substeps: int,
    signal: Floats,
) -> None:
    signal[0] = x
    for sample in range(1, signal.size):
        for i in range(2 * substeps * (sample - 1), 2 * substeps * sample, 2):
            if kicks.size:
                x, y = jolted(x, y, kicks[i, 0], kicks[i, 1], phases_only)
            middle = force_at(drive, i + 1)
            x1, y1 = field(x, y, omega, force_at(drive, i), constants)
            x2, y2 = field(x + dt / 2 * x1, y + dt / 2 * y1, omega, middle, constants)
            x3, y3 = field(x + dt / 2 * x2, y + dt / 2 * y2, omega, middle, constants)
            x4, y4 = field(x + dt * x3, y + dt * y3, omega, force_at(drive, i + 2), constants)
            x += dt / 6 * (x1 + 2 * x2 + 2 * x3 + x4)
            y += dt / 6 * (y1 + 2 * y2 + 2 * y3 + y4)
            if kicks.size:
                x, y = jolted(x, y, kicks[i + 1, 0], kicks[i + 1, 1], phases_only)
        signal[sample] = x
