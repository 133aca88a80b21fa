"""Which points a store really holds: what its markers say, less what is lost or corrupt."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slsweep.arrays import Booleans, Integers, Values
from slsweep.engine.layout import ANALYSIS, REASON, STATUS
from slsweep.engine.schema import RESULTS, Status, Variable
from slsweep.engine.store.chunks import BadChunk, Chunk, ChunkedArray
from slsweep.engine.store.documents import METADATA, is_array
from slsweep.engine.store.snapshot import Outgrown, Snapshot, name_files


@dataclass(frozen=True, eq=False)
class Inventory:
    """Arrays have one entry for each point. A point that has lost its results is pending."""

    status: NDArray[np.int8]
    # By part.
    has: dict[str, Booleans]
    lost: dict[str, Booleans]
    # Finished points that lack a part because computing it failed later.
    incomplete: Booleans
    # Chunks, by array, that are gone or do not decode; and the keys of all that are at fault.
    unreadable: list[tuple[str, Chunk]] = field(default_factory=list)
    damaged: list[str] = field(default_factory=list)

    def without(self, indices: Integers) -> "Inventory":
        """Return the inventory as if these points were pending."""
        if not indices.size:
            return self
        kept = np.ones(self.status.size, bool)
        kept[indices] = False
        has = {part: where & kept for part, where in self.has.items()}
        return replace(self, status=self.status * kept, has=has, incomplete=self.incomplete & kept)

    def describe_damage(self) -> str:
        count = int(np.any(list(self.lost.values()), axis=0).sum())
        points = f", with results of {count:,} point{'s' * (count > 1)}" * bool(count)
        return f"{name_files(self.damaged)} lost or corrupt{points}"


class _Survey:
    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot, self.shape = snapshot, snapshot.layout.design.shape
        self.unreadable: list[tuple[str, Chunk]] = []
        self.damaged: list[str] = []

    def load(self, array: ChunkedArray, chunk: Chunk, needed: Any) -> tuple[Values | None, bool]:
        """Return the chunk's values, if it is there, and whether it is at fault."""
        try:
            if (block := array.load(chunk)) is not None:
                return block[array.inside(chunk)], False
            if not needed:
                return None, False
        except BadChunk:
            pass
        self.unreadable.append((array.path, chunk))
        self.damaged.append(array.key(chunk))
        return None, True

    def marker(self, path: str) -> tuple[Values, Booleans]:
        """Return a marker's values, and where they are unknown. Format 1 left blank chunks out."""
        array = self.snapshot.array(path)
        values, unknown = np.zeros(self.shape, np.int8), np.zeros(self.shape, bool)
        for chunk in array.chunks():
            region = array.region(chunk)
            block, unknown[region] = self.load(array, chunk, self.snapshot.is_current_format)
            values[region] = 0 if block is None else block
        return values, unknown

    def part(self, part: str) -> tuple[Booleans, Booleans]:
        """Return where points have this part, and where that is unknown."""
        layout = self.snapshot.layout
        if (path := layout.marker_of(part)) in self.snapshot.nodes:
            codes, unknown = self.marker(path)
            return codes == 1, unknown
        # Up to 0.3.0, a coordinate with the part's name took the marker's place. The values tell.
        self.damaged.append(path)
        written = [self.written(variable) for variable in layout.schema.of_part(part)]
        nowhere = np.zeros(self.shape, bool)
        return np.all(written, axis=0) if written else nowhere, nowhere

    def written(self, variable: Variable) -> Booleans:
        """Return where a point has a number in each of its chunks, which are written whole."""
        array, found = self.snapshot.array(variable.path), np.ones(self.shape, bool)
        own = tuple(range(len(self.shape), len(array.shape)))
        for chunk in array.chunks():
            block = array.blank()
            with suppress(BadChunk):  # `losses` reports it
                block = array.load_or_blank(chunk)
            is_blank = np.isnan(block[array.inside(chunk)]).all(axis=own)
            found[array.region(chunk, len(self.shape))] &= ~is_blank
        return found

    def losses(self, variable: Variable, marked: Booleans) -> Booleans:
        array, lost = self.snapshot.array(variable.path), np.zeros(self.shape, bool)
        for chunk in array.chunks():
            region = array.region(chunk, len(self.shape))
            block, at_fault = self.load(array, chunk, marked[region].any())
            if at_fault:
                lost[region] |= marked[region]
            elif block is not None and variable.finite:  # an older copy of the chunk
                own = tuple(range(len(self.shape), block.ndim))
                if (blank := marked[region] & np.isnan(block).any(axis=own)).any():
                    lost[region] |= blank
                    self.damaged.append(array.key(chunk))
        return lost

    def reasons(self, failed: Booleans) -> tuple[Booleans, Booleans]:
        """Return where a point has a reason, and where a failed one has lost it."""
        array = self.snapshot.array(REASON)
        given, lost = np.zeros(self.shape, bool), np.zeros(self.shape, bool)
        for chunk in array.chunks():
            region = array.region(chunk)
            block, at_fault = self.load(array, chunk, failed[region].any())
            given[region] = block is not None and block != ""
            lost[region] = failed[region] & at_fault
        return given, lost

    def coordinates(self) -> None:
        for path, values in self.snapshot.layout.coordinates.items():
            array = self.snapshot.array(path)
            for chunk in array.chunks():
                expected = values[array.region(chunk)]
                needed = not np.array_equal(array.blank(expected.shape), expected)
                block, _ = self.load(array, chunk, needed)
                if block is not None and not np.array_equal(block, expected):
                    self.damaged.append(array.key(chunk))

    def analysis(self) -> None:
        for path, node in self.snapshot.nodes.items():
            if path.startswith(f"{ANALYSIS}/") and is_array(node) and is_written_whole(node):
                array = self.snapshot.array(path)
                for chunk in array.chunks():
                    self.load(array, chunk, needed=True)

    def require_same_layout(self) -> None:
        """Raise Outgrown if what looks like damage is a growth of the store while it was read."""
        no_chunks = (METADATA, *self.snapshot.layout.markers)
        for key in [key for key in self.damaged if key not in no_chunks][:1]:
            if isinstance(error := self.snapshot.fault(key), Outgrown):
                raise error


