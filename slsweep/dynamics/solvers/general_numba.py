"""The general split method, compiled, in single precision with sums in double.

An argument that is None takes its branch out of the kernel at compile time.
"""

from functools import partial
from typing import Any

import numpy as np
from numba import float32 as single

from slsweep.arrays import Complexes, Floats, Integers, Singles
from slsweep.compiling import REORDERED, compiled
from slsweep.dynamics.solvers.blocks import BLOCK, HUGE, block_count, sharing
from slsweep.dynamics.solvers.general_scheme import (
    GeneralScheme,
    Means,
    general_scheme,
    plan,
    settle,
)
from slsweep.dynamics.solvers.moments import SUMS, moments_from, polar
from slsweep.dynamics.solvers.noise import Keys, step_keys, variates
from slsweep.dynamics.solvers.system import Solution, System

# A step's coefficients: for the kick and for the true state, a matrix, a shift and the noise's
# size; then memory, gain and shear. A block's sums: x, y, x², y², xy, and those for the moments.
_TRUE, _FLOW, _COEFFICIENTS = 7, 14, 17
_MEANS = 5


@compiled()
def _affine(A: complex, B: complex, C: complex, noise: float, out: Singles) -> None:
    out[0], out[1], out[2], out[3] = (A + B).real, (B - A).imag, (A + B).imag, (A - B).real
    out[4], out[5], out[6] = C.real, C.imag, noise


@compiled()
def _plan(scheme: GeneralScheme, number: int, zbar: Complexes, means: Floats, out: Singles) -> None:
    step = plan(scheme, number, zbar, _as_means(means))
    _affine(step.A, step.B, step.C, step.noise, out)
    _affine(1 + 0j, step.true_B, step.true_C, step.true_noise, out[_TRUE:])
    out[_FLOW], out[_FLOW + 1], out[_FLOW + 2] = step.memory, step.gain, scheme.shear


@compiled()
def _as_means(m: Floats) -> Means:
    return Means(complex(m[0], m[1]), complex(m[2] - m[3], 2 * m[4]), m[2] + m[3])


@compiled(REORDERED)
def _step_block(
    x: Singles,
    y: Singles,
    cos: Singles,
    sin: Singles,
    c: Singles,
    first: int,
    key: Keys,
    kicked: Any,
    turned: Any,
    sheared: Any,
    out: Floats,
) -> None:
    xx, xy, yx, yy, cx, cy, noise = c[0], c[1], c[2], c[3], c[4], c[5], c[6]
    memory, gain, shear, stride, offset = c[_FLOW], c[_FLOW + 1], c[_FLOW + 2], key[0], key[1]
    one = single(1)
    sum_x = sum_y = sum_xx = sum_yy = sum_xy = single(0)
    for j in range(x.size):
        u, v = xx * x[j] + xy * y[j] + cx, yx * x[j] + yy * y[j] + cy
        if kicked is not None:
            a, b = variates(first + j, stride, offset)
            u, v = u + noise * a, v + noise * b
        if turned is not None:
            angle = noise * variates(first + j, stride, offset)[0]
            tangent = angle * (one + angle * angle * single(1 / 3))
            u, v = u - tangent * v, v + tangent * u
        q = memory + gain * (u * u + v * v)
        scale = one / np.sqrt(q)
        u, v = u * cos[j] - v * sin[j], u * sin[j] + v * cos[j]
        if sheared is not None:
            # ½ ln q is asinh d. The step keeps both d and the angle small.
            d = single(0.5) * scale * (q - one)
            angle = shear * d * (one + d * d * (single(-1 / 6) + d * d * single(3 / 40)))
            square = angle * angle
            along = one + square * (single(-1 / 2) + square * single(1 / 24))
            across = angle * (one + square * (single(-1 / 6) + square * single(1 / 120)))
            u, v = u * along + v * across, v * along - u * across
        u, v = scale * u, scale * v
        x[j], y[j] = u, v
        sum_x += u
        sum_y += v
        sum_xx += u * u
        sum_yy += v * v
        sum_xy += u * v
    out[0], out[1], out[2], out[3], out[4] = sum_x, sum_y, sum_xx, sum_yy, sum_xy


