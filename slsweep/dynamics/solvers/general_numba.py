"""The general split method, compiled: planning each step, and summing it up."""

from functools import partial
from typing import Any

import numpy as np

from slsweep.arrays import Complexes, Floats, Integers, Singles
from slsweep.compiling import compiled
from slsweep.dynamics.solvers.blocks import HUGE, block_count, sharing
from slsweep.dynamics.solvers.general_kernel import (
    COEFFICIENTS,
    CUBIC,
    FLOW,
    MEANS,
    TRUE,
    advance_blocks,
)
from slsweep.dynamics.solvers.general_scheme import (
    GeneralScheme,
    Means,
    Step,
    general_scheme,
    plan,
    settle,
)
from slsweep.dynamics.solvers.moments import SUMS, moments_from
from slsweep.dynamics.solvers.noise import Keys, step_keys
from slsweep.dynamics.solvers.system import Solution, System

# The largest error of the cubic that stands in for the flow's factor.
_CUBIC_TOLERANCE = 3e-6
# The rare oscillator that noise takes further, in standard deviations, has a slightly larger error.
_NOISE_REACH = 4.0


@compiled()
def _affine(A: complex, B: complex, C: complex, noise: float, out: Singles) -> None:
    out[0], out[1], out[2], out[3] = (A + B).real, (B - A).imag, (A + B).imag, (A - B).real
    out[4], out[5], out[6] = C.real, C.imag, noise


@compiled()
def _plan(
    scheme: GeneralScheme, number: int, zbar: Complexes, means: Floats, radii: Floats, out: Singles
) -> None:
    step = plan(scheme, number, zbar, _as_means(means))
    _affine(step.A, step.B, step.C, step.noise, out)
    _affine(1 + 0j, step.true_B, step.true_C, step.true_noise, out[TRUE:])
    out[FLOW], out[FLOW + 1], out[FLOW + 2] = step.memory, step.gain, scheme.shear
    low, high = _range_of_squares(scheme, step, radii)
    _fit_cubic(step, complex(0.5, scheme.shear / 2), low, high, out[CUBIC:])


@compiled()
def _range_of_squares(scheme: GeneralScheme, step: Step, radii: Floats) -> tuple[float, float]:
    """Of |z|² after the kick. Advances `radii`: the bounds on |z|, and its noise's variance."""
    inner = max((abs(step.A) - abs(step.B)) * radii[0] - abs(step.C), 0.0)
    outer = (abs(step.A) + abs(step.B)) * radii[1] + abs(step.C)
    if scheme.phases_only:
        return inner**2, outer**2 * (1 + (_NOISE_REACH * step.noise) ** 2)
    variance, slowest = radii[2] + step.noise**2, step.memory + step.gain * inner**2
    radii[0] = inner / np.sqrt(slowest)
    radii[1] = outer / np.sqrt(step.memory + step.gain * outer**2)
    # Where noise would grow, its reach becomes infinite, and the cubic is not used again.
    radii[2] = variance * step.memory**2 / slowest**3
    reach = _NOISE_REACH * np.sqrt(variance)
    return max(inner - reach, 0.0) ** 2, (outer + reach) ** 2


@compiled()
def _fit_cubic(step: Step, power: complex, low: float, high: float, out: Singles) -> None:
    """To q^−power, in |z|² less its centre: the Taylor series, economised by Chebyshev's method."""
    centre, reach = np.float32((low + high) / 2), (high - low) / 2
    q = step.memory + step.gain * centre
    slope = step.gain / q
    a0 = np.exp(-power * np.log(q))
    a1 = -power * slope * a0
    a2 = -(power + 1) / 2 * slope * a1
    a3 = -(power + 2) / 3 * slope * a2
    a4 = -(power + 3) / 4 * slope * a3
    out[0], out[1] = abs(a4) * reach**4 / 8 < _CUBIC_TOLERANCE, centre
    for order, term in enumerate((a0 - a4 * reach**4 / 8, a1, a2 + a4 * reach**2, a3)):
        out[2 + 2 * order], out[3 + 2 * order] = term.real, term.imag


@compiled()
def _as_means(m: Floats) -> Means:
    return Means(complex(m[0], m[1]), complex(m[2] - m[3], 2 * m[4]), m[2] + m[3])


@compiled()
def _record(
    scheme: GeneralScheme,
    number: int,
    zbar: Complexes,
    means: Floats,
    sums: Floats,
    size: int,
    row: int,
    moments: Floats,
) -> None:
    for column in range(MEANS):
        means[column] = sums[:, column].sum() / size
    if scheme.phases_only:
        means[3] = scheme.alpha - means[2]
    for column in range(SUMS * (row >= 0)):
        moments[row, column] = sums[:, MEANS + column].sum()
    settle(scheme, number + 1, zbar, _as_means(means))


@compiled()
def _run_steps(
    state: Singles,
    rotation: Singles,
    size: int,
    c: Singles,
    sums: Floats,
    noisy: Any,
    kicked: Any,
    turned: Any,
    sheared: Any,
    phases: Any,
    scheme: GeneralScheme,
    keys: Keys,
    zbar: Complexes,
    means: Floats,
    radii: Floats,
    rows: Integers,
    moments: Floats,
) -> None:
    for number, row in enumerate(rows):
        _plan(scheme, number, zbar, means, radii, c)
        key, seen, n = keys[number], row >= 0, len(sums)
        advance_blocks(
            state, rotation, size, c, sums, noisy, kicked, turned, sheared, phases, key, seen, 0, n
        )
        _record(scheme, number, zbar, means, sums, size, row, moments)


def solve_general(
    system: System, dt: float, state: Singles, rotation: Singles, rows: Integers, threads: int
) -> Solution:
    scheme, size = general_scheme(system, dt, rows.size), system.population.size
    keys = step_keys(system.population.seed, rows.size)
    zbar, moments = np.empty(rows.size + 1, complex), np.zeros((rows.max(initial=-1) + 1, SUMS))
    means = np.array([*state[:, :size].mean(axis=1, dtype=float), scheme.alpha, 0, 0])
    zbar[0] = complex(*means[:2])
    c, sums = np.zeros(COEFFICIENTS, np.float32), np.zeros((block_count(size), MEANS + SUMS))
    noisy, phases_only = system.D > 0, scheme.phases_only
    features = (noisy, noisy > phases_only, noisy & phases_only, scheme.shear, phases_only)
    problem = (state, rotation, size, c, sums, *(True if each else None for each in features))
    radii = np.array([scheme.alpha**0.5, scheme.alpha**0.5, 0.0])
    if size < HUGE:
        _run_steps(*problem, scheme, keys, zbar, means, radii, rows, moments)
    else:
        with sharing(threads) as share_out:
            for number, row in enumerate(rows):
                _plan(scheme, number, zbar, means, radii, c)
                share_out(partial(advance_blocks, *problem, keys[number], row >= 0), len(sums))
                _record(scheme, number, zbar, means, sums, size, row, moments)
    if phases_only:  # the true state was summed before its return to the circle
        moments[:, 2:4], moments[:, 4] = moments[:, :2] * scheme.alpha**0.5, size * scheme.alpha
    return Solution(zbar.real.copy(), moments_from(moments, size), zbar.imag.copy())
