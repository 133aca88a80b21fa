"""The one rule by which an input's nodes are matched with a network's."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from slsweep.arrays import Integers
from slsweep.errors import InputError

_INTEGER = re.compile(r"[+-]?\d{1,18}(\.0*)?", re.ASCII)
_SPACES = re.compile(r"[\s\u200b\u2060\ufeff]")
# Row numbers of which more than this share is amiss are an atlas's ids, and not typing errors.
_MISTYPED = 0.05


class PartlyMatching(InputError):
    """Some labels match and others do not, so neither label nor position can be trusted."""


def as_integers(labels: Sequence[str]) -> list[int] | None:
    if all(map(_INTEGER.fullmatch, labels)):
        return [int(label.partition(".")[0]) for label in labels]
    return None


def spelling(label: str) -> str:
    """Return the label without its letter case and spaces, and a whole number in its plain form."""
    text = _SPACES.sub("", unicodedata.normalize("NFC", label)).casefold()
    return str(int(text.partition(".")[0])) if _INTEGER.fullmatch(text) else text


def two_spellings(labels: Sequence[str]) -> list[tuple[str, str]]:
    """Return the pairs of labels that differ in letter case or spaces alone."""
    first: dict[str, str] = {}
    pairs = [(first.setdefault(spelling(label), label), label) for label in labels]
    return [(earlier, label) for earlier, label in pairs if earlier != label]


def match(given: Sequence[str], wanted: Sequence[str], other: str) -> Integers | None:
    """Return where each wanted label stands among the given ones, or None if none does.

    `other` names the owner of the wanted labels in a message.
    """
    # Exact spellings come first, since "a" and "A" may be two nodes.
    places = _paired(given, wanted, str, spelling)
    if (places >= 0).all():
        return places
    if ((rewritten := _paired(given, wanted, _as_a_variable)) >= 0).all():
        return rewritten
    shares_none = {*map(spelling, given)}.isdisjoint(map(spelling, wanted))
    if shares_none or (_counts_in_order(given) and _counts_in_order(wanted)):
        return None
    stranger = given[np.setdiff1d(np.arange(len(given)), places)[0]]
    raise PartlyMatching(
        f"has the label {stranger!r} and not {wanted[int(places.argmin())]!r}, unlike {other}. "
        "Give both the same labels."
    )


def _paired(given: Sequence[str], wanted: Sequence[str], *forms: Callable[[str], str]) -> Integers:
    """Return `match`'s places, with -1 for a label that no form gives one partner."""
    places = np.full(len(wanted), -1)
    for form in forms:
        free = np.setdiff1d(np.arange(len(given)), places).tolist()
        theirs = [form(given[place]) for place in free]
        ours = {node: form(wanted[node]) for node in np.flatnonzero(places < 0).tolist()}
        offered, asked = Counter(theirs), Counter(ours.values())
        partners = dict(zip(theirs, free, strict=True))
        for node, text in ours.items():
            if offered[text] == asked[text] == 1:
                places[node] = partners[text]
    return places


def _as_a_variable(label: str) -> str:
    """Return what is left of a column's name in R and MATLAB, where "1 a" becomes "X1.a"."""
    return "".join(filter(str.isalnum, label)).casefold().removeprefix("x")


def _counts_in_order(labels: Sequence[str]) -> bool:
    numbers = as_integers(labels)
    return any(numbers == list(range(first, first + len(labels))) for first in (0, 1))


def _is_ascending(labels: Sequence[str]) -> bool:
    numbers = as_integers(labels)
    return numbers is not None and numbers == sorted(numbers)


def _as_row_numbers(labels: Sequence[str]) -> Integers | None:
    """Return the order of labels that count from 0 or 1, or None for any others."""
    numbers = as_integers(labels)
    if numbers and _counts_in_order([*map(str, sorted(numbers))]):
        return np.argsort(numbers)
    return None


