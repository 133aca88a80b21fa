"""Changing a store's metadata and shape so that a kill at any moment leaves it whole."""

import json
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import numpy as np

from slsweep.arrays import Integers
from slsweep.store.documents import (
    ANALYSIS,
    CHUNK_NAMINGS,
    METADATA,
    Nodes,
    chunk_naming,
    coordinates_of,
    group_document,
    nodes_of,
    own_document,
)
from slsweep.store.layout import KEPT, REASON, STATUS, Layout, Status
from slsweep.store.location import UNFINISHED, Location
from slsweep.store.lock import locked
from slsweep.store.provenance import Attributes
from slsweep.store.snapshot import Snapshot, read_snapshot

_VALUES_AT_ONCE = 1 << 21


def _encoded(document: dict[str, Any]) -> bytes:
    return json.dumps(document).encode()


def commit(location: Location, attributes: Attributes, nodes: Nodes) -> Snapshot:
    """Make these the store's arrays. Their chunks must be in place."""
    location.write(METADATA, _encoded(group_document(attributes, nodes)))
    _refresh_documents(location, nodes)
    return Snapshot(location, attributes, nodes)


def _refresh_documents(location: Location, nodes: Nodes) -> None:
    def refresh(path: str) -> None:
        document = _encoded(own_document(path, nodes))
        if location.read(f"{path}/{METADATA}") != document:
            location.write(f"{path}/{METADATA}", document)

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(refresh, nodes))
    if ANALYSIS not in nodes:  # it could be opened by its own path, and taken for current
        location.remove([key for key in location.all_keys() if key.startswith(f"{ANALYSIS}/")])


def tidy(snapshot: Snapshot) -> None:
    """Finish what a kill cut short, and remove an earlier layout's chunks.

    Those stay until the end of the run that outgrew them, for readers that opened before it.
    """
    location, nodes = snapshot.location, snapshot.nodes
    _refresh_documents(location, nodes)
    location.remove([key for key in location.all_keys() if _is_leftover(key, nodes)])


def _is_leftover(key: str, nodes: Nodes) -> bool:
    """A file that slsweep wrote and no longer lists. Files that a user put here stay."""
    parts = key.split("/")
    if key.endswith(UNFINISHED) or (parts[0] == "traces" and "traces" not in nodes):
        return True
    for depth in (1, 2):
        node = nodes.get("/".join(parts[:depth]), {})
        if node.get("node_type") == "array" and parts[depth] != METADATA:
            return (parts[depth] == "c") != (chunk_naming(node) == "default")
    return False


def without_analysis(nodes: Nodes) -> Nodes:
    return {path: node for path, node in nodes.items() if path.partition("/")[0] != ANALYSIS}


def create(location: Location, layout: Layout, attributes: Attributes) -> None:
    with location.building() as site:
        # An empty root comes first, so that a half-made store is still recognised as ours.
        if site.read(METADATA) is None:
            with suppress(FileExistsError):
                site.write_new(METADATA, _encoded(group_document(attributes, {})))
        with locked(site):
            if read_snapshot(site) is None:  # else another run was quicker
                commit(
                    site, attributes, _laid_out(site, layout, attributes, CHUNK_NAMINGS[0]).nodes
                )


def grow(old: Snapshot, layout: Layout, attributes: Attributes) -> Snapshot:
    """Copy a tidy store's points into a larger layout beside it, and switch to that."""
    (naming,) = set(CHUNK_NAMINGS) - {chunk_naming(old.nodes[STATUS])}
    # A killed growth may have left chunks of arrays that the old layout does not have at all.
    arrays = {
        path for path, node in nodes_of(layout, naming).items() if node["node_type"] == "array"
    }
    new_arrays = tuple(f"{path}/" for path in arrays - old.nodes.keys())
    old.location.remove([key for key in old.location.all_keys() if key.startswith(new_arrays)])
    new = _laid_out(old.location, layout, attributes, naming)
    copy_points(old, new, np.flatnonzero(old.flat(STATUS) != Status.PENDING))
    return commit(old.location, attributes, new.nodes)


def _laid_out(location: Location, layout: Layout, attributes: Attributes, naming: str) -> Snapshot:
    snapshot = Snapshot(location, attributes, nodes_of(layout, naming))
    for path, values in coordinates_of(layout).items():
        snapshot.array(path)[...] = values
    return snapshot


def in_batches(indices: Integers, values_per_point: int = 1) -> Iterator[Integers]:
    size = max(_VALUES_AT_ONCE // values_per_point, 1)
    return (indices[start : start + size] for start in range(0, indices.size, size))


def copy_points(source: Snapshot, target: Snapshot, indices: Integers) -> None:
    """Copy these points of `source` with their traces, the status last."""
    destination = source.layout.indices_in(target.layout)
    paths = [(path, indices, 1) for path in (*source.layout.variables, REASON)]
    if traces := source.layout.traces:
        kept = indices[source.flat(KEPT)[indices] == 1]
        paths += [(f"traces/{name}", kept, traces.length) for name in traces.variables]
        paths.append((KEPT, kept, 1))
    for path, chosen, values_per_point in [*paths, (STATUS, indices, 1)]:
        for batch in in_batches(chosen, values_per_point):
            target.points(path).write(destination[batch], source.points(path).read(batch))
