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
    """Return the text, with a leading apostrophe if a spreadsheet would run it as a formula."""
    risky = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if risky else text


def short_number(value: float) -> str:
    """Return six digits, or up to twelve of a number that has no more, as one that was typed."""
    exact = f"{value:.12g}"
    return exact if float(exact) == value and len(exact.strip("-0.")) < 12 else f"{value:g}"
