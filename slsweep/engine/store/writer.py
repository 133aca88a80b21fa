"""The one process that writes to a store."""

import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from slsweep.arrays import Integers, Values
from slsweep.engine.layout import ANALYSIS, STATUS, StoreLayout
from slsweep.engine.results import Results
from slsweep.engine.schema import RESULTS, Status
from slsweep.engine.store import growth, saving
from slsweep.engine.store.admission import admit
from slsweep.engine.store.chunks import BadChunk, Chunk
from slsweep.engine.store.committing import commit, for_each, tidy, without_analysis
from slsweep.engine.store.documents import Chunking, blank_of, group_document
from slsweep.engine.store.edits import mark_versions, with_versions
from slsweep.engine.store.inventory import Inventory, take_inventory
from slsweep.engine.store.location import Location
from slsweep.engine.store.lock import News, locked
from slsweep.engine.store.portions import items_per_portion, portions
from slsweep.engine.store.provenance import Attributes, now
from slsweep.engine.store.snapshot import Snapshot, read_snapshot, require_snapshot
from slsweep.engine.store.suspects import Suspects
from slsweep.engine.work import Faults
from slsweep.errors import InputError, RunError, StudyWarning
from slsweep.faults import storage_faults

if TYPE_CHECKING:
    import xarray


def create_if_absent(location: Location, layout: StoreLayout, attributes: Attributes) -> None:
    if read_snapshot(location) is None:
        with storage_faults(location, "create the store", InputError):
            growth.create(location, layout, attributes)


@contextmanager
def writing(location: Location, news: News = dict) -> Iterator["Writer"]:
    try:
        faults = storage_faults(location, "write to the store", RunError)
        with faults, locked(location, news) as guarded:
            yield Writer(require_snapshot(guarded))
    except BadChunk as bad:
        raise RunError(
            f"{location}: {bad} was lost or corrupted during this run. "
            "Run the same command again to repair that."
        ) from None


def _write_variables(snapshot: Snapshot, variables: Mapping[str, "xarray.Variable"]) -> None:
    """Write arrays by portions. Those of one shape advance together, since lazy ones may share
    work.
    """
    waiting: list[tuple[str, Chunk, Values]] = []

    def flush() -> None:
        for_each(lambda item: snapshot.array(item[0]).store(*item[1:]), waiting)
        waiting.clear()

    held = 0
    for shape in dict.fromkeys(variable.shape for variable in variables.values()):
        paths = [path for path, variable in variables.items() if variable.shape == shape]
        for portion, path in product(portions(shape, snapshot.array(paths[0]).chunk_shape), paths):
            values = variables[path][portion].values
            waiting += [(path, *cut) for cut in snapshot.array(path).cut(portion, values)]
            if (held := held + values.size) > items_per_portion(1):
                flush()
                held = 0
    flush()


class Writer:
    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot if snapshot.root_is_sound else commit(snapshot)
        tidy(self.snapshot)

    def repair(self) -> Inventory:
        """Make the points pending whose chunks are lost or corrupt, and return what was found."""
        found = take_inventory(self.snapshot)
        if not found.damaged:
            return found
        self._drop_analysis()
        self.snapshot = growth.restore_markers(self.snapshot, found)
        snapshot, layout = self.snapshot, self.snapshot.layout
        # A blank value under an old marker would hide the loss, so the markers come first.
        for first in (True, False):
            for path, chunk in found.unreadable:
                if (path in layout.markers) == first and path in layout.paths:
                    (array := snapshot.array(path)).store(chunk, array.blank())
            if first:
                for part, lost in found.lost.items():
                    snapshot.marker(part).fill(np.flatnonzero(lost))
        for path, values in layout.coordinates.items():
            if any(key.startswith(f"{path}/") for key in found.damaged):
                snapshot.array(path).write_all(values)
        for part, lost in found.lost.items():
            self.forget(np.flatnonzero(lost), part)
        return found

    def repair_and_warn(self) -> None:
        if (found := self.repair()).damaged:
            message = f"{self.snapshot.location}: was damaged: {found.describe_damage()}."
            warnings.warn(f"{message} What was lost is pending again.", StudyWarning, stacklevel=2)

    def forget_suspects(self, faults: Faults) -> None:
        """Make suspect points pending. Do it before changing the attributes that identify them."""
        if suspects := Suspects.of(self.snapshot, faults):
            self.forget(suspects.indices)
            message = f"{self.snapshot.location}: {suspects}They are pending again."
            warnings.warn(message, StudyWarning, stacklevel=2)

    def forget(self, indices: Integers, part: str = RESULTS) -> None:
        """Make these points lack this part, and all others if it is their results."""
        if indices.size:
            self._drop_analysis()
            saving.erase(self.snapshot, indices, part)

    def change_layout(
        self, layout: StoreLayout, attributes: Attributes, own: Attributes | None = None
    ) -> None:
        """Give the store this layout. That also migrates an older format, and drops the analysis,
        which would be stale.

        `own` are the store's present attributes, with the values that it only implies.
        """
        tidy(self.snapshot)
        old = replace(self.snapshot, attributes=own) if own else self.snapshot
        self.snapshot = growth.change_layout(old, layout, attributes)

    def mark_versions_before(self, edited: Attributes) -> None:
        """Record which code computed the points, before the store takes these attributes."""
        self.change_layout(with_versions(self.snapshot.layout, edited), self.snapshot.attributes)
        mark_versions(self.snapshot, edited)

    def mark(self, indices: Integers, status: Status) -> None:
        """Set the status of points that have no result."""
        self.snapshot.points(STATUS).fill(indices, np.int8(status))

    def save(self, batches: Sequence[Results], reserved: Collection[str] = ()) -> Results:
        """Save batches, and return what was admitted and the points refused for their variables."""
        self.snapshot.location.confirm()
        blocks = [block for batch in batches for block in batch.blocks]
        failures = {index: why for batch in batches for index, why in batch.failures.items()}
        layout, admitted = admit(self.snapshot, blocks, reserved)
        if layout is not self.snapshot.layout:
            self.snapshot = growth.change_layout(self.snapshot, layout, self.snapshot.attributes)
        saving.save(self.snapshot, admitted.blocks, failures | admitted.failures)
        return admitted

    def finish(self) -> None:
        mark_versions(self.snapshot)
        attributes = self.snapshot.attributes | {"updated": now()}
        self.snapshot = commit(replace(self.snapshot, attributes=attributes))
        tidy(self.snapshot)

    def _drop_analysis(self) -> None:
        if self.snapshot.has_analysis:
            nodes = without_analysis(self.snapshot.nodes)
            self.snapshot = commit(replace(self.snapshot, nodes=nodes))

    def save_analysis(self, analysis: "xarray.Dataset") -> None:
        self._drop_analysis()
        chunking = Chunking("v2", self.snapshot.manifest.retired)
        nodes, arrays = {ANALYSIS: group_document(analysis.attrs, {})}, {}
        for name, variable in analysis.variables.items():
            beside = [] if name in analysis.coords else analysis[name].coords.keys() - variable.dims
            attributes = variable.attrs | (
                {"coordinates": " ".join(sorted(map(str, beside)))} if beside else {}
            )
            path, sizes = f"{ANALYSIS}/{name}", {str(dim): n for dim, n in variable.sizes.items()}
            nodes[path] = chunking.document(
                sizes, variable.dtype, blank_of(variable.dtype), attributes
            )
            arrays[path] = variable
        analysed = replace(self.snapshot, nodes=self.snapshot.nodes | nodes)
        _write_variables(analysed, arrays)
        self.snapshot = commit(analysed)
        tidy(self.snapshot)
