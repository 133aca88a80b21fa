"""A store as one version of its root document describes it."""

import json
from functools import cached_property
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.storage import StorePath

from slsweep.errors import InputError
from slsweep.store.documents import ANALYSIS, METADATA, Nodes
from slsweep.store.faults import storage_faults
from slsweep.store.layout import KEPT, STATUS, Layout, Traces
from slsweep.store.location import Location
from slsweep.store.points import PointArray
from slsweep.store.provenance import FORMAT_NAME, Attributes
from slsweep.versions import FORMAT_VERSION


class Snapshot:
    def __init__(self, location: Location, attributes: Attributes, nodes: Nodes) -> None:
        self.location, self.attributes, self.nodes = location, attributes, nodes
        self._store = location.zarr_store()

    def array(self, path: str) -> zarr.Array:
        return zarr.Array.from_dict(StorePath(self._store, path), self.nodes[path])

    def points(self, path: str) -> PointArray:
        return PointArray(self.array(path), len(self.nodes[STATUS]["shape"]))

    def flat(self, path: str) -> NDArray[Any]:
        return np.ravel(self.array(path)[...])

    @property
    def has_analysis(self) -> bool:
        return ANALYSIS in self.nodes

    @cached_property
    def layout(self) -> Layout:
        axes = {name: self.flat(name) for name in self.nodes[STATUS].get("dimension_names") or []}

        def variables_in(group: str) -> dict[str, str]:
            return {
                name: node["attributes"]["long_name"]
                for path, node in self.nodes.items()
                if node["node_type"] == "array" and path not in (STATUS, KEPT)
                for parent, _, name in [path.rpartition("/")]
                if parent == group and name not in (*axes, "time")
            }

        traces = None
        if KEPT in self.nodes:
            interval = self.nodes["traces"]["attributes"]["interval"]
            traces = Traces(variables_in("traces"), interval, self.nodes["traces/time"]["shape"][0])
        parameters = self.attributes["study"]["parameters"]
        fixed = {key: value for key, value in parameters.items() if key not in axes}
        return Layout(axes, fixed, variables_in(""), traces)


def read_snapshot(location: Location) -> Snapshot | None:
    """None where a new store may be made. Raises InputError if something else is there."""
    with storage_faults(location, "read the store", InputError):
        content = location.read(METADATA)
        if content is None and location.is_vacant():
            return None
    try:
        root = json.loads(content or b"")
        attributes = root["attributes"]
        ours = attributes["format"] == FORMAT_NAME
    except (ValueError, KeyError, TypeError):
        ours = False
    if not ours:
        raise InputError(
            f"{location}: exists and is not an slsweep store. Choose another path, or move it away."
        )
    if attributes["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{location}: has format version {attributes['format_version']}, and this slsweep "
            f"knows versions up to {FORMAT_VERSION}. Upgrade slsweep."
        )
    if not root.get("consolidated_metadata"):
        raise InputError(
            f"{location}: another program removed its consolidated metadata. Restore that with "
            f"zarr.consolidate_metadata({str(location)!r})."
        )
    nodes = root["consolidated_metadata"]["metadata"]
    return Snapshot(location, attributes, nodes) if nodes else None


def require_snapshot(location: Location) -> Snapshot:
    if snapshot := read_snapshot(location):
        return snapshot
    raise InputError(f"{location}: there is no store here. Check the path, or run a study first.")
