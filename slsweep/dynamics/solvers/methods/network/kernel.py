"""The compiled network method: tile by tile, it sums links, steps nodes and stores their past."""

from typing import Any

import numpy as np

from slsweep.arrays import Values
from slsweep.compiling import AS_WRITTEN, compiled, template
from slsweep.dynamics.solvers.blocks import bounds_of
from slsweep.dynamics.solvers.method import LANES
from slsweep.dynamics.solvers.methods.network.channels import TAPS
from slsweep.dynamics.solvers.methods.network.gather import (
    TILE,
    add_lanes,
    copy_lanes,
    sum_links,
    sum_links_ahead,
)
from slsweep.dynamics.solvers.methods.network.node_kernel import (
    add_last_noise,
    draw_noise,
    step_tile,
)
from slsweep.dynamics.solvers.methods.network.work import (
    FRAME,
    HEARD,
    SHARED_TILE,
    STAGES,
    SUMS,
    NetworkWork,
    Y,
)

# Bound by `specialised`: the type of the numbers.
real: Any = None


@template(AS_WRITTEN)
def plan_pass(work: NetworkWork, step: int, stage: int) -> int:
    _broadcast(work.upcoming[step - work.first[0]], work.shared, SHARED_TILE // TILE)
    if work.upcoming_keys.size:
        _broadcast(work.upcoming_keys[step - work.first[0]], work.keys, 4)
    if not len(work.links.starts):
        scratch, mean = work.scratch[-1], work.zbar[0, step]
        for j in range(TILE):
            scratch[SUMS + j], scratch[SUMS + TILE + j] = mean.real, mean.imag
        _hear_channel(work, scratch, 0, 0, step)
    return 0


@template(AS_WRITTEN, inline=True)
def _broadcast(lanes: Values, tile: Values, rows: int) -> None:
    for row in range(rows):
        for start in range(0, TILE, LANES):
            copy_lanes(lanes, row * LANES, tile, np.uint64(row * TILE + start))


@template(AS_WRITTEN)
def advance(work: NetworkWork, plan: int, step: int, stage: int, block: int) -> None:
    """Take one step of a block's nodes, and put their sum of z into `work.block_sums`."""
    (start, stop), links, lanes = bounds_of(block, work.size), work.links, work.lanes
    scratch, per_tile = work.scratch[block], TILE // lanes
    heard = scratch if len(links.starts) else work.scratch[-1]
    cursor = step % links.slots * links.slot_stride + links.mirror
    place = (step + 1) % links.slots * links.slot_stride
    width = work.components * lanes
    waited = step % (work.ahead.shape[1] // width)
    if links.long_starts.size and not waited:
        starts, ahead = links.long_starts[start : stop + 1], work.ahead[start:]
        long = (work.history, starts, links.offsets, links.weights, ahead)
        sum_links_ahead(long, cursor, (work.components, lanes))
    for first in range(start, stop, per_tile):
        number, count = first * lanes // TILE, min(per_tile, stop - first)
        tile = work.tiles[number]
        for channel in range(len(links.starts)):
            starts = links.starts[channel, first : first + count + 1]
            arrays = (work.history, starts, links.offsets, links.weights, scratch)
            sum_links(arrays, cursor, (links.taps, work.components, lanes))
            if links.long_starts.size and channel == len(links.starts) - 1:
                _add_long_links(work, scratch, first, count, waited * width)
            _hear_channel(work, scratch, channel, number, step)
        for lane in range(lanes):
            j = work.probes[lane] - number * TILE
            if j >= 0 and j < TILE:  # Numba cannot type the chained form
                for later in range(2):  # Z at the step's start, and at its end
                    row = HEARD + 4 * TILE * later + j
                    work.heard[lane, step + later] = complex(heard[row], heard[row + TILE])
        if work.upcoming_keys.size:
            draw_noise(tile, scratch, work.keys, first, 3 * (lanes > 1), work.noise_shares)
        step_tile(tile, heard, scratch, scratch[STAGES:], work.shared, work.constants, work.dt)
        if work.upcoming_keys.size:
            add_last_noise(tile, scratch)
        if work.history.size:
            _store_in_history(work, tile, place + first * links.node_stride, count)
        _add_up(work.partial_sums[block], tile, (first - start) * lanes, count * lanes, lanes)
    partial = work.partial_sums[block]
    for lane in range(lanes):
        x = y = 0.0
        for j in range(lane, min(TILE, stop - start) * lanes, lanes):
            x, y = x + partial[0, j], y + partial[1, j]
        work.block_sums[block, lane] = complex(x, y)


@template(AS_WRITTEN, inline=True)
def _add_long_links(
    work: NetworkWork, scratch: Values, first: int, count: int, column: int
) -> None:
    for component in range(work.components):
        at = column + component * work.lanes
        for node in range(count):
            sums, place = work.ahead[first + node], SUMS + component * TILE + node * work.lanes
            if work.lanes == 1:
                scratch[np.uint64(place)] += sums[np.uint64(at)]
            else:
                add_lanes(sums, at, scratch, np.uint64(place))


@template(AS_WRITTEN, inline=True)
def _hear_channel(work: NetworkWork, scratch: Values, channel: int, number: int, step: int) -> None:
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


@template(AS_WRITTEN, inline=True)
def _after(slot: int, count: int, kept: int) -> int:
    return slot + count if slot + count < kept else slot + count - kept


@template(AS_WRITTEN, inline=True)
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


@template(AS_WRITTEN, inline=True)
def _store_in_history(work: NetworkWork, tile: Values, place: int, count: int) -> None:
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


@template(AS_WRITTEN, inline=True)
def _add_up(partial: Values, tile: Values, before: int, count: int, lanes: int) -> None:
    """Add a tile to TILE sums, each of every TILE-th node, so that lanes change no order."""
    at = before & (TILE * lanes - 1)
    for component in range(2):
        source, sums = tile[component * TILE :], partial[component, at:]
        if before < TILE * lanes:
            for j in range(count):
                sums[j] = source[j]
        else:
            for j in range(count):
                sums[j] += source[j]


@template(AS_WRITTEN, inline=True)
def settle(work: NetworkWork, step: int, stage: int) -> None:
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


@template(AS_WRITTEN, inline=True)
def unpack(work: NetworkWork, block: int) -> None:
    start, stop = bounds_of(block, work.size)
    _unpack(work.tiles, work.state, work.lanes, start, stop)
