"""Arrays and groups that a user has appended to a store."""

import json
from collections.abc import Collection
from typing import Any

import numpy as np
import zarr
from zarr.storage import MemoryStore, StorePath

from slsweep.engine.layout import ANALYSIS, Layout
from slsweep.engine.schema import TIME
from slsweep.engine.store.documents import METADATA, Chunking, Nodes, is_array
from slsweep.engine.store.manifest import MANIFEST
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


def carry_over(old: Snapshot, layout: Layout, retired: Collection[int]) -> Nodes:
    """Their nodes in the new layout. xarray opens no group whose arrays disagree on a size.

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
    node = old.nodes[path]
    source = zarr.Array.from_dict(StorePath(zarr_view(old), path), node)
    values, attributes, blank = np.asarray(source[...]), dict(node["attributes"]), source.fill_value
    if values.dtype.kind in "biu" and "_FillValue" in attributes:
        blank = attributes["_FillValue"]
    elif values.dtype.kind in "biu":  # a zero would pass for a value
        values, blank = values.astype(float), np.nan
        attributes.pop("dtype", None)
    elif values.dtype.kind in ("f", "c"):
        blank = np.nan
    dims = node["dimension_names"]
    for axis, dim in enumerate(dims):
        if dim in moves:
            places, size = moves[dim]
            along = np.moveaxis(values, axis, 0)
            moved = np.full((size, *along.shape[1:]), blank, values.dtype)
            moved[places[places >= 0]] = along[places >= 0]
            values = np.moveaxis(moved, 0, axis)
    files: dict[str, Any] = {}
    zarr.create_array(
        MemoryStore(files),
        data=values,
        chunks=chunking.shape_for(values.shape),
        fill_value=blank,
        dimension_names=dims,
        attributes=attributes,
        chunk_key_encoding={"name": chunking.naming, "separator": "."},  # type: ignore[arg-type]
        config={"write_empty_chunks": True},
    )
    document = json.loads(files.pop(METADATA).to_bytes())
    for key, content in files.items():
        old.location.write(f"{path}/{key}", content.to_bytes())
    return document
