"""The split method in NumPy and double precision: the readable reference."""

from collections.abc import Sequence

import numpy as np

from slsweep.dynamics.models.base import PhaseMap
from slsweep.dynamics.solvers.blocks import BLOCK
from slsweep.dynamics.solvers.general_numpy import solve_general
from slsweep.dynamics.solvers.moments import (
    SUMS,
    moments_from,
    plain_sums,
    rows_by_step,
)
from slsweep.dynamics.solvers.split_scheme import (
    SAMPLED,
    corrected_mean,
    half_kick,
    kick,
    scheme_for,
)
from slsweep.dynamics.solvers.system import Solution, System


def solve(
    system: System, dt: float, steps: int, threads: int = 1, watched: Sequence[int] = ()
) -> Solution:
    size = system.population.size
    state, rotation = np.empty(size, complex), np.empty(size, complex)
    for piece in system.population.pieces():
        omega, phase = system.population.draw(piece)
        state.real[piece], state.imag[piece] = system.oscillator.on_cycle(phase)
        rotation[piece] = np.exp(1j * omega * dt)

    rows = rows_by_step(watched, steps)
    if not system.is_plain:
        return solve_general(system, dt, state, rotation, rows)
    scheme = scheme_for(system, dt, steps)
    gain = scheme.gain
    xbar, moments = np.empty(steps + 1), np.zeros((len(watched), SUMS))
    xbar[0] = state.real.mean()
    for step in range(steps):
        stretch, shift, memory = kick(scheme, step, xbar[step])
        total = spread = 0.0
        for start in range(0, size, BLOCK):
            z = state[start : start + BLOCK]
            if rows[step] >= 0:
                true_x = z.real + half_kick(step, shift)
                moments[rows[step]] += plain_sums(true_x, z.imag, PhaseMap())
            z.real = stretch * z.real + shift
            z *= rotation[start : start + BLOCK] / np.sqrt(memory + gain * (z.real**2 + z.imag**2))
            total += z.real.sum()
            spread += z.size * np.mean(3 * z.real[:SAMPLED] ** 2 + z.imag[:SAMPLED] ** 2)
        xbar[step + 1] = corrected_mean(scheme, step + 1, xbar, total / size, spread / size)
    return Solution(xbar, moments_from(moments, size))
