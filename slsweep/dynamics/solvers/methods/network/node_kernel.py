"""The compiled step of a tile's nodes, and their noise.

Each stage of RK4 is a loop of its own. In one loop, every operation would wait for the one before.
"""

from typing import Any

import numpy as np

from slsweep.arrays import Values
from slsweep.compiling import AS_WRITTEN, template
from slsweep.dynamics.solvers.methods.network.gather import TILE
from slsweep.dynamics.solvers.methods.network.scheme import FAINTEST
from slsweep.dynamics.solvers.methods.network.work import (
    ALPHA,
    COS,
    DAMPING,
    FORCE,
    GAIN,
    HEARD,
    LAST_NOISE,
    NOISE,
    REST,
    SELF_TERM,
    SHEAR,
    SIN,
    STEADY,
    STRENGTH,
    A,
    X,
    Y,
)
from slsweep.dynamics.solvers.noise import variates

# Bound by `specialised`: the type of the numbers, two functions of `scheme`, and whether only
# phases move.
real: Any = None
slope: Any = None
rotate: Any = None
PHASES = False
# The rows of `stages`: f in the step's middle and at its end, the node's own terms, the trial state
# of the next stage, and the new state's increment so far.
_MIDDLE, _END, _OWN, _TRIAL, _GAINED = (TILE * row for row in (0, 2, 4, 7, 9))
# The rows of `keys`: a stride and an offset for each of a step's two variates.
_XI, _ETA = 0, 2 * TILE


@template(AS_WRITTEN, inline=True)
def _pair(rows: Values, at: int) -> tuple[Any, Any]:
    return rows[at], rows[at + TILE]


@template(AS_WRITTEN, inline=True)
def _put(rows: Values, at: int, pair: tuple[Any, Any]) -> None:
    rows[at], rows[at + TILE] = pair


@template(AS_WRITTEN, inline=True)
def _drive(heard: Values, shared: Values, at: int, gain: Any, more: Any) -> tuple[Any, Any]:
    (x, y), (along, across) = _pair(heard, HEARD + at), _pair(shared, A + at)
    force = _pair(shared, FORCE + at)
    return (
        more[0] + gain * force[0] + along * x - across * y,
        more[1] + gain * force[1] + along * y + across * x,
    )


@template(AS_WRITTEN, inline=True)
def _slope_at(state: Any, f: Any, tile: Values, stages: Values, j: int, constants: Any) -> Any:
    damping, (along, across) = stages[_OWN + j], _pair(stages, _OWN + TILE + j)
    node_terms = (damping, along, across, tile[ALPHA + j], tile[SHEAR + j])
    return slope(state[0], state[1], f, node_terms, constants)


