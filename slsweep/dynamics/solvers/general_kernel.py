"""The inner loops of the general split method, in single precision.

An argument that is None takes its branch out of a loop at compile time. The noise has a loop of its
own, since the processor overlaps short chains of operations better than one long chain.
"""

from typing import Any

import numpy as np
from numba import float32 as single

from slsweep.arrays import Floats, Singles
from slsweep.compiling import REORDERED, compiled
from slsweep.dynamics.solvers.blocks import BLOCK
from slsweep.dynamics.solvers.moments import SUMS, circle_sums
from slsweep.dynamics.solvers.noise import Keys, first_counter, kicks_at
from slsweep.dynamics.solvers.split_scheme import SAMPLED

# A step's coefficients: for the kick and for the true state, a matrix, a shift and the noise's
# size; memory, gain and shear; and whether a cubic serves, its centre, and its four complex terms.
TRUE, FLOW, CUBIC, COEFFICIENTS = 7, 14, 17, 27
# A block's sums: of x, y, x², y² and xy, and then those for the moments.
MEANS = 5
_TILE = 2048  # four rows of these fit in the first cache


@compiled()
def _kick(
    x: Singles, y: Singles, c: Singles, first: int, key: Keys, kicked: Any, turned: Any
) -> None:
    xx, xy, yx, yy, cx, cy, noise = c[0], c[1], c[2], c[3], c[4], c[5], c[6]
    counter, stride = first_counter(first, key), key[0]
    for j in range(x.size):
        u, v = xx * x[j] + (xy * y[j] + cx), yx * x[j] + (yy * y[j] + cy)
        if kicked is not None:
            u, v = kicks_at(counter, noise, u, v)
        if turned is not None:
            angle = kicks_at(counter, noise, single(0), single(0))[0]
            tangent = angle * (single(1) + angle * angle * single(1 / 3))
            u, v = u - tangent * v, v + tangent * u
        x[j], y[j] = u, v
        counter = np.uint32(counter + stride)


@compiled()
def _mapped(x: float, y: float, m: tuple[float, ...]) -> tuple[float, float]:
    """This and the next two are compiled apart, so that their sums are not reordered."""
    return m[0] * x + (m[1] * y + m[4]), m[2] * x + (m[3] * y + m[5])


@compiled()
def _near(u: float, v: float, cos: float, sin: float, p: tuple[float, ...], sheared: Any) -> Any:
    """The flow, with a cubic in |z|² for its factor."""
    excess = v * v + (u * u - p[0])
    u, v = u * cos - v * sin, u * sin + v * cos
    along = p[1] + excess * (p[3] + excess * (p[5] + excess * p[7]))
    if sheared is None:
        return along * u, along * v
    across = p[2] + excess * (p[4] + excess * (p[6] + excess * p[8]))
    return u * along - v * across, v * along + u * across


@compiled()
def _far(u: float, v: float, cos: float, sin: float, p: tuple[float, ...], sheared: Any) -> Any:
    one, q = single(1), p[0] + p[1] * (u * u + v * v)
    scale = one / np.sqrt(q)
    u, v = u * cos - v * sin, u * sin + v * cos
    if sheared is not None:
        # ½ ln q is asinh d. The step keeps both d and the angle small.
        d = single(0.5) * scale * (q - one)
        angle = p[2] * d * (one + d * d * (single(-1 / 6) + d * d * single(3 / 40)))
        square = angle * angle
        along = one + square * (single(-1 / 2) + square * single(1 / 24))
        across = angle * (one + square * (single(-1 / 6) + square * single(1 / 120)))
        u, v = u * along + v * across, v * along - u * across
    return scale * u, scale * v


@compiled(REORDERED, allocates=False)
def _flow(
    x: Singles,
    y: Singles,
    cos: Singles,
    sin: Singles,
    c: Singles,
    noisy: Any,
    sheared: Any,
    phases: Any,
    near: Any,
    out: Floats,
) -> None:
    """Without noise it gives the kick too. Phases need their second moments exactly."""
    matrix, flow, k = (
        (c[0], c[1], c[2], c[3], c[4], c[5]),
        (c[FLOW], c[FLOW + 1], c[FLOW + 2]),
        CUBIC,
    )
    cubic = (
        c[k + 1],
        c[k + 2],
        c[k + 3],
        c[k + 4],
        c[k + 5],
        c[k + 6],
        c[k + 7],
        c[k + 8],
        c[k + 9],
    )
    sum_x = sum_y = sum_xx = sum_xy = single(0)
    for j in range(x.size):
        u, v = x[j], y[j]
        if noisy is None:
            u, v = _mapped(u, v, matrix)
        if near is None:
            u, v = _far(u, v, cos[j], sin[j], flow, sheared)
        else:
            u, v = _near(u, v, cos[j], sin[j], cubic, sheared)
        x[j], y[j] = u, v
        sum_x += u
        sum_y += v
        if phases is not None:
            sum_xx += u * u
            sum_xy += u * v
    out[0] += sum_x
    out[1] += sum_y
    out[2] += sum_xx
    out[4] += sum_xy


@compiled(REORDERED)
def _sample_second_moments(x: Singles, y: Singles, out: Floats) -> None:
    count, xx, yy, xy = min(x.size, SAMPLED), single(0), single(0), single(0)
    for j in range(count):
        xx += x[j] * x[j]
        yy += y[j] * y[j]
        xy += x[j] * y[j]
    out[2], out[3], out[4] = xx * x.size / count, yy * x.size / count, xy * x.size / count


@compiled()
def advance_blocks(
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
    key: Keys,
    watched: bool,
    first: int,
    stop: int,
) -> None:
    for block in range(first, stop):
        start, end, out = block * BLOCK, min((block + 1) * BLOCK, size), sums[block]
        whole_x, whole_y = state[0, start:end], state[1, start:end]
        if watched:
            true_x, true_y = whole_x.copy(), whole_y.copy()
            _kick(true_x, true_y, c[TRUE:], start, key, kicked, None)
            circle_sums(true_x, true_y, single(0), out[MEANS : MEANS + SUMS])
        out[:MEANS] = 0
        tile = BLOCK if noisy is None else _TILE
        for low in range(start, end, tile):
            high = min(low + tile, end)
            x, y = state[0, low:high], state[1, low:high]
            cos, sin = rotation[0, low:high], rotation[1, low:high]
            if noisy is not None:
                _kick(x, y, c, low, key, kicked, turned)
            if c[CUBIC]:
                _flow(x, y, cos, sin, c, noisy, sheared, phases, True, out)
            else:
                _flow(x, y, cos, sin, c, noisy, sheared, phases, None, out)
        if phases is None:
            _sample_second_moments(whole_x, whole_y, out)
