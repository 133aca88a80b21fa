"""The Zarr metadata of a store.

The root document lists every array, and replacing it is the one step that commits a change of
shape. Successive layouts alternate between two ways of naming chunks, so a new layout can be
written beside the old one, on a disk or in a bucket, while readers still see the old.

A reader may outlive its layout. It must then fail, and Zarr fails on a chunk that does not decode
or has another size, but not on a missing one. So old chunks are overwritten with a TOMBSTONE and
never removed, and no layout has the chunk size of an earlier one.
"""

import json
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from slsweep.engine.layout import KEPT, REASON, STATUS, StoreLayout
from slsweep.engine.schema import TIME, TRACES, Status

METADATA = "zarr.json"
TOMBSTONE = b"This chunk belongs to an earlier layout of an slsweep store. Open the store again.\n"
VALUES_PER_CHUNK = 1 << 16
# For a chunk that has to span whole dimensions.
_MOST_VALUES_PER_CHUNK = 1 << 20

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
    """Return a node's document as it is in its own folder, where a group lists its members too."""
    if nodes[path]["node_type"] == "array":
        return nodes[path]
    prefix = f"{path}/"
    members = {
        key.removeprefix(prefix): node for key, node in nodes.items() if key.startswith(prefix)
    }
    return group_document(nodes[path]["attributes"], members)


def is_array(node: Mapping[str, Any]) -> bool:
    return node["node_type"] == "array"


def chunk_size(node: Mapping[str, Any]) -> int:
    return math.prod(node["chunk_grid"]["configuration"]["chunk_shape"])


@dataclass(frozen=True)
class Chunking:
    """How one layout names and sizes its chunks. `retired` holds the earlier layouts' sizes."""

    naming: str = "default"
    retired: Collection[int] = ()

    @staticmethod
    def after(node: Mapping[str, Any], retired: Collection[int]) -> "Chunking":
        earlier = node["chunk_key_encoding"]["name"]
        return Chunking("v2" if earlier == "default" else "default", retired)

    def shape_for(self, shape: tuple[int, ...], unsplit: Collection[int] = ()) -> tuple[int, ...]:
        """Return the shape of an array's chunks, which span the `unsplit` axes. They are filled
        from the last dimension, so that points that run together are stored together.
        """
        chunks = [max(length, 1) for length in shape]
        spanned = math.prod(chunks[axis] for axis in unsplit)
        values = min(VALUES_PER_CHUNK, _MOST_VALUES_PER_CHUNK // spanned)
        for axis in reversed(range(len(shape))):
            if axis not in unsplit:
                pieces = -(-chunks[axis] // max(values, 1))
                chunks[axis] = -(-chunks[axis] // pieces)
                values //= chunks[axis]
        while chunks and math.prod(chunks) in self.retired:
            chunks[int(np.argmax(chunks))] += 1
        return tuple(chunks)

    def document(
        self,
        sizes: Mapping[str, int],
        dtype: Any,
        fill: Any,
        attributes: Mapping[str, Any],
        unsplit: Collection[str] = (),
    ) -> dict[str, Any]:
        shape = tuple(sizes.values())
        axes = [axis for axis, dim in enumerate(sizes) if dim in unsplit]
        return _template(np.dtype(dtype), fill) | {
            "shape": list(shape),
            "chunk_grid": {
                "name": "regular",
                "configuration": {"chunk_shape": list(self.shape_for(shape, axes))},
            },
            # With dots, no chunk of one layout is a folder of another's.
            "chunk_key_encoding": {"name": self.naming, "configuration": {"separator": "."}},
            "dimension_names": list(sizes),
            "attributes": dict(attributes),
        }


@cache
def _template(dtype: np.dtype[Any], fill: Any) -> dict[str, Any]:
    import zarr
    from zarr.codecs import ZstdCodec

    files: dict[str, Any] = {}
    zarr.create_array(
        zarr.storage.MemoryStore(files),
        shape=(1,),
        dtype=str if dtype.kind in "OUT" else dtype,
        fill_value=fill,
        compressors=ZstdCodec(checksum=True),
    )
    return json.loads(files[METADATA].to_bytes())


def blank_of(dtype: np.dtype[Any]) -> Any:
    """Return what a lost chunk reads as: nothing that could pass for a value."""
    return {"f": np.nan, "i": -1, "u": 0, "b": False}.get(dtype.kind, "")


def nodes_of(layout: StoreLayout, chunking: Chunking, covered: Collection[str]) -> Nodes:
    """Return the metadata of a layout's arrays and groups.

    A chunk of traces spans each `covered` axis, which one run writes at once. Where that run gives
    every value the same traces, as a broadband run does, Zstandard then stores them only once.
    """
    design, schema = layout.design, layout.schema
    beside = " ".join(name for name, dim in design.dimension_of.items() if name != dim)

    def on_grid(
        dtype: Any, fill: Any, text: str, own: Any = (), unsplit: Collection[str] = (), **more: Any
    ) -> dict[str, Any]:
        sizes = design.sizes | {dim: schema.dimensions[dim].size for dim in own}
        more |= {"long_name": text, "coordinates": beside}
        return chunking.document(sizes, dtype, fill, {k: v for k, v in more.items() if v}, unsplit)

    nodes = {group: group_document({}, {}) for group in layout.groups if group}
    for path, variable in schema.variables.items():
        unsplit = covered if variable.is_trace else ()
        nodes[path] = on_grid(
            float, np.nan, variable.description, variable.dims, unsplit, units=variable.unit
        )
    for part in schema.parts:
        nodes[layout.marker_of(part)] = on_grid("int8", 0, f"1 where the point has {part}")
    nodes[STATUS] = on_grid(
        "int8",
        int(Status.PENDING),
        "0 pending, 1 done, 2 failed, 3 not needed",
        flag_values=[int(status) for status in Status],
        flag_meanings=" ".join(status.name.lower() for status in Status),
    )
    nodes[REASON] = on_grid(object, "", "why the point failed")
    if KEPT in nodes:
        nodes[TRACES] = group_document({"interval": schema.trace_interval}, {})
        nodes[KEPT] = on_grid("int8", 0, "1 where the point's traces are stored")
    own = {
        name: dimension.description for name, dimension in schema.dimensions.items() if name != TIME
    }
    for path, values in layout.coordinates.items():
        name = path.rpartition("/")[2]
        sizes = {design.dimension_of.get(name, name): values.size}
        text = own.get(name) or design.descriptions.get(name, name)
        nodes[path] = chunking.document(
            sizes, values.dtype, blank_of(values.dtype), {"long_name": text}
        )
    return nodes
