"""Joining stores of the same physics."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from slsweep.arrays import Booleans, Floats
from slsweep.engine.design import SAMPLE, TABLES, Design, describe_point
from slsweep.engine.layout import StoreLayout
from slsweep.engine.rules import SEED
from slsweep.engine.schema import RESULTS
from slsweep.engine.store.attachments import copy_attachments, without_superseded
from slsweep.engine.store.edits import require_same_edits, version_names
from slsweep.engine.store.growth import copy_points, paired_portions
from slsweep.engine.store.inventory import Inventory, take_inventory
from slsweep.engine.store.location import Location
from slsweep.engine.store.lock import refuse_if_held
from slsweep.engine.store.provenance import (
    Attributes,
    combined,
    require_same_coverage,
    require_same_physics,
)
from slsweep.engine.store.snapshot import Snapshot, read_snapshot, require_snapshot
from slsweep.engine.store.suspects import Suspects
from slsweep.engine.store.writer import create_if_absent, writing
from slsweep.engine.work import Faults, Reconcile, no_faults
from slsweep.errors import InputError, StudyWarning, blaming
from slsweep.versions import FORMAT_VERSION

# Processors with different vector widths round the same point differently.
_RELATIVE, _ABSOLUTE = 1e-5, 1e-6


def agree(ours: Floats, theirs: Floats) -> Booleans:
    """Return, for each point, whether two computations of it differ by rounding at most."""
    close = np.isclose(ours, theirs, _RELATIVE, _ABSOLUTE, equal_nan=True)
    return np.asarray(close.all(axis=tuple(range(1, close.ndim))))


@dataclass(frozen=True)
class _Store:
    snapshot: Snapshot
    inventory: Inventory
    suspects: Suspects


def merge_stores(
    sources: Sequence[Location], target: Location, reconcile: Reconcile, faults: Faults = no_faults
) -> None:
    """Copy the sources' points into the target. Nothing is written on a conflict."""

    def reconciled(snapshots: Sequence[Snapshot]) -> list[Snapshot]:
        found = reconcile([(snapshot.attributes, snapshot.layout.design) for snapshot in snapshots])
        return [
            replace(snapshot, attributes=own)
            for snapshot, own in zip(snapshots, found, strict=True)
        ]

    def opened(snapshot: Snapshot, as_reconciled: Snapshot) -> _Store:
        refuse_if_held(snapshot.location)
        with snapshot.explaining():
            inventory = take_inventory(as_reconciled)
            suspects = Suspects.of(snapshot, faults, inventory)
            return _Store(as_reconciled, inventory.without(suspects.indices), suspects)

    given = [require_snapshot(source) for source in sources if source != target]
    existing = require_snapshot(target) if target in sources else read_snapshot(target)
    snapshots = [existing, *given] if existing else given
    everyone = list(map(opened, snapshots, reconciled(snapshots)))
    for place, store in enumerate(everyone):
        current = _current(store.snapshot, store.inventory, everyone)
        everyone[place] = replace(store, snapshot=current)
    others = everyone[bool(existing) :]
    layout, attributes = _joined([store.snapshot for store in everyone])
    for first, second in combinations(everyone, 2):
        _require_agreement(first, second, layout)
    for store in others:
        if store.inventory.damaged:
            said = f"{store.snapshot.location}: is damaged: {store.inventory.describe_damage()}."
            warnings.warn(f"{said} What is lost is left out.", StudyWarning, stacklevel=3)
        if store.suspects:
            said = f"{store.snapshot.location}: {store.suspects}They are left out."
            warnings.warn(said, StudyWarning, stacklevel=3)

    create_if_absent(target, layout, attributes)
    with writing(target) as writer:
        writer.repair_and_warn()
        writer.forget_suspects(faults)
        # Another run may have written to the target since it was read.
        own, *theirs = reconciled([writer.snapshot, *(store.snapshot for store in others)])
        own = _current(own, take_inventory(own, values=False), others)
        for store in others:
            copy_attachments(
                store.snapshot.location, store.snapshot.attributes, writer.snapshot.location
            )
        writer.change_layout(*_joined([own, *theirs]), own.attributes)
        for store in others:
            copy_points(store.snapshot, store.inventory, writer.snapshot)
        writer.finish()


