"""Expressions as a graph, in which equal parts are one object.

Operations have NumPy's names, and NumPy's operators and functions build them. Every walk is a loop,
so no depth can exhaust the stack.
"""

import threading
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from slsweep.dynamics.equations.values import Operand

# Leaves. The first five have a label: a float, or a name.
NUMBER, VARIABLE, PARAMETER, CONSTANT, NOISE = (
    "number",
    "variable",
    "parameter",
    "constant",
    "noise",
)
TIME, INDEX, SIZE, OMEGA, DRIVE = "t", "index", "N", "omega", "drive"
# A node's variate, uniform on (0, 1). Those with different labels are independent.
SHARE = "share"
# sum(e), mean(e), delay(e, tau), and e at a link's source. A table has its name as the label.
SUM, MEAN, DELAY, SOURCE, TABLE = "sum", "mean", "delay", "source", "table"

COMPARISONS = ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal")
# Those that NumPy lacks.
_OF_SCIPY = ("exprel", "erf", "ndtri")


class Expression(Operand):
    """Make one with `leaf`, `number` or `applied`. `==` is identity, and builds no comparison."""

    __hash__ = object.__hash__
    __eq__ = object.__eq__  # type: ignore[assignment]
    __ne__ = object.__ne__  # type: ignore[assignment]

    def __init__(self, kind: str, label: Any, operands: tuple["Expression", ...]) -> None:
        self.kind, self.label, self.operands = kind, label, operands
        # Its own kind, and those of all its parts.
        self.kinds: frozenset[str] = frozenset([kind]).union(*(own.kinds for own in operands))

    def __bool__(self) -> bool:
        return True

    def __repr__(self) -> str:
        return f"<{self.kind} {'' if self.label is None else self.label}>"

    def apply(self, name: str, *operands: Any) -> "Expression":
        return applied(name, *operands)

    def has(self, *kinds: str) -> bool:
        return not self.kinds.isdisjoint(kinds)

    def with_operands(self, operands: Sequence["Expression"]) -> "Expression":
        return applied(self.kind, *operands, label=self.label) if operands else self


_known: WeakValueDictionary[Hashable, Expression] = WeakValueDictionary()
_lock = threading.RLock()


def _unique(kind: str, label: Any, operands: tuple[Expression, ...]) -> Expression:
    with _lock:
        key = (kind, label, *map(id, operands))
        return _known.get(key) or _known.setdefault(key, Expression(kind, label, operands))


def leaf(kind: str, label: Hashable = None) -> Expression:
    return _unique(kind, label, ())


def number(value: Any) -> Expression:
    return value if isinstance(value, Expression) else leaf(NUMBER, float(value) + 0.0)


ZERO, ONE = number(0), number(1)


def applied(kind: str, *given: Any, label: Hashable = None) -> Expression:
    """Return the operation on these expressions or numbers. What is plain at once is done."""
    operands = tuple(map(number, given))
    if kind in (SUM, MEAN, DELAY, SOURCE) or label is not None:
        return _unique(kind, label, operands)
    if all(own.kind == NUMBER for own in operands):
        return number(computed(kind, *(own.label for own in operands)))
    return _simpler(kind, *operands) or _unique(kind, label, operands)


def _simpler(kind: str, *operands: Expression) -> Expression | None:
    first, last = operands[0], operands[-1]
    if kind == "add" and ZERO in operands:
        return last if first is ZERO else first
    if kind == "subtract" and ZERO in operands:
        return first if last is ZERO else applied("negative", last)
    if kind == "multiply" and (ZERO in operands or ONE in operands):
        return ZERO if ZERO in operands else last if first is ONE else first
    if kind == "divide" and (first is ZERO or last is ONE):
        return first
    if kind == "power" and last in (ZERO, ONE):
        return ONE if last is ZERO else first
    if kind == "square":
        return applied("power", first, 2)
    if kind == "where" and (first.kind == NUMBER or operands[1] is last):
        return last if first is ZERO else operands[1]
    return first if kind == "positive" else None


def computed(kind: str, *operands: Any) -> Any:
    """Return the operation on numbers, arrays or Values. A comparison gives 0 or 1."""
    for own in operands:
        if isinstance(own, Operand):
            return own.apply(kind, *operands)
    with np.errstate(all="ignore"):
        if kind in _OF_SCIPY:
            import scipy.special

            return getattr(scipy.special, kind)(*operands)
        found = getattr(np, kind)(*operands)
        return found * 1.0 if kind in COMPARISONS else found


def modulo(a: Any, b: Any) -> Expression:
    """Return mod(a, b), which has the sign of b."""
    return applied("subtract", a, applied("multiply", b, applied("floor", applied("divide", a, b))))


def parts_of(
    roots: Iterable[Expression], is_closed: Callable[[Expression], bool] = lambda part: False
) -> list[Expression]:
    """Return every part once, each after its operands. Those of a closed part are left out."""
    found: dict[Expression, None] = {}
    waiting = [(root, False) for root in roots][::-1]
    while waiting:
        part, is_ready = waiting.pop()
        if part in found:
            continue
        if is_ready or is_closed(part):
            found[part] = None
        else:
            waiting += [(part, True), *((own, False) for own in part.operands[::-1])]
    return list(found)


def rewritten(
    roots: Sequence[Expression], rule: Callable[[Expression], Expression]
) -> list[Expression]:
    """Return them with the rule applied to every part, from the leaves up."""
    new: dict[Expression, Expression] = {}
    for part in parts_of(roots):
        new[part] = rule(part.with_operands([new[own] for own in part.operands]))
    return [new[root] for root in roots]


def substituted(root: Expression, values: Mapping[Expression, Expression]) -> Expression:
    """Return it with these parts replaced, all at once."""
    new = dict(values)
    for part in parts_of([root], values.__contains__):
        if part not in new:
            new[part] = part.with_operands([new[own] for own in part.operands])
    return new[root]


def evaluated(
    roots: Sequence[Expression],
    values: dict[Expression, Any],
    operation: Callable[[Expression, list[Any]], Any] = lambda part, own: computed(part.kind, *own),
) -> list[Any]:
    """Return their values, from those of their leaves or other parts. All are added to `values`."""
    for part in parts_of(roots, values.__contains__):
        if part not in values:
            operands = [values[own] for own in part.operands]
            values[part] = part.label if part.kind == NUMBER else operation(part, operands)
    return [values[root] for root in roots]


def size_of_terms(root: Expression) -> Expression:
    """Return its modulus as if nothing in it cancelled. Rounding errs in proportion to that."""
    sizes: dict[Expression, Any] = {}
    for part in parts_of([root]):
        inner = [sizes[own] for own in part.operands]
        if part.kind in ("add", "subtract", "negative"):
            sizes[part] = sum(inner)
        elif part.kind in ("multiply", "divide"):
            sizes[part] = applied(
                part.kind, inner[0], inner[1] if part.kind == "multiply" else abs(part.operands[1])
            )
        else:
            sizes[part] = abs(part)
    return sizes[root]  # type: ignore[no-any-return]
