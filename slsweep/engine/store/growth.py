"""Giving a store its first layout, or another one."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from slsweep.arrays import Booleans, Integers
from slsweep.engine.layout import REASON, STATUS, StoreLayout
from slsweep.engine.schema import RESULTS, Status
from slsweep.engine.store.appended import appended_nodes, carry_over
from slsweep.engine.store.chunks import PointArray
from slsweep.engine.store.committing import commit, encoded, for_each
from slsweep.engine.store.documents import METADATA, Chunking, group_document, is_array, nodes_of
from slsweep.engine.store.inventory import Inventory, take_inventory
from slsweep.engine.store.location import Location
from slsweep.engine.store.lock import locked
from slsweep.engine.store.manifest import Manifest
from slsweep.engine.store.portions import items_per_portion
from slsweep.engine.store.provenance import Attributes
from slsweep.engine.store.snapshot import Snapshot, read_snapshot
from slsweep.versions import FORMAT_VERSION


def create(location: Location, layout: StoreLayout, attributes: Attributes) -> None:
    with location.building() as site:
        # An empty root comes first, so that a half-made store is still recognised as ours.
        if site.read(METADATA) is None:
            with suppress(FileExistsError):
                site.write_new(METADATA, encoded(group_document(attributes, {})))
        with locked(site) as guarded:
            if read_snapshot(site) is None:  # else another run was quicker
                commit(_laid_out(guarded, layout, attributes, Chunking()))


def change_layout(old: Snapshot, layout: StoreLayout, attributes: Attributes) -> Snapshot:
    """Give a tidy and sound store this layout, and return its new snapshot. It gets new arrays
    where that is enough, and else a new copy of all.
    """
    before = old.layout
    layout.require_distinct_names(appended_nodes(old).keys() - before.paths)
    attributes = attributes | {"format_version": FORMAT_VERSION}
    kept = all(
        (earlier.part, before.schema.shape_of(earlier)) == (now.part, layout.schema.shape_of(now))
        for path, earlier in before.schema.variables.items()
        for now in [layout.schema.variables[path]]
    )
    kept &= all(
        earlier.labels == layout.schema.dimensions[name].labels
        for name, earlier in before.schema.dimensions.items()
    )
    if old.is_current_format and kept and before.design.same_grid_as(layout.design):
        nodes = nodes_of(layout, _chunking_of(old), attributes.get("covered", ()))
        added = nodes.keys() - old.nodes.keys()
        nodes |= appended_nodes(old) | {path: old.nodes[path] for path in before.paths - {""}}
        manifest = replace(old.manifest, schema=layout.schema)
        new = replace(old, attributes=attributes, nodes=nodes, manifest=manifest)
        _prepare(new, layout, added)
        return commit(new)

    # One more than the largest, so that the retired sizes differ from layout to layout.
    retired = old.manifest.retired | old.manifest.in_use
    retired |= {max(retired) + 1}
    new = _laid_out(old.location, layout, attributes, Chunking.after(old.nodes[STATUS], retired))
    copy_points(old, take_inventory(old, values=False), new)
    return commit(replace(new, nodes=new.nodes | carry_over(old, layout, retired)))


def restore_markers(old: Snapshot, inventory: Inventory) -> Snapshot:
    """Give the store the markers that it lacks, and return its new snapshot."""
    layout = old.layout
    parts = {
        path: part for part in inventory.has if (path := layout.marker_of(part)) not in old.nodes
    }
    if not parts:
        return old
    nodes = nodes_of(layout, _chunking_of(old), ())
    new = replace(old, nodes=old.nodes | {path: nodes[path] for path in parts})
    for path, part in parts.items():
        new.array(path).write_all(inventory.has[part].reshape(layout.design.shape))
    return commit(new)


def _chunking_of(snapshot: Snapshot) -> Chunking:
    return Chunking(snapshot.nodes[STATUS]["chunk_key_encoding"]["name"], snapshot.manifest.retired)


def _laid_out(
    location: Location, layout: StoreLayout, attributes: Attributes, chunking: Chunking
) -> Snapshot:
    manifest = Manifest.of(layout, frozenset(chunking.retired))
    nodes = nodes_of(layout, chunking, attributes.get("covered", ()))
    snapshot = Snapshot(location, attributes, nodes, manifest)
    _prepare(snapshot, layout, set(snapshot.nodes))
    return snapshot


def _prepare(snapshot: Snapshot, layout: StoreLayout, paths: set[str]) -> None:
    """Write coordinates and markers, and blanks over what earlier layouts or a kill left."""
    if not paths:
        return
    present, coordinates, markers = snapshot.location.sizes(), layout.coordinates, layout.markers

    def prepare(path: str) -> None:
        array = snapshot.array(path)
        if path in coordinates:
            array.write_all(coordinates[path])
            return
        for chunk in array.chunks():
            if path in markers or array.key(chunk) in present:
                array.store(chunk, array.blank())

    for_each(prepare, [path for path in paths if is_array(snapshot.nodes[path])])


def in_batches(indices: Integers, values_per_point: int = 1) -> Iterator[Integers]:
    size = items_per_portion(values_per_point)
    return (indices[start : start + size] for start in range(0, indices.size, size))


def _by_shared_chunks(
    source: PointArray, origins: Integers, target: PointArray, destinations: Integers
) -> Integers:
    """Return an order of the points in which a portion touches few chunks. Where two stores order
    their points differently, or a chunk's points lie far apart, every portion could touch every
    chunk.

    So the points of a target's chunk come together, and so do chunks that have the same source.
    """
    numbers = target.chunk_numbers(destinations)
    if all((values[1:] >= values[:-1]).all() for values in (origins, destinations, numbers)):
        return np.arange(origins.size)
    _, first, chunks = np.unique(numbers, return_index=True, return_inverse=True)
    return np.lexsort((chunks, source.chunk_numbers(origins[first])[chunks]))


def paired_portions(
    source: PointArray, origins: Integers, target: PointArray, destinations: Integers
) -> Iterator[tuple[PointArray, PointArray, Integers]]:
    """Yield the same points of two arrays, portion by portion: a view of each, and which points."""
    order = _by_shared_chunks(source, origins, target, destinations)
    for own in target.own_portions():
        theirs, ours = source.within(own), target.within(own)
        for batch in in_batches(order, math.prod(ours.per_point)):
            yield theirs, ours, batch


def copy_points(source: Snapshot, theirs: Inventory, target: Snapshot) -> None:
    """Copy what `source` has and `target` lacks, the status last."""
    ours, schema = take_inventory(target, values=False), target.layout.schema
    destination = source.layout.design.indices_in(target.layout.design)
    fits, stored = destination >= 0, source.layout.schema.variables

    def copy(path: str, where: Booleans) -> None:
        if where.any():
            origins = np.flatnonzero(where)
            places = destination[origins]
            for reader, writer, batch in paired_portions(
                source.points(path), origins, target.points(path), places
            ):
                writer.write(places[batch], writer.padded(reader.read(origins[batch])))

    wanted = {}
    for part in schema.parts:
        paths = [variable.path for variable in schema.of_part(part)]
        holders = [theirs.has[stored[path].part] for path in paths if path in stored]
        wanted[part] = fits & ~ours.has[part][destination]
        wanted[part] &= np.all(holders, axis=0) if paths and len(holders) == len(paths) else False
    for note in schema.notes:
        wanted[note.part] &= wanted[RESULTS]
    variables = schema.variables.values()
    for_each(lambda variable: copy(variable.path, wanted[variable.part]), variables)
    for part in schema.parts[1:]:
        target.marker(part).fill(destination[wanted[part]], 1)
    before = ours.status[destination]
    failed = (
        fits & (theirs.status == Status.FAILED) & np.isin(before, (Status.PENDING, Status.UNNEEDED))
    )
    unneeded = fits & (theirs.status == Status.UNNEEDED) & (before == Status.PENDING)
    gained = np.any(list(wanted.values()), axis=0)
    explained = (before == Status.FAILED) | ours.incomplete[destination]
    target.points(REASON).fill(destination[gained & explained & (before == Status.DONE)])
    copy(REASON, failed | (wanted[RESULTS] & theirs.incomplete))
    copy(STATUS, failed | unneeded | wanted[RESULTS])
    target.points(REASON).fill(destination[wanted[RESULTS] & explained & ~theirs.incomplete])
