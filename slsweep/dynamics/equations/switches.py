"""Where a flow's equations jump.

Each comparison, floor or row of a table becomes a mode, which a step holds fixed. So every step
sees smooth equations, and it ends where a mode's switch takes another value. A switch is tested at
a few times of a step. Further switches, whose modes nothing reads, end a step wherever its argument
turns round. Between those it can change but once, so no pulse is lost.
"""

import math

import numpy as np

from slsweep.dynamics.equations.derivatives import derivative
from slsweep.dynamics.equations.expressions import (
    COMPARISONS,
    TABLE,
    TIME,
    VARIABLE,
    Expression,
    applied,
    leaf,
    parts_of,
    rewritten,
)
from slsweep.dynamics.equations.hearing import HEARD

MODE = "mode"
# The number of a table's rows up to an argument; and by that number, one of COLUMNS.
ROW, ENTRY = "row", "entry"
COLUMNS = ("start", "value", "slope")
JUMPS = (*COMPARISONS, "floor", "sign", ROW)
# Each of these can make a short pulse or a steep edge of a smooth argument.
_EDGES = ("exp", "expm1", "exprel", "tanh", "cosh", "erf", "arctan")
_CORNERS = ("absolute", "minimum", "maximum")


def with_rows(part: Expression) -> Expression:
    """Return a table's value as a straight line through its row."""
    if part.kind != TABLE:
        return part
    row = applied(ROW, *part.operands, label=part.label)
    start, value, slope = (applied(ENTRY, row, label=(part.label, own)) for own in COLUMNS)
    return value + slope * (part.operands[0] - start)  # type: ignore[no-any-return]


def is_stimulus(part: Expression) -> bool:
    """Return True if it is a function of the time alone, while the modes hold."""
    return part.has(TIME) and not part.has(VARIABLE, HEARD)


class Switches:
    def __init__(self) -> None:
        # By what it should be, each mode. A switch may read the modes before it.
        self.modes: dict[Expression, Expression] = {}

    def locked(self, roots: list[Expression]) -> list[Expression]:
        """Return them with modes in place of their jumps."""
        return rewritten(roots, self._locked)

    def _mode(self, switch: Expression) -> Expression:
        if not switch.has(TIME, VARIABLE, HEARD):
            return switch
        return self.modes.setdefault(switch, leaf(MODE, len(self.modes)))

    def _locked(self, part: Expression) -> Expression:
        if part.kind in JUMPS:
            first, *second = part.operands
            self._end_steps_where_it_turns(first - second[0] if second else first)
            return self._mode(part)
        if is_stimulus(part):
            if part.kind in _CORNERS:
                self._end_steps_at_corner(part)
            if part.kind in _EDGES:
                self._mode(part.operands[0] > 0)
            if part.kind in (*_EDGES, *_CORNERS, "power", "divide"):
                for argument in part.operands[part.kind == "divide" :]:
                    self._end_steps_where_it_turns(argument)
        return part

    def _end_steps_at_corner(self, part: Expression) -> None:
        self._mode(part.operands[0] > (0 if part.kind == "absolute" else part.operands[1]))

    def _end_steps_where_it_turns(self, argument: Expression) -> None:
        for part in parts_of([argument]):
            if part.kind in _CORNERS:
                self._end_steps_at_corner(part)
            elif part.kind in ("sin", "cos"):
                self._mode(np.floor(part.operands[0] * (1 / math.pi) + (part.kind == "sin") / 2))
            elif part.kind == "power" and part.operands[1].label == 2:
                self._mode(part.operands[0] > 0)
        if is_stimulus(argument):
            self._mode(derivative(argument, leaf(TIME)) > 0)
