"""Which points of a study a store still lacks, and the runs that give them."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from slsweep.arrays import Booleans, Floats, Integers
from slsweep.engine.design import Design, first_equal_rows
from slsweep.engine.layout import STATUS, StoreLayout
from slsweep.engine.rules import Need
from slsweep.engine.schema import RESULTS, TIME, TRACES, Status
from slsweep.engine.store.attachments import digests_in, without_superseded
from slsweep.engine.store.edits import edited_digests, with_edits, with_versions
from slsweep.engine.store.inventory import Inventory
from slsweep.engine.store.provenance import (
    Attributes,
    combined,
    fixed_values,
    owner_of,
    require_same_coverage,
    require_same_physics,
)
from slsweep.engine.store.rule_values import values_for
from slsweep.engine.store.snapshot import Snapshot
from slsweep.engine.work import Experiment, Work
from slsweep.errors import blaming

Codes = NDArray[np.int8]


@dataclass(frozen=True)
class Joint:
    """What a store must become to take some work, and both with their implied values filled in."""

    layout: StoreLayout
    attributes: Attributes
    stored: Snapshot
    design: Design
    # True if the code or the solver changes, which is allowed where it has given no result.
    starts_afresh: bool
    # True if the work's code is an edit of the store's that it accepts.
    is_edited: bool = False
    warnings: tuple[str, ...] = ()


def joined(stored: Snapshot, inventory: Inventory, work: Work) -> Joint:
    """Return what the store must become to take the work, or raise InputError if it cannot."""
    theirs, ours = work.reconcile(
        [(stored.attributes, stored.layout.design), (work.attributes, work.layout.design)]
    )
    design = work.layout.design.with_fixed(fixed_values(ours))
    dropped = {*digests_in(theirs)} - {*digests_in(ours)}
    starts_with_new_inputs = bool(dropped) and not inventory.has[RESULTS].any()
    theirs = without_superseded(theirs, stored.layout.design, inventory.has[RESULTS], [ours])
    if starts_with_new_inputs:
        stored = _for_new_inputs(replace(stored, attributes=theirs), ours, work)
        theirs = stored.attributes
    rehashed = [
        key for key in edited_digests(theirs, ours) if theirs[key] == work.first_digests.get(key)
    ]
    theirs = theirs | {key: ours[key] for key in rehashed}
    unused = [
        key
        for key in theirs
        if key.endswith("_digest")
        and not inventory.has.get(owner_of(key), inventory.has[RESULTS]).any()
    ]
    changed = edited_digests(theirs, ours)
    edited = [key for key in changed if key not in unused and work.accepts_edits]
    if edited:
        theirs = _with_signature_of(work, with_edits(theirs, ours, edited), stored.layout.design)
    stored = replace(stored, attributes=theirs)
    sections = ("parameters", "solver") if inventory.has[RESULTS].any() else ("parameters",)
    require_same_physics(
        (str(stored.location), {key: value for key, value in theirs.items() if key not in unused}),
        (work.origin, ours),
        {*stored.layout.design.columns, *design.columns},
        sections,
    )
    afresh = starts_with_new_inputs or any(key in unused for key in changed)
    afresh |= "solver" not in sections and theirs["study"]["solver"] != ours["study"]["solver"]
    with blaming(stored.location):
        require_same_coverage(ours, stored.layout.design, design)
        layout = with_versions(stored.layout.union(replace(work.layout, design=design)), theirs)
    attributes = combined(theirs, ours, layout.design)
    layout = replace(layout, design=layout.design.with_fixed(fixed_values(attributes)))
    said = [
        f"slsweep 0.1.0 hashed the {owner_of(key)}'s code in a way that missed a wrapper's own "
        "values. It is taken to be unchanged; from now on all of it is hashed."
        for key in rehashed
    ]
    return Joint(layout, attributes, stored, design, afresh, bool(edited), tuple(said))


def _for_new_inputs(stored: Snapshot, ours: Attributes, work: Work) -> Snapshot:
    """Return a store that has no result, with the work's values and dimensions: an attachment that
    is replaced may have set some of them.
    """
    study, schema = stored.attributes["study"], stored.manifest.schema
    parameters = study["parameters"] | ours["study"]["parameters"]
    sizes = {name: own for name, own in work.layout.schema.dimensions.items() if name != TIME}
    schema = replace(schema, dimensions={**schema.dimensions, **sizes})
    return replace(
        stored,
        attributes=stored.attributes | {"study": study | {"parameters": parameters}},
        manifest=replace(stored.manifest, schema=schema),
    )


def _with_signature_of(work: Work, stored: Attributes, design: Design) -> Attributes:
    """Return the stored attributes with the defaults of the work's code. An edit may add an
    argument, whose default the stored points are then taken to have had.
    """
    defaults = {key: value for key, value in work.defaults.items() if key not in design.columns}
    parameters = defaults | stored["study"]["parameters"]
    return stored | {"study": stored["study"] | {"parameters": parameters}}


@dataclass(frozen=True)
class Standing:
    """Where some work stands. Each array has an entry for each of the work's points."""

    # A point that lacks a wanted part is not done.
    codes: Codes
    # Points that lack only what follows from their stored traces.
    derivable: Booleans
    need: Need
    # What the store's `status` says.
    marks: Codes
    # What each of the work's rules judges by.
    values: list[Floats]

    def wanted(self, retry_failed: bool) -> Booleans:
        missing = self.codes != Status.DONE if retry_failed else self.codes == Status.PENDING
        return missing & self.need.asked


