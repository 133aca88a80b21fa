"""Which points of a study a store still lacks, and the runs that give them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from slsweep.arrays import Booleans, Integers
from slsweep.engine.layout import STATUS, Layout
from slsweep.engine.schema import RESULTS, Status
from slsweep.engine.store.inventory import Inventory
from slsweep.engine.store.provenance import (
    Attributes,
    combined,
    require_same_coverage,
    require_same_physics,
)
from slsweep.engine.store.snapshot import Snapshot
from slsweep.engine.work import Work
from slsweep.errors import blaming

Codes = NDArray[np.int8]


def joined(stored: Snapshot, inventory: Inventory, work: Work) -> tuple[Layout, Attributes]:
    """What the store must become to take this work. Raises InputError if it cannot."""
    stored = stored.assuming(work.implied)
    ours, theirs = stored.layout.design, work.layout.design
    # A store with no result has no solver to keep.
    sections = ("parameters", "solver") if inventory.has[RESULTS].any() else ("parameters",)
    require_same_physics(
        (str(stored.location), stored.attributes),
        (work.origin, work.attributes),
        {*ours.columns, *theirs.columns},
        sections,
    )
    with blaming(stored.location):
        require_same_coverage(work.attributes, ours, theirs)
        layout = stored.layout.union(work.layout)
    return layout, combined(stored.attributes, work.attributes, layout.design)


def stored_status(stored: Snapshot, inventory: Inventory, work: Work) -> Codes:
    """The status of each of the work's points. One that lacks a wanted part is not done."""
    joint, _ = joined(stored, inventory, work)
    variables, complete = stored.layout.schema.variables, inventory.has[RESULTS]
    for part in work.layout.schema.parts_in(joint.schema):
        paths = [each.path for each in joint.schema.of_part(part)]
        if paths and all(path in variables for path in paths):
            for holder in {variables[path].part for path in paths}:
                complete = complete & inventory.has[holder]
        else:
            complete = np.zeros_like(complete)
    codes = np.where(complete, np.int8(Status.DONE), np.int8(Status.PENDING))
    if stored.attributes["study"]["solver"] == work.attributes["study"]["solver"] or complete.any():
        codes[(inventory.status == Status.FAILED) | (inventory.incomplete & ~complete)] = (
            Status.FAILED
        )
    everywhere = np.full(joint.design.size, Status.PENDING, np.int8)
    everywhere[stored.assuming(work.implied).layout.design.indices_in(joint.design)] = codes
    return everywhere[work.layout.design.indices_in(joint.design)]


def is_wanted(codes: Codes, retry_failed: bool) -> Booleans:
    return codes != Status.DONE if retry_failed else codes == Status.PENDING


@dataclass(frozen=True)
class Runs:
    """Points in the order in which they run. Run n has those from starts[n] to starts[n + 1]."""

    indices: Integers
    starts: Integers

    @property
    def count(self) -> int:
        return self.starts.size - 1

    def part(self, numbers: Integers) -> "Runs":
        """`numbers` are consecutive."""
        starts = self.starts[numbers[0] : numbers[-1] + 2]
        return Runs(self.indices[starts[0] : starts[-1]], starts - starts[0])


def leaders(layout: Layout, work: Work, indices: Integers) -> Integers:
    """For each point, the first of the grid's points that come from the same run."""
    design, first = layout.design, indices
    for dim, columns in design.dimensions.items():
        if columns.keys() <= work.experiment.shared:
            first = first - design.position(dim, indices) * design.stride(dim)
    return first


def runs_of(stored: Snapshot, work: Work, indices: Integers) -> Runs:
    """Going chunk by chunk keeps each save small. Within a chunk, `adjacent` runs stay together."""
    design, first = stored.layout.design, leaders(stored.layout, work, indices)
    keys = [indices, first]
    if work.adjacent in design.columns and not work.layout.schema.trace_interval:
        along = design.position(design.dimension_of[str(work.adjacent)], first)
        keys += [along, stored.points(STATUS).chunk_numbers(first)]
    order = np.lexsort(keys)
    return Runs(indices[order], np.flatnonzero(np.diff(first[order], prepend=-1, append=-2)))
