"""The Zarr metadata of a store.

The root document lists every array, and replacing it is the one step that commits a change of
shape. Successive layouts alternate between Zarr's two ways of naming chunks, so a new layout can be
written beside the old one, on a disk or in a bucket, while readers still see the old.
"""

import json
from typing import Any

import numpy as np
import zarr
from zarr.storage import MemoryStore

from slsweep.store.layout import KEPT, REASON, STATUS, Layout, Status
from slsweep.study.parameters import describe

METADATA = "zarr.json"
ANALYSIS = "analysis"
CHUNK_NAMINGS = ("default", "v2")
_VALUES_PER_CHUNK = 1 << 16

# The metadata of arrays and groups, by their paths below the root.
Nodes = dict[str, dict[str, Any]]


def group_document(attributes: dict[str, Any], nodes: Nodes) -> dict[str, Any]:
    # Zarr finds a group's members only if they are listed together.
    nodes = dict(sorted(nodes.items(), key=lambda node: (node[0].count("/"), node[0])))
    return {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": attributes,
        "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": nodes},
    }


def own_document(path: str, nodes: Nodes) -> dict[str, Any]:
    """A node's document as it stands in its own folder, where a group lists its members too."""
    if nodes[path]["node_type"] == "array":
        return nodes[path]
    prefix = f"{path}/"
    members = {
        key.removeprefix(prefix): node for key, node in nodes.items() if key.startswith(prefix)
    }
    return group_document(nodes[path]["attributes"], members)


def chunk_naming(node: dict[str, Any]) -> str:
    return node["chunk_key_encoding"]["name"]


def chunk_shape(shape: tuple[int, ...], values: int = _VALUES_PER_CHUNK) -> tuple[int, ...]:
    """Filled from the last dimension, so that points that run together are stored together."""
    chunks: list[int] = []
    for length in reversed(shape):
        pieces = -(-length // max(values, 1))
        chunks.insert(0, -(-length // pieces))
        values //= chunks[0]
    return tuple(chunks)


def coordinates_of(layout: Layout) -> dict[str, Any]:
    """The values of every coordinate array, by its path."""
    groups = ("", "failures/", "traces/") if layout.traces else ("", "failures/")
    values = {group + name: axis for group in groups for name, axis in layout.axes.items()}
    if layout.traces:
        values["traces/time"] = np.round(
            layout.traces.interval * np.arange(layout.traces.length), 12
        )
    return values


def nodes_of(layout: Layout, naming: str) -> Nodes:
    def array(
        sizes: dict[str, int], dtype: Any, fill: Any, text: str, **more: Any
    ) -> dict[str, Any]:
        files: dict[str, Any] = {}
        shape = tuple(sizes.values())
        zarr.create_array(
            MemoryStore(files),
            shape=shape,
            chunks=chunk_shape(shape),
            dtype=dtype,
            fill_value=fill,
            dimension_names=list(sizes),
            attributes={"long_name": text, **more},
            chunk_key_encoding={"name": naming},  # type: ignore[arg-type]
        )
        return json.loads(files[METADATA].to_bytes())

    grid = dict(zip(layout.axes, layout.shape, strict=True))
    nodes = {name: array(grid, float, np.nan, text) for name, text in layout.variables.items()}
    nodes[STATUS] = array(
        grid,
        "int8",
        int(Status.PENDING),
        "0 pending, 1 done, 2 failed",
        flag_values=[int(status) for status in Status],
        flag_meanings=" ".join(status.name.lower() for status in Status),
    )
    nodes["failures"] = group_document({}, {})
    nodes[REASON] = array(grid, str, "", "why the point failed")
    if traces := layout.traces:
        nodes["traces"] = group_document({"interval": traces.interval}, {})
        nodes[KEPT] = array(grid, "int8", 0, "1 where the point's traces are stored")
        for name, text in traces.variables.items():
            nodes[f"traces/{name}"] = array(grid | {"time": traces.length}, float, np.nan, text)
    for path, values in coordinates_of(layout).items():
        name = path.rpartition("/")[2]
        nodes[path] = array(
            {name: values.size}, values.dtype, 0, name if name == "time" else describe(name)
        )
    return nodes
