"""The fused method in NumPy and double precision: the readable reference."""

from collections.abc import Sequence

import numpy as np

from slsweep.dynamics.solvers.drive import drive_of
from slsweep.dynamics.solvers.fused_scheme import drives
from slsweep.dynamics.solvers.moments import SUMS, moments_from, plain_sums, rows_by_step
from slsweep.dynamics.solvers.noise import kick_size, step_keys, variates
from slsweep.dynamics.solvers.system import Solution, System

_BLOCK = 16_000


def solve(
    system: System, dt: float, steps: int, threads: int = 1, watched: Sequence[int] = ()
) -> Solution:
    size, oscillator = system.population.size, system.oscillator
    dynamics, _, drive = drive_of(system, dt, steps)
    state, omegas = np.empty((2, size)), np.empty(size)
    for piece in system.population.pieces():
        omegas[piece], phase = system.population.draw(piece)
        state[:, piece] = oscillator.on_cycle(phase)
    keys, noise = (
        step_keys(system.population.seed, 2 * steps * (system.D > 0)),
        kick_size(system, dt / 2),
    )
    xbar, moments = np.empty(steps + 1), np.zeros((len(watched), SUMS))
    xbar[0] = state[0].mean()
    for step, row in enumerate(rows_by_step(watched, steps)):
        start, middle, end = drives(drive, step, dt, xbar)
        for first in range(0, size, _BLOCK):
            z, omega = state[:, first : first + _BLOCK], omegas[first : first + _BLOCK]
            numbers = np.arange(first, first + omega.size)
            if row >= 0:
                moments[row] += plain_sums(z[0], z[1], oscillator.phase_map)
            # Half of a step's noise comes before it, and half after.
            z += noise * np.array(variates(numbers, *keys[2 * step]), float) if noise else 0
            slope, change = np.zeros_like(z), np.zeros_like(z)
            for reach, force, weight in (
                (0, start, 1),
                (0.5, middle, 2),
                (0.5, middle, 2),
                (1, end, 1),
            ):
                x, y = z + reach * dt * slope
                slope = np.array(dynamics.field(x, y, omega, force, oscillator.constants))
                change += weight * dt / 6 * slope
            z += change
            z += noise * np.array(variates(numbers, *keys[2 * step + 1]), float) if noise else 0
        xbar[step + 1] = state[0].mean()
    return Solution(xbar, moments_from(moments, size))
