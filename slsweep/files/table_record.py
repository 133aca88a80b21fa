"""A table in memory, and the limits on its size."""

from collections.abc import Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from slsweep.arrays import Floats, Integers
from slsweep.errors import InputError, suggest

MAX_TABLE_BYTES = 1_000_000_000
MAX_CELLS = 125_000_000  # as many bytes again, as float64
MAX_COLUMNS = 20_000


@dataclass(frozen=True, eq=False)
class Column:
    """A flaw is reported only if the column is asked for, so unused columns may hold anything."""

    name: str
    values: Floats
    flaw: str | None = None  # the whole message, about the first cell that is not a number
    is_label: bool = False  # mostly text, or an unnamed index


@dataclass(frozen=True, eq=False)
class Table:
    """Named float64 columns of one length, with NaN for gaps."""

    path: Path
    columns: tuple[Column, ...]
    has_header: bool = True
    lines: Integers | None = None  # each row's line, in a text file

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    @property
    def numeric_names(self) -> tuple[str, ...]:
        """The names without those of text columns and of an unnamed index."""
        return tuple(column.name for column in self.columns if not column.is_label)

    def column(self, name: str) -> Floats:
        """The values under `name`, in any letter case and with spaces or underscores."""
        column = self._find(name)
        if column.flaw:
            raise InputError(column.flaw)
        return column.values

    def select(self, patterns: str | Iterable[str]) -> tuple[str, ...]:
        """The names that match names or glob patterns, each once. Patterns skip text columns."""
        selected: list[str] = []
        for pattern in [patterns] if isinstance(patterns, str) else patterns:
            # A name such as "x [mV]" is itself before it is a pattern.
            matches = [] if self._named(pattern) else self._glob(pattern)
            selected += matches or [self._find(pattern).name]
        return tuple(dict.fromkeys(selected))

    def line_of(self, row: int) -> int:
        """The line of the file that holds `row`; in an .npz file, the row counted from 1."""
        return int(row + 1 if self.lines is None else self.lines[row])

    def place_of(self, row: int) -> str:
        """Where `row` is, for a message: "line 12", or "row 12" in an .npz file."""
        return f"{'row' if self.lines is None else 'line'} {self.line_of(row)}"

    def _glob(self, pattern: str) -> list[str]:
        return [name for name in self.numeric_names if fnmatchcase(_fold(name), _fold(pattern))]

    def _named(self, name: str) -> list[Column]:
        exact = [column for column in self.columns if column.name == name]
        return exact or [column for column in self.columns if _fold(column.name) == _fold(name)]

    def _find(self, name: str) -> Column:
        found = self._named(name)
        if not found:
            remedy = suggest(name, self.names)
            if not self.has_header:
                remedy = f"No header fits the data, so the columns are 1 to {len(self.columns)}."
            raise InputError(f"{self.path}: no column {name!r}. {remedy}")
        if len(found) > 1:
            raise InputError(f"{self.path}: {len(found)} columns are named {name!r}. Rename them.")
        return found[0]


def check_shape(path: Path, rows: int, columns: int) -> None:
    """Short cells and gaps take more room in memory than on disk, so they have limits too."""
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{path}: the table has {columns:,} columns and the limit is {MAX_COLUMNS:,}. "
            "Put each signal in a column and each time in a row."
        )
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{path}: the table has more than {MAX_CELLS:,} cells, which is the limit. Split it."
        )


def _fold(name: str) -> str:
    return " ".join(name.replace("_", " ").split()).casefold()
