"""Rows and columns of cells, before it is known whether they are a matrix or a list."""

import math
import reprlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from slsweep.arrays import Floats, Values
from slsweep.errors import InputError
from slsweep.files.networks.labels import as_text
from slsweep.files.tables.cells import is_gap, is_number, parse_cell

_WORDS = {"true": 1.0, "false": 0.0, "-inf": -math.inf, "-infinity": -math.inf} | dict.fromkeys(
    ("inf", "+inf", "infinity"), math.inf
)
_SAMPLE_ROWS = 1000


@dataclass(frozen=True, eq=False)
class Grid:
    columns: list[Values]  # of numbers, or of objects
    header: list[str] | None = None  # "" for a column without a name
    lines: Values | None = None  # each row's line in a file
    decimal: str = "."
    warnings: tuple[str, ...] = ()
    correction: str = ""

    @property
    def rows(self) -> int:
        return len(self.columns[0])

    @property
    def width(self) -> int:
        return len(self.columns)

    def name(self, column: int) -> str:
        return (self.header and self.header[column]) or str(column + 1)

    def place(self, row: int) -> str:
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"

    def is_numeric(self, column: int) -> bool:
        """Return whether numbers are not outnumbered by words, so a typing error stays one."""
        if self.columns[column].dtype.kind in "fiubc":
            return True
        cells = list(map(as_text, self.columns[column][:_SAMPLE_ROWS]))
        return sum(map(is_value, cells)) >= sum(map(is_word, cells))

    def numbers(self, column: int) -> Floats:
        """Return the column's numbers, with NaN for a gap."""
        cells = self.columns[column]
        if cells.dtype.kind in "fiub":
            return cells.astype(np.float64)
        codes, texts = self.distinct(column)
        values = np.empty(len(texts))
        for code, text in enumerate(texts):
            try:
                word = _WORDS.get(text.lower())
                values[code] = parse_cell(text, self.decimal) if word is None else word
            except ValueError as cause:
                problem = "is not a real number. Correct it." if is_word(text) else cause
                raise InputError(
                    f"{self.place(int((codes == code).argmax()))}, column {self.name(column)!r}: "
                    f"{reprlib.repr(text)} {problem}"
                ) from None
        return values[codes]

    def distinct(self, column: int) -> tuple[Values, list[str]]:
        """Return each row's index into the column's distinct texts, and those texts."""
        import pandas as pd

        try:
            codes, cells = pd.factorize(self.columns[column], use_na_sentinel=False)
        except TypeError:
            raise InputError(
                f"column {self.name(column)!r} holds lists. Give one value a cell."
            ) from None
        return codes, list(map(as_text, cells))

    def texts(self, column: int) -> list[str]:
        return list(map(as_text, self.columns[column].tolist()))

    def without_first_column(self) -> "Grid":
        return replace(self, columns=self.columns[1:], header=self.header and self.header[1:])

    def with_first_row_as_header(self) -> "Grid":
        return replace(
            self,
            columns=[column[1:] for column in self.columns],
            header=[as_text(column[0]) for column in self.columns],
            lines=None if self.lines is None else self.lines[1:],
        )


def grid_of_frame(frame: Any) -> Grid:
    """Return the DataFrame as a grid, with its index as a first column without a name."""
    columns = [frame.index.to_numpy(), *(column.to_numpy() for _, column in frame.items())]
    return Grid(columns, ["", *map(as_text, frame.columns)])


def is_frame(thing: Any) -> bool:
    return hasattr(thing, "columns") and hasattr(thing, "iloc")


def is_value(cell: str) -> bool:
    return is_number(cell) or cell.lower() in _WORDS


def is_word(cell: str) -> bool:
    return not is_value(cell) and not is_gap(cell)


def real_array(thing: Any, noun: str) -> Floats:
    """Return any nest of real numbers as an array. A masked entry or None becomes NaN."""
    try:
        array = np.asarray(thing)
        if array.dtype.kind == "c":
            raise InputError(f"{noun} holds complex numbers. Give real ones.")
        if array.dtype.kind in "fiubO" and (array.ndim or array.dtype.kind != "O"):
            array = array.astype(np.float64, copy=False)
            return np.where(thing.mask, np.nan, array) if np.ma.is_masked(thing) else array
    except InputError:
        raise
    except (ValueError, TypeError, OverflowError):
        pass
    raise InputError(
        f"{noun} is not an array of numbers: {reprlib.repr(thing)}. Give numbers only, in rows of "
        "one length."
    )
