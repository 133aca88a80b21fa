"""Arrays and groups that a user has appended to a store."""

import json
from collections.abc import Collection
from typing import Any

import numpy as np
import zarr
from zarr.storage import MemoryStore, StorePath

from slsweep.arrays import Integers
from slsweep.engine.layout import ANALYSIS, StoreLayout
from slsweep.engine.schema import TIME
from slsweep.engine.store.documents import METADATA, Chunking, Nodes, is_array
from slsweep.engine.store.manifest import MANIFEST
from slsweep.engine.store.portions import portions
from slsweep.engine.store.snapshot import Snapshot
from slsweep.engine.store.zarr_view import zarr_view
from slsweep.errors import InputError


def appended_nodes(snapshot: Snapshot) -> Nodes:
    ours = snapshot.layout.paths
    return {
        path: node
        for path, node in snapshot.nodes.items()
        if path not in ours and path.partition("/")[0] not in (ANALYSIS, MANIFEST)
    }


def carry_over(old: Snapshot, layout: StoreLayout, retired: Collection[int]) -> Nodes:
    """Copy the user's arrays into the new layout, and return their nodes. xarray opens no group
    whose arrays disagree on a size.

    So an array along a dimension that changes keeps each value at its coordinates, and is blank at
    the new ones.
    """
    before, after = old.layout.design, layout.design
    moves = {dim: (before.positions_along(dim, after), after.sizes[dim]) for dim in before.sizes}
    if time := old.layout.schema.dimensions.get(TIME):
        moves[TIME] = (np.arange(time.size), layout.schema.dimensions[TIME].size)
    moves = {dim: m for dim, m in moves.items() if not np.array_equal(m[0], np.arange(m[1]))}
    nodes = appended_nodes(old)
    for path in nodes.keys() & layout.paths:
        raise InputError(
            f"{old.location}: holds a variable {path!r} that slsweep did not write, and slsweep "
            "needs that name now. Rename the variable, or use another store."
        )
    for path, node in nodes.items():
        beside_ours = is_array(node) and path.rpartition("/")[0] in old.layout.groups
        if beside_ours and moves.keys() & set(node.get("dimension_names") or ()):
            nodes[path] = _move(old, path, moves, Chunking.after(node, retired))
    return nodes


def _move(old: Snapshot, path: str, moves: dict[str, Any], chunking: Chunking) -> dict[str, Any]:
    """Write a user's array again on the changed axes, blank at new points. Return its metadata."""
    node = old.nodes[path]
    source = zarr.Array.from_dict(StorePath(zarr_view(old), path), node)
    attributes, blank = dict(node["attributes"]), source.fill_value
    dtype = np.asarray(source[(slice(0),) * source.ndim]).dtype
    if dtype.kind in "biu" and "_FillValue" in attributes:
        blank = attributes["_FillValue"]
    elif dtype.kind in "biu":  # a zero would pass for a value
        dtype, blank = np.dtype(float), np.nan
        attributes.pop("dtype", None)
    elif dtype.kind in ("f", "c"):
        blank = np.nan
    dims = node["dimension_names"]
    origins = [
        _origins(*moves[dim]) if dim in moves else np.arange(length)
        for dim, length in zip(dims, source.shape, strict=True)
    ]
    shape = tuple(along.size for along in origins)
    files: dict[str, Any] = {}
    target = zarr.create_array(
        MemoryStore(files),
        shape=shape,
        dtype=dtype,
        chunks=chunking.shape_for(shape),
        fill_value=blank,
        dimension_names=dims,
        attributes=attributes,
        chunk_key_encoding={"name": chunking.naming, "separator": "."},  # type: ignore[arg-type]
        config={"write_empty_chunks": True},
    )
    document = json.loads(files.pop(METADATA).to_bytes())
    for portion in portions(shape, target.chunks):
        wanted = [along[span] for along, span in zip(origins, portion, strict=True)]
        values = np.full([along.size for along in wanted], blank, dtype)
        if all((along >= 0).any() for along in wanted):
            known = source.oindex[tuple(along[along >= 0] for along in wanted)]
            values[np.ix_(*(along >= 0 for along in wanted))] = known
        target[portion] = values
        while files:
            key, content = files.popitem()
            old.location.write(f"{path}/{key}", content.to_bytes())
    return document


def _origins(places: Integers, size: int) -> Integers:
    """Return, for each new position, the old one that moves there, or -1."""
    origins = np.full(size, -1)
    origins[places[places >= 0]] = np.flatnonzero(places >= 0)
    return origins
