"""The one process that writes to a store."""

import json
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
from zarr.storage import MemoryStore

from slsweep.arrays import Integers
from slsweep.errors import InputError, RunError
from slsweep.files.toml import blaming
from slsweep.protocols.results import Results
from slsweep.store import committing
from slsweep.store.documents import ANALYSIS, METADATA, group_document
from slsweep.store.faults import storage_faults
from slsweep.store.layout import KEPT, REASON, STATUS, Layout, Status
from slsweep.store.location import Location
from slsweep.store.lock import Lock, locked
from slsweep.store.provenance import Attributes, combined, now, require_same_physics
from slsweep.store.snapshot import Snapshot, read_snapshot, require_snapshot

if TYPE_CHECKING:
    import xarray


def joint_layout(stored: Snapshot, layout: Layout, attributes: Attributes, origin: str) -> Layout:
    """The layout that the store needs to take `layout` too. Raises InputError if it cannot."""
    swept = {*stored.layout.axes, *layout.axes}
    require_same_physics((str(stored.location), stored.attributes), (origin, attributes), swept)
    with blaming(stored.location):
        return stored.layout.union(layout)


def create_if_absent(location: Location, layout: Layout, attributes: Attributes) -> None:
    if read_snapshot(location) is None:
        with storage_faults(location, "create the store", InputError):
            committing.create(location, layout, attributes)


@contextmanager
def writing(location: Location) -> Iterator["Writer"]:
    with storage_faults(location, "write to the store", RunError), locked(location) as lock:
        yield Writer(require_snapshot(location), lock)


class Writer:
    def __init__(self, snapshot: Snapshot, lock: Lock) -> None:
        self.snapshot, self._lock = snapshot, lock
        committing.tidy(snapshot)

    def make_room(self, layout: Layout, attributes: Attributes, origin: str) -> None:
        """Grow to hold `layout`, and drop the analysis, which new points would make stale."""
        joint = joint_layout(self.snapshot, layout, attributes, origin)
        attributes = combined(self.snapshot.attributes, attributes)
        if joint.same_as(self.snapshot.layout):
            self._commit(attributes, committing.without_analysis(self.snapshot.nodes))
        else:
            self.snapshot = committing.grow(self.snapshot, joint, attributes)

    def finish(self) -> None:
        self._commit(self.snapshot.attributes | {"updated": now()}, self.snapshot.nodes)
        committing.tidy(self.snapshot)

    def _commit(self, attributes: Attributes, nodes: dict[str, Any]) -> None:
        self._lock.confirm()
        self.snapshot = committing.commit(self.snapshot.location, attributes, nodes)

    def save(self, batches: Sequence[Results]) -> None:
        """Values first and the status last, so that a point marked done always has its values."""
        self._lock.confirm()
        indices = np.concatenate([batch.indices for batch in batches])
        reasons = np.array([reason for batch in batches for reason in batch.reasons], dtype=object)
        failed = reasons != ""
        # A point that was run again only for its traces keeps its results if it fails now.
        before = self.snapshot.points(STATUS).read(indices)
        fresh = ~(failed & (before == Status.DONE))
        explained = fresh & (failed | (before == Status.FAILED))

        writes: list[tuple[str, Integers, Any]] = [(REASON, indices[explained], reasons[explained])]
        for name in self.snapshot.layout.variables:
            values = np.concatenate([batch.column(name) for batch in batches])
            writes.append((name, indices[~failed], values[~failed]))
        traced = {index: traces for batch in batches for index, traces in batch.traces.items()}
        traced_indices = np.array(list(traced), dtype=np.int64)
        if layout := self.snapshot.layout.traces:
            for name in layout.variables:
                signals = np.full((len(traced), layout.length), np.nan)
                for row, traces in zip(signals, traced.values(), strict=True):
                    row[: traces[name].size] = traces[name]
                writes.append((f"traces/{name}", traced_indices, signals))
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(lambda write: self.snapshot.points(write[0]).write(*write[1:]), writes))
        if traced:
            self.snapshot.points(KEPT).write(traced_indices, np.ones(len(traced), np.int8))
        status = np.where(failed, Status.FAILED, Status.DONE)
        self.snapshot.points(STATUS).write(indices[fresh], status[fresh])

    def save_analysis(self, analysis: "xarray.Dataset") -> None:
        files: dict[str, Any] = {}
        analysis.to_zarr(MemoryStore(files), zarr_format=3, consolidated=False)
        if self.snapshot.has_analysis:
            self._commit(self.snapshot.attributes, committing.without_analysis(self.snapshot.nodes))
        nodes = self.snapshot.nodes | {ANALYSIS: group_document(analysis.attrs, {})}
        for key, content in files.items():
            if not key.endswith(METADATA):
                self.snapshot.location.write(f"{ANALYSIS}/{key}", content.to_bytes())
            elif key != METADATA:
                nodes[f"{ANALYSIS}/{key.rpartition('/')[0]}"] = json.loads(content.to_bytes())
        self._commit(self.snapshot.attributes, nodes)