@compiled(REORDERED)
def _watch_block(
    x: Singles, y: Singles, c: Singles, first: int, key: Keys, kicked: Any, out: Floats
) -> None:
    xx, xy, yx, yy, cx, cy, noise = c[0], c[1], c[2], c[3], c[4], c[5], c[6]
    stride, offset = key[0], key[1]
    cos = sin = real = imaginary = power = single(0)
    for j in range(x.size):
        u, v = xx * x[j] + xy * y[j] + cx, yx * x[j] + yy * y[j] + cy
        if kicked is not None:
            a, b = variates(first + j, stride, offset)
            u, v = u + noise * a, v + noise * b
        along, across, square = polar(u, v, single(1), single(1e-36))
        cos += along
        sin += across
        real += u
        imaginary += v
        power += square
    out[0], out[1], out[2], out[3], out[4] = cos, sin, real, imaginary, power


@compiled()
def _advance_blocks(
    state: Singles,
    rotation: Singles,
    size: int,
    c: Singles,
    sums: Floats,
    kicked: Any,
    turned: Any,
    sheared: Any,
    key: Keys,
    watched: bool,
    first: int,
    stop: int,
) -> None:
    for block in range(first, stop):
        start, end = block * BLOCK, min((block + 1) * BLOCK, size)
        x, y, out = state[0, start:end], state[1, start:end], sums[block]
        if watched:
            _watch_block(x, y, c[_TRUE:], start, key, kicked, out[_MEANS:])
        cos, sin = rotation[0, start:end], rotation[1, start:end]
        _step_block(x, y, cos, sin, c, start, key, kicked, turned, sheared, out)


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
    for column in range(_MEANS):
        means[column] = sums[:, column].sum() / size
    for column in range(SUMS * (row >= 0)):
        moments[row, column] = sums[:, _MEANS + column].sum()
    settle(scheme, number + 1, zbar, _as_means(means))


@compiled()
def _run_steps(
    state: Singles,
    rotation: Singles,
    size: int,
    c: Singles,
    sums: Floats,
    kicked: Any,
    turned: Any,
    sheared: Any,
    scheme: GeneralScheme,
    keys: Keys,
    zbar: Complexes,
    means: Floats,
    rows: Integers,
    moments: Floats,
) -> None:
    for number, row in enumerate(rows):
        _plan(scheme, number, zbar, means, c)
        key, blocks = keys[number], len(sums)
        _advance_blocks(
            state, rotation, size, c, sums, kicked, turned, sheared, key, row >= 0, 0, blocks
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
    c, sums = np.zeros(_COEFFICIENTS, np.float32), np.zeros((block_count(size), _MEANS + SUMS))
    noisy, phases_only = system.D > 0, scheme.phases_only
    features = [
        True if each else None for each in (noisy > phases_only, noisy & phases_only, scheme.shear)
    ]
    problem = (state, rotation, size, c, sums, *features)
    if size < HUGE:
        _run_steps(*problem, scheme, keys, zbar, means, rows, moments)
    else:
        with sharing(threads) as share_out:
            for number, row in enumerate(rows):
                _plan(scheme, number, zbar, means, c)
                share_out(partial(_advance_blocks, *problem, keys[number], row >= 0), len(sums))
                _record(scheme, number, zbar, means, sums, size, row, moments)
    if phases_only:  # the true state was summed before its return to the circle
        moments[:, 2:4], moments[:, 4] = moments[:, :2] * scheme.alpha**0.5, size * scheme.alpha
    return Solution(zbar.real.copy(), moments_from(moments, size), zbar.imag.copy())
