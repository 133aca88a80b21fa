"""The split method in NumPy and double precision: the readable reference."""

import numpy as np

from slsweep.arrays import Floats
from slsweep.solvers.blocks import BLOCK
from slsweep.solvers.split_scheme import SAMPLED, corrected_mean, flow_gain, kick, scheme_for
from slsweep.solvers.system import System


def mean_field(system: System, dt: float, steps: int, threads: int = 1) -> Floats:
    """x̄ at times 0, dt, …, steps·dt."""
    size = system.population.size
    state, rotation = np.empty(size, complex), np.empty(size, complex)
    for piece in system.population.pieces():
        omega, phase = system.population.draw(piece)
        state.real[piece], state.imag[piece] = system.oscillator.on_cycle(phase)
        rotation[piece] = np.exp(1j * omega * dt)

    scheme = scheme_for(system, dt, steps)
    gain = flow_gain(scheme)
    xbar = np.empty(steps + 1)
    xbar[0] = state.real.mean()
    for step in range(steps):
        stretch, shift, memory = kick(scheme, step, xbar[step])
        total = spread = 0.0
        for start in range(0, size, BLOCK):
            z = state[start : start + BLOCK]
            z.real = stretch * z.real + shift
            z *= rotation[start : start + BLOCK] / np.sqrt(memory + gain * (z.real**2 + z.imag**2))
            total += z.real.sum()
            spread += z.size * np.mean(3 * z.real[:SAMPLED] ** 2 + z.imag[:SAMPLED] ** 2)
        xbar[step + 1] = corrected_mean(scheme, step + 1, xbar, total / size, spread / size)
    return xbar
