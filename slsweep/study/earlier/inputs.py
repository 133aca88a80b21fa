"""Points of numerics version 2 whose inputs were misread or mismatched, as far as a store tells.

It cannot tell of lost weights or of a graph's own order. A resumed run sees those, as a correction.
"""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from slsweep.arrays import Booleans, Integers
from slsweep.dynamics.networks.matching import COMPANIONS, Mismatch, matched
from slsweep.dynamics.networks.packing import Packed
from slsweep.engine.design import Design
from slsweep.engine.store.attachments import points_using, read_attachment
from slsweep.engine.store.provenance import ATTACHMENTS
from slsweep.engine.store.snapshot import Snapshot
from slsweep.node_order import are_numbers, two_spellings

_KEYS = ("network", *COMPANIONS)
_SQUARE_SERIES = re.compile(r"([\d,]+) series of \1 samples")
_LISTED_LINKS = re.compile(r"an edge list|a (\w+ )?graph")

_FC = "with a square recording, which was read as time series though it may be an FC"
_SPELLING = "on a network in which one node may have two spellings"
_POSITION = "with labelled inputs that were matched by position"


def input_faults(snapshot: Snapshot) -> dict[str, Booleans]:
    """Return a flat mask of the points that each fault may have touched."""
    listed, design = snapshot.attributes.get(ATTACHMENTS), snapshot.layout.design
    if not listed:
        return {}

    @cache
    def labels_of(name: str) -> Packed | None:
        """Return the input's size and labels alone. A lost one is reported as damage elsewhere."""
        digest = listed[name]["digest"]
        if (content := read_attachment(snapshot.location, digest)) is None:
            return None
        packed = Packed(digest, content)
        return Packed.of({"shape": [packed.size], "labels": np.array(packed.labels, str)})

    causes = {cause: np.zeros(design.size, bool) for cause in (_FC, _SPELLING, _POSITION)}
    for name, entry in listed.items():
        if _SQUARE_SERIES.match(entry["reading"]):
            causes[_FC] |= points_using(name, entry, design)
        is_listed = name.startswith("network ") and _LISTED_LINKS.match(entry["reading"])
        if is_listed and (packed := labels_of(name)) and two_spellings(packed.labels):
            causes[_SPELLING] |= points_using(name, entry, design)
    for names in _inputs_that_meet(listed, design):
        inputs = {key: packed for key, name in names.items() if (packed := labels_of(name))}
        if misplaced(inputs):
            masks = [points_using(name, listed[name], design) for name in names.values()]
            causes[_POSITION] |= np.all(masks, axis=0) & _without(names, listed, design)
    return causes


def _inputs_that_meet(listed: Mapping[str, Any], design: Design) -> Iterator[dict[str, str]]:
    """Yield the names, by their keys, of the inputs of each point that has more than a network."""
    by_value: dict[str, list[str]] = {}
    for name, entry in listed.items():
        written = f"network {entry['function']}" if "function" in entry else name
        by_value.setdefault(written, []).append(name)
    for row in design.combinations(_KEYS):
        found = {key: names for key in _KEYS if (names := by_value.get(f"{key} {row[key]}"))}
        if found.keys() - {"network"}:
            yield from (dict(zip(found, names, strict=True)) for names in product(*found.values()))


def _without(names: Mapping[str, str], listed: Mapping[str, Any], design: Design) -> Booleans:
    """Return the points that have no input under the keys that `names` lacks."""
    where = np.ones(design.size, bool)
    for name, entry in listed.items():
        if name.partition(" ")[0] not in names:
            where &= ~points_using(name, entry, design)
    return where


def misplaced(inputs: Mapping[str, Packed]) -> list[str]:
    """Return the keys of the inputs that the release wrongly took by position."""
    try:
        placings = matched(inputs).placings
    except Mismatch as error:
        return [error.key, *misplaced({k: v for k, v in inputs.items() if k != error.key})]
    released = _released_rows(inputs)
    return [key for key in placings if not np.array_equal(placings[key].rows, released[key])]


def _released_rows(inputs: Mapping[str, Packed]) -> dict[str, Integers]:
    """Return how the release ordered each input: by label only where all were the very same."""
    labelled = {
        key: inputs[key].labels for key in _KEYS[:3] if key in inputs and inputs[key].labels
    }
    order = labelled.get("network") or _in_numeric_order(next(iter(labelled.values()), ()))
    names = next((labels for labels in labelled.values() if not are_numbers(labels)), order)
    rows = {}
    for key, packed in inputs.items():
        own = {label: place for place, label in enumerate(packed.labels)}
        wanted = (names if key == "recording" else order) or _in_numeric_order(tuple(own))
        is_same = own and own.keys() == {*wanted}
        rows[key] = np.array([own[label] for label in wanted] if is_same else range(packed.size))
    return rows


def _in_numeric_order(labels: tuple[str, ...]) -> tuple[str, ...]:
    counts = (tuple(map(str, range(first, first + len(labels)))) for first in (0, 1))
    return next((count for count in counts if {*count} == {*labels}), labels)
