"""The compiled network method: tile by tile, it sums links, steps nodes and stores their past."""

from typing import Any

import numpy as np

from slsweep.arrays import Values
from slsweep.compiling import compiled, template
from slsweep.dynamics.solvers.blocks import bounds_of
from slsweep.dynamics.solvers.method import LANES
from slsweep.dynamics.solvers.methods.network.channels import TAPS
from slsweep.dynamics.solvers.methods.network.gather import TILE, copy_lanes, sum_links
from slsweep.dynamics.solvers.methods.network.scheme import FAINTEST, node_step
from slsweep.dynamics.solvers.methods.network.work import (
    ALPHA,
    COS,
    DAMPING,
    FORCE,
    FRAME,
    GAIN,
    HEARD,
    KICK,
    NOISE,
    REST,
    SELF_TERM,
    SHARED_TILE,
    SHEAR,
    SIN,
    STEADY,
    STRENGTH,
    SUMS,
    A,
    Work,
    X,
    Y,
)
from slsweep.dynamics.solvers.noise import variates

# Bound by `specialised`: the type of the numbers, `scheme`'s choice of rotation, and whether only
# phases move.
real: Any = None
turned: Any = None
PHASES = False


@template()
def plan_pass(work: Work, step: int, stage: int) -> int:
    _spread(work.coming[step - work.first[0]], work.shared, SHARED_TILE // TILE)
    if work.coming_keys.size:
        _spread(work.coming_keys[step - work.first[0]], work.keys, 4)
    if not len(work.links.starts):
        scratch, mean = work.scratch[-1], work.zbar[0, step]
        for j in range(TILE):
            scratch[SUMS + j], scratch[SUMS + TILE + j] = mean.real, mean.imag
        _listen(work, scratch, 0, 0, step)
    return 0


@template(inline=True)
def _spread(lanes: Values, tile: Values, rows: int) -> None:
    for row in range(rows):
        for lane in range(LANES):
            value = lanes[row * LANES + lane]
            for start in range(0, TILE, LANES):
                tile[np.uint64(row * TILE + start + lane)] = value


@template()
def advance(work: Work, plan: int, step: int, stage: int, block: int) -> None:
    (start, stop), links, lanes = bounds_of(block, work.size), work.links, work.lanes
    scratch, per_tile = work.scratch[block], TILE // lanes
    heard = scratch if len(links.starts) else work.scratch[-1]
    cursor = step % links.slots * links.slot_stride + links.mirror
    place = (step + 1) % links.slots * links.slot_stride
    for first in range(start, stop, per_tile):
        number, count = first * lanes // TILE, min(per_tile, stop - first)
        tile = work.tiles[number]
        for channel in range(len(links.starts)):
            starts = links.starts[channel, first : first + count + 1]
            arrays = (work.history, starts, links.offsets, links.weights, scratch)
            sum_links(arrays, cursor, (links.taps, work.components, lanes))
            _listen(work, scratch, channel, number, step)
        for lane in range(lanes):
            j = work.probes[lane] - number * TILE
            if j >= 0 and j < TILE:
                for ahead in range(2):
                    row = HEARD + 4 * TILE * ahead + j
                    work.heard[lane, step + ahead] = complex(heard[row], heard[row + TILE])
        if work.coming_keys.size:
            _draw_noise(tile, scratch, work.keys, first, 3 * (lanes > 1), work.noise_shares)
        _step_tile(tile, heard, scratch, work.shared, work.constants, work.dt)
        if work.coming_keys.size:
            _kick(tile, scratch)
        if work.history.size:
            _remember(work, tile, place + first * links.node_stride, count)
        _add_up(work.partial_sums[block], tile, (first - start) * lanes, count * lanes, lanes)
    partial = work.partial_sums[block]
    for lane in range(lanes):
        x = y = 0.0
        for j in range(lane, min(TILE, stop - start) * lanes, lanes):
            x, y = x + partial[0, j], y + partial[1, j]
        work.block_sums[block, lane] = complex(x, y)


@template(inline=True)
def _listen(work: Work, scratch: Values, channel: int, number: int, step: int) -> None:
    """Keep a channel's new sums, and add what they give at the three stages to Z."""
    ring, frame = work.sums[channel, number], work.shared[FRAME + 2 * TILE * channel :]
    kept = len(ring)
    new = ring[step % kept]
    if work.components == 1:
        for j in range(TILE):
            new[j] = scratch[SUMS + j]
    else:
        for j in range(TILE):
            x, y = scratch[SUMS + j], scratch[SUMS + TILE + j]
            new[j] = frame[j] * x - frame[TILE + j] * y
            new[TILE + j] = frame[j] * y + frame[TILE + j] * x
    slot = (step + 1 - TAPS - work.sums_skipped) % kept
    slots = (slot, _after(slot, 1, kept), _after(slot, 2, kept), _after(slot, 3, kept))
    weights = work.stage_weights[channel]
    for at in range(0, work.components * TILE, TILE):
        a, b, c, d = (
            ring[slots[0], at:],
            ring[slots[1], at:],
            ring[slots[2], at:],
            ring[slots[3], at:],
        )
        _interpolate(a, b, c, d, weights, scratch[HEARD + at :], channel > 0)


@template(inline=True)
def _after(slot: int, count: int, kept: int) -> int:
    return slot + count if slot + count < kept else slot + count - kept


@template(inline=True)
def _interpolate(
    a: Values, b: Values, c: Values, d: Values, weights: Values, heard: Values, adds: bool
) -> None:
    a0, b0, c0, a1, b1, c1 = weights[0], weights[1], weights[2], weights[4], weights[5], weights[6]
    a2, b2, c2 = weights[8], weights[9], weights[10]
    for j in range(TILE):
        # About the newest, so that the weights' rounding costs a steady sum nothing.
        base = d[j]
        p, q, r = a[j] - base, b[j] - base, c[j] - base
        start = base + (a0 * p + b0 * q + c0 * r)
        middle = base + (a1 * p + b1 * q + c1 * r)
        end = base + (a2 * p + b2 * q + c2 * r)
        heard[j] = start + (heard[j] if adds else real(0))
        heard[2 * TILE + j] = middle + (heard[2 * TILE + j] if adds else real(0))
        heard[4 * TILE + j] = end + (heard[4 * TILE + j] if adds else real(0))


@template()
def _draw_noise(
    tile: Values, scratch: Values, keys: Values, first: int, shift: int, shares: Any
) -> None:
    """Give the kick before the step, and keep the steady part and the kick after it."""
    kick, twist, steady = shares
    for j in range(TILE):
        node, size = (
            np.uint32(np.uint32(first) + (np.uint32(j) >> np.uint32(shift))),
            tile[NOISE + j],
        )
        xi = variates(np.uint32(np.uint32(node * keys[j]) + keys[TILE + j]))
        eta = variates(np.uint32(np.uint32(node * keys[2 * TILE + j]) + keys[3 * TILE + j]))
        even = (size * kick * xi[0], size * kick * xi[1])
        odd = (size * twist * eta[0], size * twist * eta[1])
        if PHASES:
            tile[X + j], tile[Y + j] = _turned_by(tile[X + j], tile[Y + j], even[0] + odd[0])
            scratch[KICK + j] = even[0] - odd[0]
        else:
            cos, sin = tile[COS + j], tile[SIN + j]
            x, y = turned(even[0] + odd[0], even[1] + odd[1], (cos, -sin))
            tile[X + j] += x
            tile[Y + j] += y
            x, y = turned(even[0] - odd[0], even[1] - odd[1], (cos, sin))
            scratch[KICK + j], scratch[KICK + TILE + j] = x, y
            scratch[STEADY + j] = size * steady * xi[0]
            scratch[STEADY + TILE + j] = size * steady * xi[1]


@template(inline=True)
def _turned_by(x: Any, y: Any, angle: Any) -> tuple[Any, Any]:
    """As `after_noise`, in the state's own precision."""
    tangent = angle * (real(1) + angle * angle * real(1 / 3))
    scale = real(1) / np.sqrt(real(1) + tangent * tangent)
    return scale * (x - tangent * y), scale * (y + tangent * x)


@template()
def _kick(tile: Values, scratch: Values) -> None:
    for j in range(TILE):
        if PHASES:
            tile[X + j], tile[Y + j] = _turned_by(tile[X + j], tile[Y + j], scratch[KICK + j])
        else:
            tile[X + j] += scratch[KICK + j]
            tile[Y + j] += scratch[KICK + TILE + j]


@template(inline=True)
def _drive(heard: Values, shared: Values, j: int, gain: Any, more: Any) -> tuple[Any, Any]:
    """At the stage whose rows are so far on from the first's."""
    x, y, along, across = (
        heard[HEARD + j],
        heard[HEARD + TILE + j],
        shared[A + j],
        shared[A + TILE + j],
    )
    return (
        more[0] + gain * shared[FORCE + j] + along * x - across * y,
        more[1] + gain * shared[FORCE + TILE + j] + along * y + across * x,
    )


@template()
def _step_tile(
    tile: Values, heard: Values, scratch: Values, shared: Values, constants: Any, dt: Any
) -> None:
    for j in range(TILE):
        cos, sin, s, gain = tile[COS + j], tile[SIN + j], tile[STRENGTH + j], tile[GAIN + j]
        if PHASES:
            early = middle = late = (real(0), real(0))
        else:
            middle = scratch[STEADY + j] - s * shared[REST + j], scratch[STEADY + TILE + j]
            early = turned(middle[0], middle[1], (cos, -sin))
            late = turned(middle[0], middle[1], (cos, sin))
        drives = (
            _drive(heard, shared, j, gain, early),
            _drive(heard, shared, j + 2 * TILE, gain, middle),
            _drive(heard, shared, j + 4 * TILE, gain, late),
        )
        own = (
            s * shared[DAMPING + j],
            s * shared[SELF_TERM + j],
            s * shared[SELF_TERM + TILE + j],
            tile[ALPHA + j],
            tile[SHEAR + j],
        )
        x, y = node_step(tile[X + j], tile[Y + j], (cos, sin), drives, own, constants, dt)
        if PHASES:
            scale = np.sqrt(own[3] / (x * x + y * y))
        else:
            scale = real(2) if x * x + y * y < real(FAINTEST) else real(1)
        tile[X + j], tile[Y + j] = scale * x, scale * y


@template(inline=True)
def _remember(work: Work, tile: Values, place: int, count: int) -> None:
    links, width = work.links, work.components * work.lanes
    for copy in range(1 + (links.mirror > 0)):
        for component in range(work.components):
            source = tile[component * TILE :]
            target = work.history[(place + copy * links.mirror) * width + component * work.lanes :]
            stride = np.uint64(links.node_stride * width)
            if work.lanes == 1:
                for node in range(count):
                    target[np.uint64(node) * stride] = source[node]
            else:
                for node in range(count):
                    copy_lanes(source, node * LANES, target, np.uint64(node) * stride)


@template(inline=True)
def _add_up(partial: Values, tile: Values, before: int, count: int, lanes: int) -> None:
    """Each of TILE sums takes every TILE-th node, so that their order does not depend on lanes."""
    at = before & (TILE * lanes - 1)
    for component in range(2):
        source, sums = tile[component * TILE :], partial[component, at:]
        if before < TILE * lanes:
            for j in range(count):
                sums[j] = source[j]
        else:
            for j in range(count):
                sums[j] += source[j]


@template(inline=True)
def settle(work: Work, step: int, stage: int) -> None:
    for lane in range(len(work.zbar)):
        total = 0j
        for block in range(len(work.block_sums)):
            total += work.block_sums[block, lane]
        work.zbar[lane, step + 1] = complex(total.real / work.size, total.imag / work.size)


@compiled(allocates=False)
def _unpack(tiles: Values, state: Values, lanes: int, start: int, stop: int) -> None:
    per_tile = TILE // lanes
    for first in range(start, stop, per_tile):
        tile, count = tiles[first * lanes // TILE], min(per_tile, stop - first)
        for lane in range(lanes):
            x, y = state[2 * lane, first:], state[2 * lane + 1, first:]
            for node in range(count):
                j = np.uint64(node * lanes + lane)
                x[node], y[node] = tile[j], tile[j + np.uint64(Y)]


@template(inline=True)
def unpack(work: Work, block: int) -> None:
    start, stop = bounds_of(block, work.size)
    _unpack(work.tiles, work.state, work.lanes, start, stop)
