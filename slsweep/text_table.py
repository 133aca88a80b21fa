"""A table of text, for the terminal and for the report alike."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TextTable:
    """A title, the columns' headings, rows of text, and a note on them."""

    title: str
    columns: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    note: str = ""
