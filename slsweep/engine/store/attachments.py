"""Files that points were computed from, which a store keeps under the hash of their content.

The attribute `attachments` gives each one's `digest` by its name. A name is a parameter and its
value, as in "network w.csv", or a call of the entry's `function`, as in "network mine:ring(N=8)".
"""

import hashlib
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from slsweep.arrays import Booleans
from slsweep.engine.design import Design, call_name
from slsweep.engine.store.committing import for_each
from slsweep.engine.store.location import Location
from slsweep.engine.store.manifest import MANIFEST
from slsweep.engine.store.provenance import ATTACHMENTS, Attributes


def key_of(digest: str) -> str:
    return f"{MANIFEST}/{ATTACHMENTS}/{digest}.npz"


def read_attachment(location: Location, digest: str) -> bytes | None:
    """Return the file's content, or None if it is lost or corrupt."""
    content = location.read(key_of(digest))
    return content if content and hashlib.sha256(content).hexdigest().startswith(digest) else None


def digests_in(attributes: Attributes) -> list[str]:
    return list(
        dict.fromkeys(entry["digest"] for entry in attributes.get(ATTACHMENTS, {}).values())
    )


def points_using(name: str, entry: Mapping[str, Any], design: Design) -> Booleans:
    """Return a flat mask of the points that are computed from this attachment."""
    key, _, written = name.partition(" ")
    if "function" not in entry:
        return _points_with({key: written}, design)
    function = entry["function"]
    # A call that cannot be found may be that of any of the function's points.
    rows = _calls(design, function, tuple(entry["arguments"])).get(written, [{}])
    return np.any([_points_with({key: function} | row, design) for row in rows], axis=0)


@lru_cache(maxsize=4)
def _calls(
    design: Design, function: str, arguments: tuple[str, ...]
) -> dict[str, list[dict[str, Any]]]:
    """Return the values of the arguments, by the name of their call. It rounds them."""
    calls: dict[str, list[dict[str, Any]]] = {}
    for row in design.combinations(arguments):
        calls.setdefault(call_name(function, row), []).append(row)
    return calls


def _points_with(values: Mapping[str, Any], design: Design) -> Booleans:
    where = np.ones(design.shape, bool)
    for name, value in values.items():
        where &= design.on_grid(name) == value
    return where.ravel()


def without_superseded(
    attributes: Attributes, design: Design, has_results: Booleans, others: Iterable[Attributes]
) -> Attributes:
    """Return the attributes without each attachment that gave no result, and that another study or
    store has with other content.
    """
    listed = attributes.get(ATTACHMENTS, {})
    superseded = {
        name
        for other in others
        for name, entry in other.get(ATTACHMENTS, {}).items()
        if name in listed
        and listed[name]["digest"] != entry["digest"]
        and not has_results[points_using(name, listed[name], design)].any()
    }
    kept = {name: entry for name, entry in listed.items() if name not in superseded}
    return attributes | {ATTACHMENTS: kept} if superseded else attributes


def lost_attachments(location: Location, attributes: Attributes) -> list[str]:
    """Return the digests of the attachments that are lost or corrupt."""
    return [
        digest for digest in digests_in(attributes) if read_attachment(location, digest) is None
    ]


def save_attachments(location: Location, contents: Mapping[str, bytes]) -> None:
    def save(digest: str) -> None:
        if read_attachment(location, digest) is None:
            location.write(key_of(digest), contents[digest])

    for_each(save, contents)


def copy_attachments(source: Location, attributes: Attributes, target: Location) -> None:
    for digest in digests_in(attributes):
        if content := read_attachment(source, digest):
            save_attachments(target, {digest: content})