@template(AS_WRITTEN)
def step_tile(
    tile: Values,
    heard: Values,
    scratch: Values,
    stages: Values,
    shared: Values,
    constants: Any,
    dt: Any,
) -> None:
    """Advance a tile's nodes in place by one step of Lawson's Runge-Kutta method."""
    half, third, sixth = dt * real(1 / 2), dt * real(1 / 3), dt * real(1 / 6)
    for j in range(TILE):
        (cos, sin), s, gain = _pair(tile, COS + j), tile[STRENGTH + j], tile[GAIN + j]
        if PHASES:
            early = middle = late = (real(0), real(0))
        else:
            middle = scratch[STEADY + j] - s * shared[REST + j], scratch[STEADY + TILE + j]
            early = rotate(middle[0], middle[1], (cos, -sin))
            late = rotate(middle[0], middle[1], (cos, sin))
        _put(stages, _TRIAL + j, _drive(heard, shared, j, gain, early))  # until the next loop
        _put(stages, _MIDDLE + j, _drive(heard, shared, j + 2 * TILE, gain, middle))
        _put(stages, _END + j, _drive(heard, shared, j + 4 * TILE, gain, late))
        stages[_OWN + j] = s * shared[DAMPING + j]
        _put(stages, _OWN + TILE + j, (s * shared[SELF_TERM + j], s * shared[SELF_TERM + TILE + j]))
    for j in range(TILE):
        (x, y), rotation = _pair(tile, X + j), _pair(tile, COS + j)
        dx, dy = _slope_at((x, y), _pair(stages, _TRIAL + j), tile, stages, j, constants)
        (x, y), (dx, dy) = rotate(x, y, rotation), rotate(dx, dy, rotation)
        _put(tile, X + j, (x, y))
        _put(stages, _TRIAL + j, (x + half * dx, y + half * dy))
        _put(stages, _GAINED + j, (sixth * dx, sixth * dy))
    for reach in (half, dt):
        for j in range(TILE):
            trial, f = _pair(stages, _TRIAL + j), _pair(stages, _MIDDLE + j)
            dx, dy = _slope_at(trial, f, tile, stages, j, constants)
            _put(stages, _TRIAL + j, (tile[X + j] + reach * dx, tile[Y + j] + reach * dy))
            stages[_GAINED + j] += third * dx
            stages[_GAINED + TILE + j] += third * dy
    for j in range(TILE):
        (u, v), rotation = _pair(stages, _TRIAL + j), _pair(tile, COS + j)
        dx, dy = _slope_at(
            rotate(u, v, rotation), _pair(stages, _END + j), tile, stages, j, constants
        )
        u, v = _pair(stages, _GAINED + j)
        x, y = rotate(tile[X + j] + u, tile[Y + j] + v, rotation)
        _put(tile, X + j, (x + sixth * dx, y + sixth * dy))
    if PHASES or real(FAINTEST) > 0:
        for j in range(TILE):
            x, y = _pair(tile, X + j)
            if PHASES:
                scale = np.sqrt(tile[ALPHA + j] / (x * x + y * y))
            else:
                scale = real(2) if x * x + y * y < real(FAINTEST) else real(1)
            _put(tile, X + j, (scale * x, scale * y))


@template(AS_WRITTEN)
def draw_noise(
    tile: Values, scratch: Values, keys: Values, first: int, shift: int, shares: Any
) -> None:
    """Add the increment before the step, and keep the steady part and the increment after it."""
    even, odd, steady = shares
    for j in range(TILE):
        node, size = (
            np.uint32(np.uint32(first) + (np.uint32(j) >> np.uint32(shift))),
            tile[NOISE + j],
        )
        xi = variates(np.uint32(np.uint32(node * keys[_XI + j]) + keys[_XI + TILE + j]))
        eta = variates(np.uint32(np.uint32(node * keys[_ETA + j]) + keys[_ETA + TILE + j]))
        even_part = (size * even * xi[0], size * even * xi[1])
        odd_part = (size * odd * eta[0], size * odd * eta[1])
        if PHASES:
            tile[X + j], tile[Y + j] = _rotated_by(
                tile[X + j], tile[Y + j], even_part[0] + odd_part[0]
            )
            scratch[LAST_NOISE + j] = even_part[0] - odd_part[0]
        else:
            cos, sin = tile[COS + j], tile[SIN + j]
            x, y = rotate(even_part[0] + odd_part[0], even_part[1] + odd_part[1], (cos, -sin))
            tile[X + j] += x
            tile[Y + j] += y
            x, y = rotate(even_part[0] - odd_part[0], even_part[1] - odd_part[1], (cos, sin))
            scratch[LAST_NOISE + j], scratch[LAST_NOISE + TILE + j] = x, y
            scratch[STEADY + j] = size * steady * xi[0]
            scratch[STEADY + TILE + j] = size * steady * xi[1]


@template(AS_WRITTEN, inline=True)
def _rotated_by(x: Any, y: Any, angle: Any) -> tuple[Any, Any]:
    """Return the state rotated as by `after_noise`, in its own precision."""
    tangent = angle * (real(1) + angle * angle * real(1 / 3))
    scale = real(1) / np.sqrt(real(1) + tangent * tangent)
    return scale * (x - tangent * y), scale * (y + tangent * x)


@template(AS_WRITTEN)
def add_last_noise(tile: Values, scratch: Values) -> None:
    for j in range(TILE):
        if PHASES:
            tile[X + j], tile[Y + j] = _rotated_by(
                tile[X + j], tile[Y + j], scratch[LAST_NOISE + j]
            )
        else:
            tile[X + j] += scratch[LAST_NOISE + j]
            tile[Y + j] += scratch[LAST_NOISE + TILE + j]
