"""Turn the columns of a table into signals: ascending times and no gaps."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from slsweep.arrays import Floats, Integers
from slsweep.errors import InputError
from slsweep.files.table import Table

_TIME_NAME = re.compile(r"(t|time)\s*(\(.*\)|\[.*\]|[_/ ]\s*([mµμu]?s|sec|min|h))?", re.IGNORECASE)


class Signal(NamedTuple):
    times: Floats
    values: Floats


@dataclass(frozen=True, eq=False)
class Signals:
    """The rows of a table in order of time. Make one with `order_by_time`."""

    table: Table
    time_name: str
    times: Floats
    rows: Integers

    def select(self, patterns: str | Sequence[str]) -> tuple[str, ...]:
        """The names that match, never that of the time column."""
        names = tuple(name for name in self.table.select(patterns) if name != self.time_name)
        if not names:
            raise InputError(
                f"{self.table.path}: no column of numbers is selected besides the time, "
                f"{self.time_name!r}. The columns are: {', '.join(self.table.names)}."
            )
        return names

    def between(self, start: float, stop: float) -> "Signals":
        kept = (self.times >= start) & (self.times <= stop)
        return replace(self, times=self.times[kept], rows=self.rows[kept])

    def column(self, name: str) -> Signal:
        """One column without its gaps."""
        return self._without_gaps(self.table.column(name))

    def average(self, patterns: str | Sequence[str]) -> Signal:
        """The mean of the matching columns, at the times when every one of them has a value.

        A mean of whichever columns are present would jump by the missing one's offset and
        phase, and filling the gap would invent data. Later fits accept uneven times.
        """
        names = self.select(patterns)
        total = np.zeros_like(self.table.column(names[0]))
        for name in names:
            total += self.table.column(name)
        signal = self._without_gaps(total / len(names))
        if not signal.times.size:
            sparsest = min(names, key=lambda name: self.column(name).times.size)
            raise InputError(
                f"{self.table.path}: no row has a value in every column to be averaged. "
                f"Leave out those with many gaps, starting with {sparsest!r}."
            )
        return signal

    def _without_gaps(self, column: Floats) -> Signal:
        values = column[self.rows]
        present = ~np.isnan(values)
        return Signal(self.times[present], values[present])


def order_by_time(
    table: Table, time: str | None = None, t1: float | None = None, t2: float | None = None
) -> Signals:
    """The table's rows with t1 ≤ time ≤ t2, sorted. Rows without a time are dropped."""
    name = find_time_column(table, time)
    all_times = table.column(name)
    rows = np.flatnonzero(~np.isnan(all_times))
    if not rows.size:
        raise InputError(f"{table.path}: the time column {name!r} is empty. Name another.")
    rows = rows[np.argsort(all_times[rows], kind="stable")]
    times = all_times[rows]
    if (repeats := np.flatnonzero(np.diff(times) == 0)).size:
        first = repeats[0]
        raise InputError(
            f"{table.path}, {table.place_of(rows[first + 1])}: the time {times[first]:.15g} is "
            f"also on {table.place_of(rows[first])}. Keep one recording a file and one row a "
            "time, and save the times with enough digits."
        )
    start = 0 if t1 is None else np.searchsorted(times, t1, side="left")
    stop = len(times) if t2 is None else np.searchsorted(times, t2, side="right")
    if start >= stop:
        raise InputError(
            f"{table.path}: no rows lie between t1 and t2. "
            f"The times run from {times[0]:g} to {times[-1]:g}."
        )
    return Signals(table, name, times[start:stop], rows[start:stop])


def find_time_column(table: Table, name: str | None = None) -> str:
    """The column `name`, or else the one called t or time, with or without a unit."""
    if name is not None:
        found = list(table.select(name))
    else:
        found = [name for name in table.names if _TIME_NAME.fullmatch(name)]
        # Beside "t" or "time", a capital "T" is more likely a temperature.
        found = [name for name in found if not re.match(r"T(?![a-zA-Z])", name)] or found
    if len(found) == 1:
        return found[0]
    remedy = "Name it with --time, or with `time` under [columns] in a manifest."
    if found:
        raise InputError(
            f"{table.path}: the time could be {' or '.join(map(repr, found))}. {remedy}"
        )
    if not table.has_header:
        raise InputError(
            f"{table.path}: no line above the data has one name a column, so the time column is "
            f"unknown and the columns are named 1 to {len(table.names)}. {remedy}"
        )
    shown = ", ".join(table.names[:10]) + (", …" if len(table.names) > 10 else "")
    raise InputError(f"{table.path}: no time column, t or time, among {shown}. {remedy}")
