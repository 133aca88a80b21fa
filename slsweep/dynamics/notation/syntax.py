"""A model as it is written: lines, and their formulas as trees."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from slsweep.dynamics.equations.definition import Table
from slsweep.dynamics.notation.mistakes import DEEPEST_FORMULA, Mistake
from slsweep.dynamics.notation.tokens import NUMBER, Token

# A tree is a NAME, a NUMBER or one of these. `if` and `not` are calls.
CALL, OPERATOR, MINUS = "call", "operator", "minus"
# The lines that start with no keyword. The others have their keyword as their kind.
FLOW, MAP, QUANTITY, FUNCTION = "flow", "map", "quantity", "function"

# How tightly each operator binds, in the usual reading.
EITHER, BOTH, COMPARISON, TERMS, FACTORS, SIGNED, POWER, WHOLE = range(8)
COMPARING = ("<", "<=", ">", ">=", "==", "!=")
LEVELS = {"|": EITHER, "&": BOTH, "+": TERMS, "-": TERMS, "*": FACTORS, "/": FACTORS, "^": POWER}
LEVELS |= dict.fromkeys(COMPARING, COMPARISON)

Result = TypeVar("Result")


class Tree:
    """A formula. It may be deep, so its walks are loops."""

    def __init__(self, kind: str, text: str, at: int, *operands: "Tree") -> None:
        self.kind, self.text, self.at, self.operands = kind, text, at, operands
        self.depth: int = 1 + max((own.depth for own in operands), default=0)
        if self.depth > DEEPEST_FORMULA:
            raise Mistake(
                at, f"the formula is over {DEEPEST_FORMULA} operations deep. Name parts of it."
            )

    @property
    def level(self) -> int:
        if self.kind == OPERATOR:
            return LEVELS[self.text]
        return SIGNED if self.kind == MINUS else WHOLE

    def parts(self) -> Iterator["Tree"]:
        """Yield itself and all its parts, each before its operands."""
        waiting = [self]
        while waiting:
            yield (part := waiting.pop())
            waiting += part.operands[::-1]

    def folded(self, combine: Callable[["Tree", list[Result]], Result]) -> Result:
        """Return combine(itself, the same for each of its operands)."""
        results: list[Result] = []
        for part in reversed(list(self.parts())):
            results.append(combine(part, [results.pop() for _ in part.operands]))
        return results[0]


class Entry(NamedTuple):
    """name = formula"""

    name: Token
    formula: Tree


@dataclass(frozen=True)
class Statement:
    kind: str
    at: int
    entries: tuple[Entry, ...] = ()
    # What follows `observe`, `phase` or `when`.
    formula: Tree | None = None
    # A function's arguments, the noises, or a table's name.
    names: tuple[Token, ...] = ()
    table: Table | None = None

    @property
    def formulas(self) -> list[Tree]:
        return [*filter(None, [self.formula]), *(entry.formula for entry in self.entries)]


def number_text(value: float) -> str:
    """Return the shortest text that gives this number again."""
    return repr(float(value) + 0.0).removesuffix(".0")


def number_tree(value: float, at: int) -> Tree:
    size = Tree(NUMBER, number_text(abs(value)), at)
    return Tree(MINUS, "-", at, size) if value < 0 else size
