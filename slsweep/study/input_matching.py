"""Whether the inputs of each of a study's points fit together, node by node."""

from collections.abc import Iterable, Mapping

import numpy as np

from slsweep.dynamics.networks.matching import Matching, Mismatch, matched
from slsweep.errors import InputError
from slsweep.study.input_sources import InputSource

# A point's inputs: for each key, the source's name.
Names = Mapping[str, str]


def match_inputs(
    sources: Mapping[str, InputSource], points: Iterable[Names], places: Mapping[str, str]
) -> tuple[dict[str, InputSource], list[tuple[str, str]]]:
    """Return the sources as workers and stores need them, and pairs of a name and a warning.

    An object's index is packed only where it moves a node, so that elsewhere a network has the same
    digest whatever holds it.
    """
    distinct = {tuple(names.items()): names for names in points if names.keys() - {"network"}}
    used = {name for names in distinct.values() for name in names.values()}
    indexed = {name: sources[name].with_index() for name in used}
    wanted, warnings = [], []
    for names in distinct.values():
        try:
            wanted.append((names, matching := _matched(indexed, names)))
        except Mismatch as error:
            written = names[error.key].partition(" ")[2]
            raise InputError(f"{places[error.key]}: {written}: {error}") from None
        placings = matching.placings.items()
        warnings += [(names[key], placing.warning) for key, placing in placings if placing.warning]
    settled = dict(sources)
    # An index that one point needs can change the matching of another.
    while amiss := [names for names, matching in wanted if not _gives(settled, names, matching)]:
        settled |= {name: indexed[name] for names in amiss for name in names.values()}
    return settled, warnings


def _matched(sources: Mapping[str, InputSource], names: Names) -> Matching:
    return matched({key: sources[name].packed for key, name in names.items()})


def _gives(sources: Mapping[str, InputSource], names: Names, wanted: Matching) -> bool:
    try:
        found = _matched(sources, names).placings
    except Mismatch:
        return False
    return all(np.array_equal(found[key].rows, wanted.placings[key].rows) for key in found)
