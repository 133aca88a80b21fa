"""The general split method in NumPy and double precision: the readable reference."""

import numpy as np

from slsweep.arrays import Complexes, Integers
from slsweep.dynamics.models.base import PhaseMap
from slsweep.dynamics.solvers.blocks import BLOCK
from slsweep.dynamics.solvers.general_scheme import Means, general_scheme, plan, settle
from slsweep.dynamics.solvers.moments import SUMS, moments_from, plain_sums
from slsweep.dynamics.solvers.noise import step_keys, variates
from slsweep.dynamics.solvers.split_scheme import SAMPLED
from slsweep.dynamics.solvers.system import Solution, System


def solve_general(
    system: System, dt: float, state: Complexes, rotation: Complexes, rows: Integers
) -> Solution:
    scheme, size = general_scheme(system, dt, rows.size), state.size
    keys = step_keys(system.population.seed, rows.size)
    zbar, moments = np.empty(rows.size + 1, complex), np.zeros((rows.max(initial=-1) + 1, SUMS))
    zbar[0] = state.mean()
    means = Means(zbar[0], 0j, scheme.alpha)
    for number, row in enumerate(rows):
        step, sums = plan(scheme, number, zbar, means), np.zeros(3, complex)
        for start in range(0, size, BLOCK):
            z = state[start : start + BLOCK]
            a, b = variates(np.arange(start, start + z.size), *keys[number]) if system.D else (0, 0)
            kicks = np.asarray(a, float) + 1j * np.asarray(b, float)
            if row >= 0:
                true = z + step.true_B * z.conj() + step.true_C + step.true_noise * kicks
                true *= np.sqrt(scheme.alpha) / np.abs(true) if scheme.phases_only else 1
                moments[row] += plain_sums(true.real, true.imag, PhaseMap())
            z[:] = step.A * z + step.B * z.conj() + step.C
            if scheme.phases_only:
                angle = step.noise * kicks.real
                z *= 1 + 1j * angle * (1 + angle**2 / 3)
            else:
                z += step.noise * kicks
            q = step.memory + step.gain * np.abs(z) ** 2
            z *= rotation[start : start + BLOCK] * q ** (-(1 + 1j * scheme.shear) / 2)
            few = z if scheme.phases_only else z[:SAMPLED]
            sums += z.sum(), z.size * (few * few).mean(), z.size * (np.abs(few) ** 2).mean()
        means = Means(sums[0] / size, sums[1] / size, sums[2].real / size)
        settle(scheme, number + 1, zbar, means)
    return Solution(zbar.real.copy(), moments_from(moments, size), zbar.imag.copy())
