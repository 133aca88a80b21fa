"""A table of text, for the terminal and for the report alike."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TextTable:
    title: str
    columns: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    note: str = ""
