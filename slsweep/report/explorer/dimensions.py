"""A result's dimensions, as the page shows them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from slsweep.analysis.settings import columns_of
from slsweep.arrays import Integers, Values, spaced
from slsweep.engine.design import TABLES
from slsweep.engine.rules import SEED
from slsweep.engine.schema import Status
from slsweep.report.style import scale_for

_LARGEST_EXACT = 2**53
_BYTES_A_NUMBER = 25


@dataclass(frozen=True, eq=False)
class PageDimension:
    name: str
    # What can be an axis along it: its own labels, or a table's parameters and row numbers.
    columns: dict[str, Values]
    # The positions at which a point has finished or failed. None for a result's own dimension.
    started: Integers | None

    @classmethod
    def of(cls, values: xr.DataArray, name: str, status: xr.DataArray) -> "PageDimension":
        if name not in status.dims:
            return cls(name, {name: values[name].values}, None)
        has_run = (status == Status.DONE) | (status == Status.FAILED)
        started = np.flatnonzero(has_run.any([dim for dim in status.dims if dim != name]).values)
        names = [*columns_of(values, name), name]
        return cls(name, {column: values[column].values for column in names}, started)

    @property
    def size(self) -> int:
        return self.columns[self.name].size

    @property
    def is_own(self) -> bool:
        return self.started is None

    @property
    def is_seed(self) -> bool:
        return self.name == SEED and not self.is_own

    @property
    def is_table(self) -> bool:
        return self.name in TABLES and not self.is_own

    @cached_property
    def bytes_a_position(self) -> int:
        """Return the most bytes that one position's labels take in the page."""
        return _BYTES_A_NUMBER + sum(
            _BYTES_A_NUMBER if labels.dtype.kind in "iuf" else _longest_escaped(labels)
            for labels in self.columns.values()
        )

    def positions(self, count: int) -> Integers:
        """Return so many evenly spaced positions. Those that have run come first, so that no
        unfinished study looks empty.
        """
        if self.started is None:
            return spaced(self.size, count)
        if count <= self.started.size:
            # A stopping rule gives every point the first seeds.
            return self.started[slice(count) if self.is_seed else spaced(self.started.size, count)]
        waiting = np.setdiff1d(np.arange(self.size), self.started)
        return np.union1d(self.started, waiting[spaced(waiting.size, count - self.started.size)])

    def described(self, positions: Integers) -> dict[str, Any]:
        return {
            "name": self.name,
            "size": self.size,
            "positions": positions.tolist(),
            "isTable": self.is_table,
            "isOwn": self.is_own,
            "isSeed": self.is_seed,
            "columns": [_column(name, labels[positions]) for name, labels in self.columns.items()],
        }


def _longest_escaped(labels: Values) -> int:
    """Return the most bytes that a label takes in JSON, which can be twelve for one character."""
    texts = map(str, set(labels.tolist()))
    return 4 + max(len(text) * (1 if text.isascii() and text.isalnum() else 12) for text in texts)


def _column(name: str, labels: Values) -> dict[str, Any]:
    """Return a column for JSON. Numbers that JavaScript would round, or that have no place on an
    axis, become text.
    """
    limit = 1e300 if labels.dtype.kind == "f" else _LARGEST_EXACT
    if labels.dtype.kind in "iuf" and (np.abs(labels) < limit).all():
        is_log = scale_for(labels) == "log"
        return {"name": name, "labels": labels.tolist(), "isText": False, "isLog": is_log}
    return {"name": name, "labels": list(map(str, labels)), "isText": True, "isLog": False}
