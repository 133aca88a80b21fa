"""The names of nodes."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from slsweep.errors import InputError

# What R, MATLAB, pandas and spreadsheets call columns that have no names.
_AUTOMATIC = re.compile(r"(?:V|X|Var|Column ?|Unnamed: )?(\d{1,9})", re.ASCII)


def as_text(value: Any) -> str:
    """Return a label without padding, or "" for a gap. A whole number has no decimal point."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else str(int(value) if value.is_integer() else value)
    return "" if value is None or type(value).__name__ == "NAType" else str(value).strip()


def checked_labels(values: Iterable[Any]) -> tuple[str, ...]:
    labels = tuple(map(as_text, values))
    if "" in labels:
        raise InputError(f"node {labels.index('') + 1} has no label. Give every node one.")
    if len(set(labels)) < len(labels):
        label, count = Counter(labels).most_common(1)[0]
        raise InputError(f"{count} nodes have the label {label!r}. Give each its own.")
    return labels


def distinct_labels(names: Sequence[str]) -> tuple[str, ...]:
    """Return the names as labels, or none if one is empty or repeated."""
    return unless_positions(names) if all(names) and len(set(names)) == len(names) else ()


def is_counting(labels: Sequence[str]) -> bool:
    """Return whether the labels only count, from 0 or 1, as an index or V1, V2, … do."""
    matches = [_AUTOMATIC.fullmatch(label) for label in labels]
    numbers = [int(match[1]) if match else -1 for match in matches]
    return any(numbers == list(range(first, first + len(labels))) for first in (0, 1))


def unless_positions(labels: Sequence[str]) -> tuple[str, ...]:
    """Return the labels, or none if they are just 0, 1, …, N − 1."""
    return () if all(label == str(place) for place, label in enumerate(labels)) else tuple(labels)


def folded(name: str) -> str:
    """Return only the letters and digits, so that "Source node" matches "source_node"."""
    return "".join(filter(str.isalnum, name)).casefold()


def heading(name: str) -> str:
    """Return a column's name, folded and without its unit."""
    return folded(re.sub(r"(?<=\w)\s*(\(.*\)|\[.*\])$", "", name.strip()))
