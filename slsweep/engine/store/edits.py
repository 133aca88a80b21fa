"""Edits of a user's code that a store has accepted, and which points each version computed.

The attribute `accepted_edits` lists the versions that were replaced. For each piece of code with
one, a variable holds each point's number, from 1. A point that lacks it is the latest version's.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from slsweep.engine.layout import StoreLayout
from slsweep.engine.schema import RESULTS, Schema, Variable
from slsweep.engine.store.inventory import take_inventory
from slsweep.engine.store.provenance import Attributes, now, owner_of
from slsweep.engine.store.snapshot import Snapshot
from slsweep.errors import InputError

EDITS = "accepted_edits"


def version_variable(code: str) -> Variable:
    return Variable(f"{code}_version", f"version of the {code}'s code", part=f"version-{code}")


def _latest_versions(attributes: Mapping[str, object]) -> dict[str, int]:
    edits = attributes.get(EDITS)
    listed = edits if isinstance(edits, list) else []
    return {edit["code"]: edit["version"] + 1 for edit in listed}


def version_names(attributes: Mapping[str, object]) -> list[str]:
    return [version_variable(code).name for code in _latest_versions(attributes)]


def edited_digests(stored: Attributes, new: Attributes) -> list[str]:
    return [
        key
        for key in stored
        if key.endswith("_digest") and new.get(key, stored[key]) != stored[key]
    ]


def with_edits(stored: Attributes, new: Attributes, keys: list[str]) -> Attributes:
    """Return the store's attributes once the code of these hashes has been replaced."""
    latest, edits = _latest_versions(stored), list(stored.get(EDITS, ()))
    for code in dict.fromkeys(map(owner_of, keys)):
        old = {k: v for k, v in stored.items() if k.endswith("_digest") and owner_of(k) == code}
        stored = {key: value for key, value in stored.items() if key not in old}
        stored |= {key: new[key] for key in old if key in new}
        edits.append({"code": code, "version": latest.get(code, 1), "replaced": now()} | old)
    return stored | {EDITS: edits}


def with_versions(layout: StoreLayout, attributes: Attributes) -> StoreLayout:
    variables = Schema.of(map(version_variable, _latest_versions(attributes)))
    for path, variable in variables.variables.items():
        if layout.schema.variables.get(path, variable).part != variable.part:
            raise InputError(
                f"the result {path} has the name that an edit's record needs. Use another store."
            )
    return layout.union(replace(layout, schema=variables)) if variables.variables else layout


def mark_versions(snapshot: Snapshot, next_attributes: Attributes | None = None) -> None:
    """Give the points that lack a version the latest one. It must precede an edit's record."""
    latest, schema = _latest_versions(snapshot.attributes), snapshot.layout.schema
    for code in _latest_versions(next_attributes or snapshot.attributes):
        if (variable := version_variable(code)).path in schema.variables:
            has = take_inventory(snapshot, values=False).has
            unmarked = np.flatnonzero(has.get(code, has[RESULTS]) & ~has[variable.part])
            snapshot.points(variable.path).fill(unmarked, float(latest.get(code, 1)))
            snapshot.marker(variable.part).fill(unmarked, 1)


def require_same_edits(snapshots: list[Snapshot]) -> None:
    """Refuse stores that accepted different edits, since one number would mean two versions."""
    histories = {
        repr([edit | {"replaced": ""} for edit in snapshot.attributes[EDITS]]): snapshot.location
        for snapshot in snapshots
        if _latest_versions(snapshot.attributes)
    }
    if len(histories) > 1:
        first, second, *_ = histories.values()
        raise InputError(
            f"{first} and {second} have accepted different edits of their code, so their versions "
            "cannot be numbered as one. Keep them apart, and join them with xarray."
        )