def refuse_mistyped_row_numbers(labels: Sequence[str]) -> None:
    """Raise PartlyMatching if shuffled labels would number the rows, but for very few."""
    if len(labels) < 3 or _is_ascending(labels):
        return
    for first in (0, 1):
        rows = {str(first + place): place for place in range(len(labels))}
        meant = [rows.get(spelling(label)) for label in labels]
        is_shuffled = any(row not in (None, place) for place, row in enumerate(meant))
        if is_shuffled and 0 < meant.count(None) <= max(1, _MISTYPED * len(labels)):
            raise PartlyMatching(
                f"has the label {labels[meant.index(None)]!r} among the numbers of the rows, "
                f"{first} to {first + len(labels) - 1}. Correct it, or remove the labels to match "
                "the rows by position."
            )


def by_position(given: Sequence[str], wanted: Sequence[str], other: str) -> str:
    """Return the warning for labels that do not match."""
    return (
        f"its labels are not those of {other}, so the nodes are matched by position: "
        f"{given[0]!r} is taken for {wanted[0]!r}. If the order differs, give both the same labels."
    )


@dataclass(frozen=True, eq=False)
class Placing:
    # For each of the network's rows, the input's own row.
    rows: Integers
    warning: str = ""


class NodeOrder:
    """The names that a network's nodes go by. Each input that is placed adds its own.

    `ids` are the whole numbers of a graph or a list of links, in its own order. The network's rows
    have them sorted.
    """

    def __init__(self, size: int, labels: Sequence[str] = (), ids: Sequence[str] = ()) -> None:
        self._listed = np.argsort(as_integers(ids) or np.arange(size), kind="stable")
        self._ids = [tuple(ids[row] for row in self._listed)] if ids else []
        self._names = [tuple(labels)] if labels else []

    @property
    def labels(self) -> tuple[str, ...]:
        """Return the nodes' labels, preferring an input's names to mere numbers."""
        named = [names for names in self._names if not are_numbers(names)]
        return next(iter(named + self._names), ())

    def place(self, labels: Sequence[str] = (), index: Sequence[str] = ()) -> Placing:
        """Return how an input is put in the network's order, or raise PartlyMatching.

        `index` is that of a Series or a DataFrame, which serves where there are no labels.
        """
        if not labels:
            return self._by_index(index) if index else self._as_listed()
        if not self._names and (rows := _as_row_numbers(labels)) is not None:
            placing = Placing(rows)
        else:
            placing = self._by_label(labels)
            if not self._names and not self._ids:
                refuse_mistyped_row_numbers(labels)
        self.name([labels[row] for row in placing.rows])
        return placing

    def name(self, labels: Sequence[str]) -> None:
        """Add labels that are in the network's order."""
        self._names.append(tuple(labels))

    def _as_listed(self) -> Placing:
        """Where the ids are 0 to N − 1, entry i could also be meant for node i."""
        is_shuffled = (np.diff(self._listed) < 0).any()
        if not (is_shuffled and self._ids[0][0] == "0" and _counts_in_order(self._ids[0])):
            return Placing(self._listed)
        first = ", ".join(map(str, np.argsort(self._listed)[:3]))
        return Placing(
            self._listed,
            f"has no labels, so it follows the graph's own order of nodes ({first}, …). If its "
            "entry i is meant for node i, add the graph's nodes in that order.",
        )

    def _by_label(self, labels: Sequence[str]) -> Placing:
        known, errors = self._names + self._ids, []
        for names in known:
            try:
                if (rows := match(labels, names, "the network")) is not None:
                    return Placing(rows)
            except PartlyMatching as error:
                errors.append(error)
        if errors:
            raise errors[0]
        return self._by_position(labels) if known else Placing(self._listed)

    def _by_position(self, labels: Sequence[str]) -> Placing:
        first = [labels[self._listed[0]]]
        return Placing(
            self._listed, by_position(first, (self._names + self._ids)[0], "the network")
        )

    def _by_index(self, index: Sequence[str]) -> Placing:
        try:
            return self._by_label(index)
        except PartlyMatching:
            if not _is_ascending(index):
                raise
        # It is what a filter leaves of pandas' own numbers.
        return self._by_position(index)


def are_numbers(labels: Sequence[str]) -> bool:
    return all(label.lstrip("-").isdigit() for label in labels)