def is_written_whole(node: dict[str, Any]) -> bool:
    """Return whether all of an array's chunks are written, blank ones too. That is so of what
    slsweep writes since format 2, and not of what xarray appends.
    """
    return bool(node["codecs"][-1].get("configuration", {}).get("checksum"))


def damaged_coordinates(snapshot: Snapshot) -> list[str]:
    survey = _Survey(snapshot)
    survey.coordinates()
    survey.require_same_layout()
    return survey.damaged


def take_inventory(
    snapshot: Snapshot, *, values: bool = True, traces: bool = True, analysis: bool = True
) -> Inventory:
    """Return which points the store holds. It reads every chunk but those of a group that is left
    out; without `values`, markers alone.
    """
    survey, schema = _Survey(snapshot), snapshot.layout.schema
    # Markers come first, because a run writes them last.
    status, unknown = survey.marker(STATUS)
    done = status == Status.DONE
    marked, lost = {RESULTS: done}, {RESULTS: unknown}
    for part in schema.parts[1:]:
        marked[part], lost[part] = survey.part(part)
    explained, unexplained = survey.reasons(status == Status.FAILED)
    lost[RESULTS] = lost[RESULTS] | unexplained
    if values:
        survey.damaged += [METADATA] * snapshot.root_is_lost
        survey.coordinates()
        if analysis:
            survey.analysis()
        checked = [
            variable for variable in schema.variables.values() if traces or not variable.is_trace
        ]
        with ThreadPoolExecutor(8) as pool:
            found = pool.map(
                lambda variable: survey.losses(variable, marked[variable.part]), checked
            )
            for variable, where in zip(checked, found, strict=True):
                lost[variable.part] = lost[variable.part] | where
    survey.require_same_layout()
    for note in schema.notes:
        lost[RESULTS] = lost[RESULTS] | (lost[note.part] & done)
    whole = ~lost[RESULTS]
    return Inventory(
        np.ravel(status * whole),
        {part: np.ravel(where & done & whole & ~lost[part]) for part, where in marked.items()},
        {part: np.ravel(where) for part, where in lost.items()},
        np.ravel(done & whole & explained),
        survey.unreadable,
        sorted(survey.damaged),
    )
