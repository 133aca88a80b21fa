"""The points of a study: a grid, and the parameters that are the same at all of them."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from slsweep.arrays import Booleans, Integers, Values
from slsweep.engine.twins import positions_in
from slsweep.errors import InputError

MAX_POINTS = 10_000_000

# The values of one or more parameters along a dimension.
Columns = Mapping[str, Values]
# From a parameter's name to its values at some points, or to its one value.
Lookup = Callable[[str], Any]
# The tables that a study file can have, by their dimensions.
SAMPLE = "sample"
TABLES = {"case": "cases", SAMPLE: "sample"}


def as_values(values: Any) -> Values:
    """Return an array of numbers, or of text held as objects, which no assignment cuts short."""
    array = np.asarray(values)
    array = array.astype(int) if array.dtype == bool else array
    return array if array.dtype.kind in "if" else array.astype(object)


@dataclass(frozen=True, eq=False)
class Design:
    """A point's index counts through the grid in C order.

    A swept parameter is a dimension with one column, of its own name. Any other dimension is a
    table, whose rows are numbered.
    """

    dimensions: Mapping[str, Columns]
    fixed: Mapping[str, Any]
    descriptions: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def sizes(self) -> dict[str, int]:
        return {dim: _length(columns) for dim, columns in self.dimensions.items()}

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def columns(self) -> dict[str, Values]:
        return {
            name: values for columns in self.dimensions.values() for name, values in columns.items()
        }

    @cached_property
    def dimension_of(self) -> dict[str, str]:
        return {name: dim for dim, columns in self.dimensions.items() for name in columns}

    @property
    def coordinates(self) -> dict[str, Values]:
        """Return the columns, and the row numbers of each table."""
        return {dim: np.arange(size) for dim, size in self.sizes.items()} | self.columns

    def stride(self, dim: str) -> int:
        return math.prod(self.shape[list(self.sizes).index(dim) + 1 :])

    def position(self, dim: str, indices: Integers) -> Integers:
        return indices // self.stride(dim) % self.sizes[dim]

    def column_at(self, name: str, indices: Integers) -> Values:
        return self.columns[name][self.position(self.dimension_of[name], indices)]

    def values_at(self, indices: Integers) -> dict[str, Values]:
        return {name: self.column_at(name, indices) for name in self.columns}

    def point(self, index: int) -> dict[str, Any]:
        """Return the values that vary, at one point, as plain numbers and text."""
        return {name: column.item(0) for name, column in self.values_at(np.array([index])).items()}

    def values_of(self, name: str) -> Values:
        """Return a parameter's column, or else its one value."""
        if name not in self.columns and not isinstance(self.fixed.get(name), int | float | str):
            raise InputError(f"{name} has no single value in one of the two. Use another store.")
        return self.columns[name] if name in self.columns else as_values([self.fixed[name]])

    def combinations(self, names: Collection[str]) -> Iterator[dict[str, Any]]:
        """Yield every set of values that these parameters take together. An unset one is None."""
        tables = []
        for columns in self.dimensions.values():
            if own := {name: values for name, values in columns.items() if name in names}:
                rows = np.unique(first_equal_rows(own, _length(own)))
                tables.append(
                    [{name: values.item(row) for name, values in own.items()} for row in rows]
                )
        fixed = {name: self.fixed.get(name) for name in names}
        for rows_chosen in product(*tables):
            yield fixed | {name: value for row in rows_chosen for name, value in row.items()}

    def _rows(self, dim: str, names: Mapping[str, Any]) -> Columns:
        """Return these parameters along `dim`, whether or not this design has that dimension."""
        for name in names:
            if self.dimension_of.get(name, dim) != dim:
                raise InputError(
                    f"{name} varies along {self.dimension_of[name]!r} in one and along {dim!r} "
                    "in the other. Keep it in one section, or use another store."
                )
        length = self.sizes.get(dim, 1)
        return {name: np.broadcast_to(self.values_of(name), length) for name in names}

    def positions_along(self, dim: str, other: "Design") -> Integers:
        """Return where this design's values of `dim` stand in `other`; -1 for those it lacks."""
        theirs = other.dimensions[dim]
        return rows_in(theirs, self._rows(dim, theirs))

    def indices_in(self, other: "Design") -> Integers:
        """Return the index in `other` of each point, or -1. `other` has all these dimensions."""
        indices, absent = np.zeros(self.shape, np.int64), np.zeros(self.shape, bool)
        for dim in other.dimensions:
            along = [-1 if own == dim else 1 for own in self.dimensions]
            positions = self.positions_along(dim, other).reshape(along)
            indices += other.stride(dim) * positions
            absent |= positions < 0
        return np.where(absent, -1, indices).ravel()

    def union(self, other: "Design") -> "Design":
        """Return the smallest design that holds both. Of two values that differ by rounding alone,
        this one's stays.
        """
        dimensions = {}
        for dim in {**self.dimensions, **other.dimensions}:
            names = {**self.dimensions.get(dim, {}), **other.dimensions.get(dim, {})}
            ours, theirs = self._rows(dim, names), other._rows(dim, names)
            for name in [
                key for key in names if (ours[key].dtype == object) != (theirs[key].dtype == object)
            ]:
                raise InputError(
                    f"{name} is text in one and a number in the other. Use another store."
                )
            new = rows_in(ours, theirs) < 0
            joined = {name: _extended(ours[name], theirs[name][new]) for name in names}
            if dim in joined and joined[dim].dtype.kind in "if":
                joined[dim].sort()
            dimensions[dim] = joined
        varied = {name for columns in dimensions.values() for name in columns}
        fixed = {
            key: value for key, value in {**other.fixed, **self.fixed}.items() if key not in varied
        }
        joint = Design(dimensions, fixed, {**self.descriptions, **other.descriptions})
        if joint.size > MAX_POINTS:
            raise InputError(
                f"the joint grid would have {joint.size:,} points, more than the limit of "
                f"{MAX_POINTS:,}. Use another store."
            )
        return joint

    def same_grid_as(self, other: "Design") -> bool:
        return self.dimension_of == other.dimension_of and all(
            np.array_equal(values, other.columns[name]) for name, values in self.columns.items()
        )

    def on_grid(self, name: str) -> Any:
        """Return a parameter's values, shaped to broadcast over the grid, or else None."""
        if name not in self.columns:
            return self.fixed.get(name)
        along = [-1 if dim == self.dimension_of[name] else 1 for dim in self.sizes]
        return self.columns[name].reshape(along)

    def lookup(self, indices: Integers) -> "Lookup":
        return lambda name: (
            self.column_at(name, indices) if name in self.columns else self.fixed.get(name)
        )

    def with_fixed(self, values: Mapping[str, Any]) -> "Design":
        fixed = {key: value for key, value in values.items() if key not in self.columns}
        return Design(self.dimensions, fixed, self.descriptions)

    def with_columns(self, dim: str, columns: Columns) -> "Design":
        return Design({**self.dimensions, dim: columns}, self.fixed, self.descriptions)

    def keeping(self, dim: str, rows: Booleans) -> "Design":
        return self.with_columns(dim, {k: v[rows] for k, v in self.dimensions[dim].items()})


