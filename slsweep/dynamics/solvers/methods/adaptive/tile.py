"""A tile of elements in generated code: its rows of memory, and its expressions."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from slsweep.dynamics.equations.expressions import (
    NOISE,
    NUMBER,
    VARIABLE,
    Expression,
    computed,
    evaluated,
    parts_of,
)
from slsweep.dynamics.equations.hearing import HEARD, differs_by_node
from slsweep.dynamics.equations.machine import Code, Local, Memory
from slsweep.dynamics.equations.program import Program, is_steady
from slsweep.dynamics.equations.switches import ENTRY, ROW
from slsweep.dynamics.equations.values import Value

# One of AVX2's registers. Two are no faster, and take twice as long to compile.
_TILE_BYTES = 32
# Functions of a hundred instructions or so. Beyond so many uses they are called, to compile soon.
_LONG, _MOST_IN_PLACE = ("exp", "expm1", "exprel", "tanh", "sin", "cos", "log"), 16
Known = Mapping[Expression, Any]
where: Callable[..., Any] = np.where


def larger(first: Any, second: Any) -> Any:
    """It is one instruction, and gives the second if either is NaN."""
    return where(first > second, first, second)


def smaller(first: Any, second: Any) -> Any:
    return where(first < second, first, second)


def width_of(real: Any) -> int:
    return _TILE_BYTES // np.dtype(real).itemsize


class Shelf(NamedTuple):
    """An array of rows, over (tile, row, lane). One that all nodes share has a single tile."""

    dtype: str
    is_shared: bool

    @property
    def name(self) -> str:
        return f"{'shared' if self.is_shared else 'own'} rows of {self.dtype}"


# By shelf, the place of each row. One that is named by a steady expression holds its value, and is
# filled in from outside.
Rows = dict[Shelf, dict[Hashable, int]]


class Writer:
    """What the parts of a kernel share. Slopes are computed in `real`, and all else in double."""

    def __init__(self, code: Code, program: Program, real: Any, is_population: bool) -> None:
        self.code, self.program, self.is_population = code, program, is_population
        self.real, self.width = np.dtype(real), width_of(real)
        self.rows: Rows = {}
        # By the expressions that each returns, and those that it takes.
        self.subroutines: dict[Hashable, Callable[[Code, Sequence[Value]], list[Value]]] = {}

    @property
    def is_single(self) -> bool:
        return self.real == np.float32

    def setting(self, name: str) -> Value:
        return self.code.array(name, float)[0]

    @contextmanager
    def tiles(self) -> Iterator["Tile"]:
        with self.code.loop(0, self.code.integer("tile_count")) as number:
            yield Tile(self, self.code, number)


def _follows_the_state(part: Expression) -> bool:
    return part.has(VARIABLE, HEARD, NOISE)


class Tile:
    def __init__(self, writer: Writer, code: Code, number: Value, dtype: Any = float) -> None:
        self.code, self.number, self._writer = code, number, writer
        self.dtype, self.width = np.dtype(dtype), writer.width

    @property
    def quick(self) -> "Tile":
        """Return the same elements in the precision of the slopes."""
        return Tile(self._writer, self.code, self.number, self._writer.real)

    def _on(self, shelf: Shelf, number: Value) -> Memory:
        stride = 0 if shelf.is_shared else self.code.integer(f"count of {shelf.name}") * self.width
        return self.code.array(shelf.name, shelf.dtype).at(number * stride)

    def _place(self, name: Hashable) -> tuple[Memory, tuple[int, int]]:
        is_shared = isinstance(name, Expression) and is_steady(name) and not differs_by_node(name)
        shelf = Shelf(self.dtype.name, is_shared and self._writer.is_population)
        rows = self._writer.rows.setdefault(shelf, {})
        return self._on(shelf, self.number), (
            self.width * rows.setdefault(name, len(rows)),
            self.width,
        )

    def prefetch_those_ahead(self) -> None:
        """A large population outgrows the cache. Call this once all rows have been used."""
        for shelf, rows in self._writer.rows.items():
            if not shelf.is_shared:
                self._on(shelf, self.number + 2).prefetch(len(rows) * self.width)

    def __getitem__(self, name: Hashable) -> Any:
        memory, key = self._place(name)
        return memory[key]

    def __setitem__(self, name: Hashable, value: Any) -> None:
        memory, key = self._place(name)
        memory[key] = value

    def full(self, value: Any) -> Any:
        return self.code.constant(0, self.dtype, self.width).like(value)

    def local(self, value: Any) -> Local:
        return Local(self.code, self.full(value))

    def values(self, roots: Sequence[Expression], known: Known) -> list[Any]:
        """Return their code, from that of their moving leaves."""
        parts = parts_of(roots, lambda part: part in known or is_steady(part))
        taken, writer = tuple(part for part in parts if part in known), self._writer
        exact = Tile(writer, self.code, self.number)
        arguments = [(self if _follows_the_state(own) else exact).full(known[own]) for own in taken]

        def write(code: Code, given: list[Value]) -> list[Value]:
            inner = Tile(writer, code, given[0], self.dtype)
            return inner._in_place(roots, dict(zip(taken, given[1:], strict=True)))

        return self._called((tuple(roots), taken), write, [self.number, *arguments], len(roots))

    def _called(
        self, key: Hashable, write: Callable[..., list[Value]], arguments: list[Value], count: int
    ) -> list[Value]:
        written, key = self._writer.subroutines, (key, self.dtype)
        if key not in written:
            written[key] = self.code.subroutine(write, arguments, [self.full(0)] * count)
        return written[key](self.code, arguments)

    def _in_place(self, roots: Sequence[Expression], known: Known) -> list[Any]:
        """A stimulus is computed in double precision, as a long time needs."""

        def is_given(part: Expression) -> bool:
            is_exact = self.dtype != float and not _follows_the_state(part)
            return part in known or is_steady(part) or is_exact

        parts = parts_of(roots, is_given)
        given = [part for part in parts if is_given(part) and part.kind != NUMBER]
        found = {
            part: self.full(known[part]) if part in known else self[part]
            for part in given
            if part in known or is_steady(part)
        }
        if stimuli := [part for part in given if part not in found]:
            exact = Tile(self._writer, self.code, self.number)._in_place(stimuli, known)
            found |= zip(stimuli, map(self.full, exact), strict=True)
        is_long = sum(part.kind in _LONG for part in parts) > _MOST_IN_PLACE

        def operation(part: Expression, operands: list[Any]) -> Any:
            if part.kind == "floor" and part.operands[0].kind == "divide":
                # A reciprocal could put a whole quotient just below itself.
                a, b = (self.full(found[own]) for own in part.operands[0].operands)
                return np.floor(a / b)
            if part.kind == "divide" and self._writer.program.definition.is_map:
                return self.full(operands[0]) / self.full(operands[1])
            if part.kind == "divide" and self._divides_by_a_row(part.operands[1], known):
                return operands[0] * self[1 / part.operands[1]]
            if part.kind in (ROW, ENTRY):
                return self._from_table(part, self.full(*operands))
            if part.kind in _LONG and is_long:
                return self._called(
                    part.kind, lambda _, x: [computed(part.kind, *x)], [self.full(*operands)], 1
                )[0]
            return computed(part.kind, *operands)

        return [*map(self.full, evaluated(roots, found, operation))]

    @staticmethod
    def _divides_by_a_row(divisor: Expression, known: Known) -> bool:
        return is_steady(divisor) and divisor.kind != NUMBER and divisor not in known

    def _from_table(self, part: Expression, operand: Value) -> Value:
        code, lanes = self.code, self.code.scratch(self.width, float)
        name, column = (part.label, "start") if part.kind == ROW else part.label
        table = code.array(f"{column} of {name}", float)
        lanes[0, self.width] = operand
        with code.loop(0, self.width) as lane:
            if part.kind == ENTRY:
                lanes[lane] = table[lanes[lane].astype(np.int64)]
            else:
                rows = self._writer.program.definition.tables[name].arguments.size
                row: Any = code.whole(0)
                for bit in reversed(range(rows.bit_length())):  # a binary search
                    trial = np.minimum(row + (1 << bit), rows)
                    row = where(table[trial] <= lanes[lane], trial, row)
                lanes[lane] = row.astype(float)
        return lanes[0, self.width]
