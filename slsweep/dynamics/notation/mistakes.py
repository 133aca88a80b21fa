"""A mistake in a model's text, how it is shown, and the limits that a text must keep."""

from collections.abc import Iterable
from typing import NamedTuple

from slsweep.errors import suggest

# The first leaves room for tables that are written in place.
MOST_CHARACTERS = 12_000_000
MOST_TOKENS = 50_000
LONGEST_NAME = 100
# Parentheses, calls, signs and powers inside each other. The parser recurses this deep.
DEEPEST_NESTING = 100
# Operations on the way from a formula's result to a name: a sum of n terms has n.
DEEPEST_FORMULA = 1000
# Once quantities and functions are written out.
MOST_PARTS = 50_000
MOST_ROWS = 100_000
MOST_ROWS_IN_ALL = 200_000

_SHOWN_WIDTH = 100


class Mistake(Exception):
    """`at` counts characters from the start of the text. The message has a problem and a remedy."""

    def __init__(self, at: int, message: str) -> None:
        super().__init__(message)
        self.at, self.message = at, message


class Doubt(NamedTuple):
    """A warning about a place in the text."""

    at: int
    message: str


def with_line_number(text: str, first_line: int, at: int, message: str) -> str:
    number = first_line + text.count("\n", 0, at)
    return f"line {number}: {message}"


def marked_line(text: str, at: int) -> str:
    """Return the line that holds this place, and a mark under the place."""
    start = text.rfind("\n", 0, at) + 1
    line = text[start:].partition("\n")[0]
    first = max(0, min(at - start - _SHOWN_WIDTH // 2, len(line) - _SHOWN_WIDTH))
    before, after = "…" * (first > 0), "…" * (first + _SHOWN_WIDTH < len(line))
    shown = "".join(own if own.isprintable() else " " for own in line[first:][:_SHOWN_WIDTH])
    return f"    {before}{shown}{after}\n    {' ' * (len(before) + at - start - first)}^"


def nearest_or(remedy: str, name: str, choices: Iterable[str]) -> str:
    """Return the nearest choice as a question, or else the remedy: a list would be too long."""
    nearest = suggest(name, choices)
    return nearest if nearest.endswith("?") else remedy
