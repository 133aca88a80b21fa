"""The arrays and integers that a generated kernel takes, by the names that its code uses."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from slsweep.dynamics.solvers.blocks import aligned_rows, aligned_zeros, block_count
from slsweep.dynamics.solvers.guard import watched_count
from slsweep.dynamics.solvers.methods.runge_kutta import watch
from slsweep.dynamics.solvers.methods.runge_kutta.channels import Channel, stored_steps
from slsweep.dynamics.solvers.methods.runge_kutta.form import Form
from slsweep.dynamics.solvers.methods.runge_kutta.hearing import turned_weights
from slsweep.dynamics.solvers.methods.runge_kutta.links import LinkArrays, steps_ahead
from slsweep.dynamics.solvers.system import System

# What the nodes share is worked out for so many steps at once.
STEPS_AT_ONCE = 2048


def work_for(
    form: Form,
    systems: Sequence[System],
    channels: list[Channel],
    links: LinkArrays | None,
    dt: float,
    steps: int,
) -> dict[str, Any]:
    """Return them for a system in each lane. States and parameters are still to be filled in."""
    size, lanes, real = systems[0].nodes.size, form.lanes, form.real
    tiles, table_steps = -(-size // form.tile_nodes), min(steps, STEPS_AT_ONCE)
    rows = aligned_rows(len(form.rows), tiles * form.width, real)
    work = {
        "size": size,
        "steps": steps,
        "rows": rows,
        "stride": rows.shape[1],
        "per_lane": np.zeros((len(form.per_lane), lanes), real),
        "per_step": np.zeros((table_steps, len(form.per_step), lanes), real),
        "keys": np.zeros((table_steps * bool(form.noise), 4, lanes), np.uint32),
        "block_sums": np.zeros((block_count(size), form.components, lanes)),
        "latest": np.zeros((2, lanes)),
        "means": np.zeros((steps + 1, 2, lanes)),
        "probes": np.array([own.probe_node for own in systems]) * lanes + np.arange(lanes),
        "heard": np.zeros((lanes, (steps + 1) * form.scheme.is_general, 2)),
    }
    work |= _for_hearing(form, systems, channels, tiles, dt) | _for_watching(form, systems[0])
    return work | _for_links(form, links, size) if links else work


def _for_hearing(
    form: Form, systems: Sequence[System], channels: list[Channel], tiles: int, dt: float
) -> dict[str, Any]:
    _, kept = stored_steps(systems[0].wiring, dt)
    tiles, width = (tiles, form.width) if form.links else (1, 1)
    turned = np.stack([turned_weights(form.scheme, own, channels, dt) for own in systems], -1)
    return {
        "sums": aligned_zeros((len(channels), tiles, kept, form.components, width), form.real),
        "tiles": tiles,
        "sums_kept": kept,
        "sums_skipped": channels[0].sums_skipped,
        "stage_weights": np.stack([turned.real, turned.imag], -2).astype(form.real, order="C"),
    }


def _for_watching(form: Form, system: System) -> dict[str, Any]:
    count = watched_count(system)
    watched = aligned_rows(watch.WATCHED_ROWS, count * form.lanes + form.width, form.real)
    return {"watched": watched, "watched_stride": watched.shape[1], "watched_nodes": count}


def _for_links(form: Form, links: LinkArrays, size: int) -> dict[str, Any]:
    sent, slots = (form.components, form.lanes), links.slots + links.mirror
    ahead = steps_ahead(form.components, form.real) * (len(links.starts) > form.channels)
    return links._asdict() | {
        "history": aligned_zeros((slots * size, *sent), form.real),
        "ahead": aligned_zeros((size, ahead, *sent), form.real),
    }