def standing_of(stored: Snapshot | None, inventory: Inventory | None, work: Work) -> Standing:
    design = work.layout.design
    codes, nowhere = np.zeros(design.size, np.int8), np.zeros(design.size, bool)
    derivable, marks = nowhere, codes
    values = [np.full((design.size, 1), np.nan) for _ in work.rules]
    if stored and inventory:
        joint = joined(stored, inventory, work)
        places = np.full(joint.layout.design.size, -1)
        own = joint.stored.layout.design
        places[own.indices_in(joint.layout.design)] = np.arange(own.size)
        places = places[joint.design.indices_in(joint.layout.design)]
        held = {part: where[places] & (places >= 0) for part, where in inventory.has.items()}
        marks = inventory.status[places] * (places >= 0)
        lacking = _lacking(joint, held, work)
        complete = ~np.any(list(lacking.values()), axis=0)
        others = [where for part, where in lacking.items() if part not in work.experiment.derivable]
        derivable = held.get(TRACES, nowhere) & ~np.any(others, axis=0)
        failed = (marks == Status.FAILED) | (inventory.incomplete[places] & (places >= 0))
        codes = np.select([complete, failed & (not joint.starts_afresh)], [1, 2]).astype(np.int8)
        if complete.any():
            values = [values_for(rule, stored, places, complete) for rule in work.rules]
    needs = (rule.need(design, codes, own) for rule, own in zip(work.rules, values, strict=True))
    return Standing(codes, derivable, Need.of_all(design.size, needs), marks, values)


def next_design(work: Work, standing: Standing) -> Design | None:
    """Return the design with a rule's next points, or None. Those asked for must have ended."""
    design = work.layout.design
    for rule, values in zip(work.rules, standing.values, strict=True):
        counted = np.where(standing.need.asked[:, None], values, np.nan)
        if rule.room(design) and (grown := rule.grown(design, counted)).size > design.size:
            return grown
    return None


def _lacking(joint: Joint, held: dict[str, Booleans], work: Work) -> dict[str, Booleans]:
    """Return, for each wanted part, the work's points that lack it."""
    stored, values = joint.stored.layout.schema, joint.design.lookup(np.arange(joint.design.size))
    lacking, nowhere = {}, np.zeros(joint.design.size, bool)
    for part in work.layout.schema.parts_in(joint.layout.schema):
        variables = joint.layout.schema.of_part(part)
        holders = {
            stored.variables[variable.path].part if variable.path in stored.variables else ""
            for variable in variables
        }
        has = np.all([held.get(holder, nowhere) for holder in holders or [""]], axis=0)
        if part != RESULTS and len(variables) == 1:
            has |= work.experiment.where_undefined(variables[0], values)
        lacking[part] = ~has
    return lacking


@dataclass(frozen=True)
class Runs:
    """Points in the order in which they run. Run n has those from starts[n] to starts[n + 1]."""

    indices: Integers
    starts: Integers

    @property
    def count(self) -> int:
        return self.starts.size - 1

    def part(self, numbers: Integers) -> "Runs":
        """Return the runs with these numbers, which are consecutive."""
        starts = self.starts[numbers[0] : numbers[-1] + 2]
        return Runs(self.indices[starts[0] : starts[-1]], starts - starts[0])


def first_points_of_runs(design: Design, experiment: Experiment, indices: Integers) -> Integers:
    """Return, for each point, the first of the grid's points that come from the same run."""
    first, values, shared = indices, design.lookup(indices), experiment.shared
    for dim, columns in design.dimensions.items():
        position, rows = design.position(dim, indices), np.arange(design.sizes[dim])
        if columns.keys() & shared.keys():
            decisive = {name: column for name, column in columns.items() if name not in shared}
            decisive[""] = rows // min(shared[name] for name in columns.keys() & shared.keys())
            rows = first_equal_rows(decisive, rows.size)
        ignored = reduce(
            np.logical_and, (experiment.where_no_effect(name, values) for name in columns)
        )
        first = first - (position - np.where(ignored, 0, rows[position])) * design.stride(dim)
    return first


def runs_of(stored: Snapshot, work: Work, indices: Integers) -> Runs:
    """Return these points' runs, in the order to compute them. Going chunk by chunk keeps each save
    small. Within a chunk, `adjacent` runs stay together.
    """
    design, first = (
        stored.layout.design,
        first_points_of_runs(stored.layout.design, work.experiment, indices),
    )
    keys = [indices, first]
    if work.adjacent in design.columns and not work.layout.schema.trace_interval:
        along = design.position(design.dimension_of[str(work.adjacent)], first)
        keys += [along, stored.points(STATUS).chunk_numbers(first)]
    order = np.lexsort(keys)
    return Runs(indices[order], np.flatnonzero(np.diff(first[order], prepend=-1, append=-2)))
