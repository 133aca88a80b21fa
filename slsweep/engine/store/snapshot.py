"""A store as one version of its root document describes it."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from slsweep.arrays import Values
from slsweep.engine.design import Design
from slsweep.engine.layout import ANALYSIS, FAILURES, REASON, STATUS, StoreLayout
from slsweep.engine.schema import TRACES
from slsweep.engine.store.chunks import BadChunk, ChunkedArray, PointArray
from slsweep.engine.store.documents import METADATA, Nodes, group_document
from slsweep.engine.store.formats import READERS
from slsweep.engine.store.location import Location
from slsweep.engine.store.manifest import MANIFEST, Manifest, digest_of
from slsweep.engine.store.provenance import FORMAT_NAME, Attributes, fixed_values
from slsweep.errors import InputError
from slsweep.faults import storage_faults
from slsweep.versions import FORMAT_VERSION

_READING_ATTEMPTS = 5

Found = TypeVar("Found")


class Outgrown(InputError):
    """The store has changed its layout since it was opened."""


class Damaged(InputError):
    """Some of the store's files are lost or corrupt."""


class Selection(InputError):
    """The Zarr group is a part of a store's results, which xarray has saved."""


@dataclass(frozen=True, eq=False)
class Snapshot:
    location: Location
    attributes: Attributes
    nodes: Nodes
    manifest: Manifest
    # False if the root document must be written again, though the rest told what it said.
    root_is_sound: bool = True
    root_is_lost: bool = False
    seen_chunks: set[str] = field(default_factory=set)

    def array(self, path: str) -> ChunkedArray:
        return ChunkedArray(self.location, path, self.nodes[path], self.seen_chunks)

    def points(self, path: str) -> PointArray:
        return PointArray(self.array(path), len(self.manifest.grid))

    def marker(self, part: str) -> PointArray:
        return self.points(self.layout.marker_of(part))

    @property
    def has_analysis(self) -> bool:
        return ANALYSIS in self.nodes

    @property
    def is_current_format(self) -> bool:
        return self.attributes["format_version"] == FORMAT_VERSION

    @cached_property
    def layout(self) -> StoreLayout:
        grid = self.manifest.grid
        dimensions = {dim: {name: self._column(name) for name in grid[dim]} for dim in grid}
        varied = [name for names in grid.values() for name in names]
        fixed = {k: v for k, v in fixed_values(self.attributes).items() if k not in varied}
        texts = {name: self.nodes[name]["attributes"].get("long_name", name) for name in varied}
        return StoreLayout(Design(dimensions, fixed, texts), self.manifest.schema)

    def _column(self, name: str) -> Values:
        """Return a coordinate's values, from the first sound copy."""
        array = self.array(name)
        for path in (name, f"{FAILURES}/{name}", f"{TRACES}/{name}"):
            with suppress(BadChunk, KeyError):
                copy = self.array(path)
                whole = all(copy.load(chunk) is not None for chunk in copy.chunks())
                if whole and self._is_sound(name, values := copy.read_all()):
                    return values
        listed = np.array(self.manifest.listed.get(name, []), array.dtype)
        if listed.shape == array.shape:
            return listed
        if isinstance(outgrown := self.fault(array.key((0,))), Outgrown):
            raise outgrown
        raise Damaged(
            f"{self.location}: is damaged: every copy of the coordinate {name} is lost or corrupt. "
            f"Restore the folder {name}, or use another store."
        )

    def _is_sound(self, name: str, values: Values) -> bool:
        if name in self.manifest.digests:
            return digest_of(values) == self.manifest.digests[name]
        return bool(np.all(np.diff(values) > 0))

    def fault(self, key: str) -> InputError:
        """Return the error that says why this chunk is gone or does not decode."""
        latest = read_snapshot(self.location)
        path = max(
            (node_path for node_path in self.nodes if key.startswith(f"{node_path}/")), key=len
        )
        if (
            not latest
            or latest.manifest.retired != self.manifest.retired
            or path not in latest.nodes
        ):
            return Outgrown(f"{self.location}: has changed since it was opened; reopen it.")
        return self.damaged([key])

    def damaged(self, keys: list[str]) -> Damaged:
        return Damaged(
            f"{self.location}: is damaged: {name_files(keys)} lost or corrupt. Run the study "
            f"again, merge a good copy, or run `slsweep check {self.location} --repair`."
        )

    @contextmanager
    def explaining(self) -> Iterator[None]:
        try:
            with storage_faults(self.location, "read the store", InputError):
                yield
        except BadChunk as bad:
            raise self.fault(bad.args[0]) from None