def _extended(column: Values, more: Values) -> Values:
    """Return the column with more values. Whole numbers that join integers become integers."""
    is_whole = column.dtype.kind == "i" and not np.any(more % 1)
    return np.concatenate([column, more.astype(int) if is_whole else more])


def _length(columns: Columns) -> int:
    return next(iter(columns.values())).size


def first_equal_rows(columns: Columns, length: int) -> Integers:
    """Return, for each row, the first that has the same values."""
    numbers = np.zeros(length, np.int64)
    for column in columns.values():
        distinct, places = np.unique(column, return_inverse=True)
        numbers = np.unique(numbers * distinct.size + places, return_inverse=True)[1]
    return np.unique(numbers, return_index=True)[1][numbers]


def rows_in(known: Columns, asked: Columns) -> Integers:
    """Return where each row of `asked` stands in `known`; -1 if nowhere."""
    if len(known) == 1:
        return positions_in(*known.values(), *asked.values())
    # Rows are numbered column by column, so that equal rows end with equal numbers.
    length = _length(known)
    numbers = np.zeros(length + _length(asked), np.int64)
    for name in known:
        (ours, at_ours), (theirs, at_theirs) = (
            np.unique(columns[name], return_inverse=True) for columns in (known, asked)
        )
        places = np.concatenate([at_ours, positions_in(ours, theirs)[at_theirs]])
        numbers = np.unique(numbers * (ours.size + 1) + places + 1, return_inverse=True)[1]
    return positions_in(numbers[:length], numbers[length:])


def describe_point(values: Mapping[str, Any]) -> str:
    parts = [f"{name} = {describe_value(value)}" for name, value in values.items()]
    return ", ".join(parts) or "the fixed parameters"


def call_name(function: str, arguments: Mapping[str, Any]) -> str:
    """Return how a store names a call, such as "mine:ring(N=8)"."""
    shown = [
        f"{name}={value:.11g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in arguments.items()
    ]
    return function + f"({', '.join(shown)})" * bool(shown)


def describe_value(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)