def _current(snapshot: Snapshot, inventory: Inventory, stores: list[_Store]) -> Snapshot:
    """Return the snapshot without the attachments that those of the other stores replace."""
    others = [store.snapshot.attributes for store in stores]
    design, has_results = snapshot.layout.design, inventory.has[RESULTS]
    attributes = without_superseded(snapshot.attributes, design, has_results, others)
    return replace(snapshot, attributes=attributes)


def _joined(snapshots: list[Snapshot]) -> tuple[StoreLayout, Attributes]:
    varied = {name for snapshot in snapshots for name in snapshot.layout.design.columns}
    first = snapshots[0]
    for earlier, other in combinations(snapshots, 2):
        require_same_physics(
            (str(earlier.location), earlier.attributes),
            (str(other.location), other.attributes),
            varied,
        )
    require_same_edits(snapshots)
    layout, attributes = first.layout, first.attributes
    with blaming(first.location):
        # Twice, since a later store may sweep what two earlier ones fix at different values.
        for other in snapshots[1:] + snapshots:
            require_same_coverage(attributes, first.layout.design, other.layout.design)
            layout = layout.union(other.layout)
    for other in snapshots[1:]:
        attributes = combined(other.attributes, attributes, Design({}, {}))
    study = study_of_whole(attributes["study"], layout.design)
    return layout, attributes | {"study": study, "format_version": FORMAT_VERSION}


def study_of_whole(study: dict[str, Any], design: Design) -> dict[str, Any]:
    """Return the study that asks for every point of this design."""
    whole: dict[str, Any] = study | {"sweep": {}}
    for section in ("parameters", "solver"):
        whole[section] = {k: v for k, v in study[section].items() if k not in design.columns}
    for dim, columns in design.dimensions.items():
        listed = {name: values.tolist() for name, values in columns.items()}
        whole |= {"sweep": whole["sweep"] | listed} if dim in columns else {TABLES[dim]: listed}
    box = study.get(SAMPLE, {})
    if design.sizes.keys() - {SAMPLE, SEED} or not box.keys() >= whole.get(SAMPLE, {}).keys():
        whole.pop("search", None)
    # A search and Sobol indices need the box, and a list of points would lose it.
    is_asked = "search" in whole or str(box.get("method")).lower() == "saltelli"
    if is_asked and box.keys() >= whole[SAMPLE].keys():
        whole[SAMPLE] = box
    if "until" in whole:
        whole["sweep"].pop(SEED, None)
    return whole


def _require_agreement(first: _Store, second: _Store, layout: StoreLayout) -> None:
    both = (first, second)
    places = [store.snapshot.layout.design.indices_in(layout.design) for store in both]
    shared, *own = np.intersect1d(places[0], places[1], return_indices=True)
    # Twins in single precision differ enough to change a result, and any twins draw other noise.
    designs, exact = [store.snapshot.layout.design for store in both], np.ones(shared.size, bool)
    for name in {*designs[0].fixed, *designs[0].columns} & {*designs[1].fixed, *designs[1].columns}:
        ours, theirs = (
            design.column_at(name, at) if name in design.columns else design.fixed[name]
            for design, at in zip(designs, own, strict=True)
        )
        exact &= ours == theirs
    schemas = [store.snapshot.layout.schema for store in both]
    versions = version_names(first.snapshot.attributes)
    for path, variable in layout.schema.variables.items():
        if (
            variable.is_trace
            or variable.is_note
            or path in versions
            or not all(path in schema.variables for schema in schemas)
        ):
            continue
        has = [
            store.inventory.has[schema.variables[path].part][at]
            for store, schema, at in zip(both, schemas, own, strict=True)
        ]
        common = np.flatnonzero(has[0] & has[1] & exact)
        here, there = own[0][common], own[1][common]
        for left, right, batch in paired_portions(
            first.snapshot.points(path), here, second.snapshot.points(path), there
        ):
            in_first, in_second = left.read(here[batch]), right.read(there[batch])
            for at in np.flatnonzero(~agree(in_first, in_second))[:1]:
                worst = np.argmin(agree(in_first[at].ravel(), in_second[at].ravel()))
                raise InputError(
                    f"{first.snapshot.location} and {second.snapshot.location} conflict at "
                    f"{describe_point(layout.design.point(shared[common[batch[at]]]))}: {path} is "
                    f"{in_first[at].flat[worst]:.8g} in one and {in_second[at].flat[worst]:.8g} in "
                    "the other. Leave one of the stores out, or `slsweep forget` that point in one."
                )
