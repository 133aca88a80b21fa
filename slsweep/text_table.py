"""A table of text, for the terminal and for the report alike."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TextTable:
    """A title, the columns' headings, rows of text, and a note on them."""

    title: str
    columns: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    note: str = ""


def as_spreadsheet_text(text: str) -> str:
    """A leading apostrophe stops a spreadsheet from running the text as a formula."""
    risky = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if risky else text
