"""A tile of elements in generated code: its rows of memory, and its expressions."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from slsweep.dynamics.equations.expressions import (
    NUMBER,
    Expression,
    computed,
    evaluated,
    parts_of,
)
from slsweep.dynamics.equations.machine import Code, Local
from slsweep.dynamics.equations.program import Program, is_steady
from slsweep.dynamics.equations.switches import ENTRY, ROW
from slsweep.dynamics.equations.values import Value

# Two of AVX2's registers, so the processor has other work while one operation waits for the last.
WIDTH = 8
# Functions of a hundred instructions or so. Beyond so many uses they are called, to compile soon.
_LONG, _MOST_IN_PLACE = ("exp", "expm1", "exprel", "tanh", "sin", "cos", "log"), 16
Known = Mapping[Expression, Any]
where: Callable[..., Any] = np.where


def larger(first: Any, second: Any) -> Any:
    """It is one instruction, and gives the second if either is NaN."""
    return where(first > second, first, second)


def smaller(first: Any, second: Any) -> Any:
    return where(first < second, first, second)


class Writer:
    """What the parts of a kernel share."""

    def __init__(self, code: Code, program: Program) -> None:
        self.code, self.program = code, program
        # The rows of `tiles`, which is over (tile, row, lane). One that is named by a steady
        # expression holds its value, and is filled in from outside.
        self.rows: dict[Hashable, int] = {}
        # By the expressions that each returns, and those that it takes.
        self.subroutines: dict[Hashable, Callable[[Code, Sequence[Value]], list[Value]]] = {}

    def setting(self, name: str) -> Value:
        return self.code.array(name, float)[0]

    @contextmanager
    def tiles(self) -> Iterator["Tile"]:
        with self.code.loop(0, self.code.integer("tile_count")) as number:
            yield Tile(self, self.code, number)


class Tile:
    def __init__(self, writer: Writer, code: Code, number: Value) -> None:
        self.code, self.number, self._writer = code, number, writer
        first = number * self.code.integer("row_count") * WIDTH
        self._memory = self.code.array("tiles", float).at(first)

    def _key(self, name: Hashable) -> tuple[int, int]:
        return WIDTH * self._writer.rows.setdefault(name, len(self._writer.rows)), WIDTH

    def __getitem__(self, name: Hashable) -> Any:
        return self._memory[self._key(name)]

    def __setitem__(self, name: Hashable, value: Any) -> None:
        self._memory[self._key(name)] = value

    def full(self, value: Any) -> Any:
        return self.code.constant(0, float, WIDTH).like(value)

    def local(self, value: Any) -> Local:
        return Local(self.code, self.full(value))

    def values(self, roots: Sequence[Expression], known: Known) -> list[Any]:
        """Return their code, from that of their moving leaves."""
        parts = parts_of(roots, lambda part: part in known or is_steady(part))
        taken, writer = tuple(part for part in parts if part in known), self._writer
        arguments = [self.number, *(self.full(known[part]) for part in taken)]

        def write(code: Code, given: list[Value]) -> list[Value]:
            inner = Tile(writer, code, given[0])
            return inner._in_place(roots, parts, dict(zip(taken, given[1:], strict=True)))

        return self._called((tuple(roots), taken), write, arguments, len(roots))

    def _called(
        self, key: Hashable, write: Callable[..., list[Value]], arguments: list[Value], count: int
    ) -> list[Value]:
        written = self._writer.subroutines
        if key not in written:
            written[key] = self.code.subroutine(write, arguments, [self.full(0)] * count)
        return written[key](self.code, arguments)

    def _in_place(
        self, roots: Sequence[Expression], parts: list[Expression], known: Known
    ) -> list[Any]:
        steady = [part for part in parts if is_steady(part) and part.kind != NUMBER]
        found = {part: self[part] for part in steady if part not in known} | dict(known)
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
        code, lanes = self.code, self.code.scratch(WIDTH, float)
        name, column = (part.label, "start") if part.kind == ROW else part.label
        table = code.array(f"{column} of {name}", float)
        lanes[0, WIDTH] = operand
        with code.loop(0, WIDTH) as lane:
            if part.kind == ENTRY:
                lanes[lane] = table[lanes[lane].astype(np.int64)]
            else:
                rows = self._writer.program.definition.tables[name].arguments.size
                row: Any = code.whole(0)
                for bit in reversed(range(rows.bit_length())):  # a binary search
                    trial = np.minimum(row + (1 << bit), rows)
                    row = where(table[trial] <= lanes[lane], trial, row)
                lanes[lane] = row.astype(float)
        return lanes[0, WIDTH]