def name_files(keys: list[str]) -> str:
    more = f" and {len(keys) - 3:,} more files" * (len(keys) > 3)
    return f"{', '.join(keys[:3])}{more} {'is' if len(keys) == 1 else 'are'}"


def _document(location: Location, key: str) -> dict[str, Any] | None:
    with suppress(ValueError):
        if isinstance(document := json.loads(location.read(key) or b""), dict):
            return document
    return None


def _own_documents(location: Location) -> Nodes:
    """Return the nodes that the root lists, read from each array's and group's own folder."""
    paths = [key.rpartition("/")[0] for key in location.sizes() if key.endswith(f"/{METADATA}")]
    found = {path: _document(location, f"{path}/{METADATA}") for path in paths}
    return {
        path: node if "shape" in node else group_document(node.get("attributes", {}), {})
        for path, node in found.items()
        if node
    }


def read_snapshot(location: Location) -> Snapshot | None:
    """Return the store's snapshot, or None where a new store may be made. Raises InputError if
    something else is there.
    """
    with storage_faults(location, "read the store", InputError):
        root = _document(location, METADATA)
        if root is None and location.is_vacant():
            return None
        root = root or _document(location, METADATA) or {}  # another run may just have made it
        attributes = root.get("attributes") or {}
        nodes = (root.get("consolidated_metadata") or {}).get("metadata")
        listed = nodes is not None
        if not listed:
            ours = any(location.read(f"{group}/{METADATA}") for group in (MANIFEST, FAILURES))
            nodes = _own_documents(location) if ours else {STATUS: {}}
    assert nodes is not None
    copy = nodes.get(MANIFEST, {}).get("attributes", {}).get("root", {})
    sound = listed and all(attributes.get(key) == value for key, value in copy.items())
    versions = {
        key: max(copy[key], attributes[key])
        for key in ("format_version", "numerics_version")
        if key in copy and isinstance(attributes.get(key), int)
    }
    attributes = attributes | copy | versions
    _require_ours(location, attributes, nodes)
    if not nodes:  # its maker was killed
        return None
    try:
        manifest = READERS[attributes["format_version"]](attributes, nodes)
        columns = [name for names in manifest.grid.values() for name in names]
        for path in {STATUS, REASON, *columns, *manifest.schema.variables} - nodes.keys():
            raise KeyError(path)
    except (KeyError, TypeError) as error:
        if FAILURES in nodes:
            raise Damaged(
                f"{location}: is damaged: its metadata lack {error}. Restore it from a copy."
            ) from None
        raise Selection(
            f"{location}: is a part of a store that xarray has saved, and not a store. Open it "
            "with xarray.open_zarr, where ds.slsweep works, or name the store that it came from."
        ) from None
    return Snapshot(location, attributes, nodes, manifest, sound, not root)


def _require_ours(location: Location, attributes: Attributes, nodes: Nodes) -> None:
    if attributes.get("format") != FORMAT_NAME:
        if {STATUS, REASON} <= nodes.keys():
            raise Damaged(
                f"{location}: has lost its root attributes, which to_zarr(mode='a') replaces, and "
                f"format 1 keeps no copy. xarray still opens it. Restore its {METADATA} from a "
                "copy, or run the study into another store."
            )
        raise InputError(
            f"{location}: exists and is not an slsweep store. Choose another path, or move it away."
        )
    if attributes["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{location}: has format version {attributes['format_version']}, and this slsweep "
            f"knows versions up to {FORMAT_VERSION}. Upgrade slsweep."
        )


def require_snapshot(location: Location) -> Snapshot:
    if snapshot := read_snapshot(location):
        return snapshot
    raise InputError(f"{location}: there is no store here. Check the path, or run a study first.")


def reading(location: Location, read: Callable[[Snapshot], Found]) -> Found:
    """Return what `read` finds in the store, starting again if a run grows the store meanwhile."""
    for _ in range(_READING_ATTEMPTS - 1):
        with suppress(Outgrown), (snapshot := require_snapshot(location)).explaining():
            return read(snapshot)
    with (snapshot := require_snapshot(location)).explaining():
        return read(snapshot)
