"""Joining stores of the same physics."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from slsweep.errors import InputError
from slsweep.files.toml import blaming
from slsweep.store.committing import copy_points, in_batches
from slsweep.store.layout import KEPT, STATUS, Layout, Status
from slsweep.store.location import StorePlace, locate
from slsweep.store.lock import refuse_if_held
from slsweep.store.provenance import combined, require_same_physics
from slsweep.store.snapshot import Snapshot, read_snapshot, require_snapshot
from slsweep.store.status import StoreStatus, status
from slsweep.store.writer import create_if_absent, writing

# Processors with different vector widths round the same point differently.
_RELATIVE, _ABSOLUTE = 1e-5, 1e-6


def merge(stores: Sequence[StorePlace], into: StorePlace) -> StoreStatus:
    """Add the points of `stores` to `into`, which may be new. Nothing is written on a conflict."""
    if isinstance(stores, str) or not stores:
        raise InputError("merge needs a list of one or more stores.")
    target = locate(into)
    sources = [require_snapshot(locate(store)) for store in stores]
    existing = read_snapshot(target)
    everyone = [existing, *sources] if existing else sources
    for snapshot in everyone:
        refuse_if_held(snapshot.location)
    layout = _joint_layout(everyone)
    for first, second in combinations(everyone, 2):
        _require_agreement(first, second, layout)

    attributes = everyone[0].attributes
    for snapshot in everyone[1:]:
        attributes = combined(snapshot.attributes, attributes)
    study = attributes["study"]
    parameters = {
        key: value for key, value in study["parameters"].items() if key not in layout.axes
    }
    sweep = {name: axis.tolist() for name, axis in layout.axes.items()}
    attributes = attributes | {"study": study | {"parameters": parameters, "sweep": sweep}}

    create_if_absent(target, layout, attributes)
    with writing(target) as writer:
        writer.make_room(layout, attributes, str(sources[0].location))
        for store in stores:
            # Read afresh: the target may be among the sources, and may just have grown.
            _add(require_snapshot(locate(store)), writer.snapshot)
        writer.finish()
    return status(into)


def _joint_layout(snapshots: list[Snapshot]) -> Layout:
    swept = {name for snapshot in snapshots for name in snapshot.layout.axes}
    first = snapshots[0]
    for other in snapshots[1:]:
        require_same_physics(
            (str(first.location), first.attributes), (str(other.location), other.attributes), swept
        )
    intervals = {each.layout.traces.interval for each in snapshots if each.layout.traces}
    if len(intervals) > 1:
        raise InputError(
            f"{first.location}: the stores' traces have different sampling intervals "
            f"({', '.join(map(str, sorted(intervals)))}). Keep these stores apart."
        )
    layout = first.layout
    with blaming(first.location):
        # Twice, since a later store may sweep what two earlier ones fix at different values.
        for other in snapshots[1:] + snapshots:
            layout = layout.union(other.layout)
    return layout


def _require_agreement(first: Snapshot, second: Snapshot, layout: Layout) -> None:
    done = [np.flatnonzero(each.flat(STATUS) == Status.DONE) for each in (first, second)]
    places = [
        each.layout.indices_in(layout)[own] for each, own in zip((first, second), done, strict=True)
    ]
    shared, in_first, in_second = np.intersect1d(
        places[0], places[1], assume_unique=True, return_indices=True
    )
    for name in layout.variables:
        for batch in in_batches(np.arange(shared.size)):
            one = first.points(name).read(done[0][in_first[batch]])
            other = second.points(name).read(done[1][in_second[batch]])
            for at in np.flatnonzero(~np.isclose(one, other, _RELATIVE, _ABSOLUTE, True))[:1]:
                point = layout.values_at(shared[batch[[at]]])
                where = ", ".join(f"{key} = {value[0]}" for key, value in point.items())
                raise InputError(
                    f"{first.location} and {second.location} conflict at {where or 'their point'}: "
                    f"{name} is {one[at]:.8g} in one and {other[at]:.8g} in the other. "
                    "Leave one of the stores out."
                )


def _add(source: Snapshot, target: Snapshot) -> None:
    destination = source.layout.indices_in(target.layout)
    ours, theirs = target.flat(STATUS)[destination], source.flat(STATUS)
    better = (theirs != Status.PENDING) & (ours != Status.DONE) & (theirs != ours)
    if source.layout.traces:
        better |= source.flat(KEPT) > target.flat(KEPT)[destination]
    copy_points(source, target, np.flatnonzero(better))
