"""The derivatives of expressions, by the chain rule. A jump counts for nothing."""

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from slsweep.dynamics.equations.equations import Equations, Parameters, State, multiplied_out
from slsweep.dynamics.equations.expressions import (
    COMPARISONS,
    DELAY,
    MEAN,
    ONE,
    PARAMETER,
    SOURCE,
    SUM,
    VARIABLE,
    ZERO,
    Expression,
    applied,
    evaluated,
    leaf,
    number,
    parts_of,
)
from slsweep.dynamics.equations.values import Complex

# From f and its operands, to the derivative by each operand.
_PARTIALS: dict[str, Callable[..., tuple[Any, ...]]] = {
    "add": lambda f, a, b: (1, 1),
    "subtract": lambda f, a, b: (1, -1),
    "multiply": lambda f, a, b: (b, a),
    "divide": lambda f, a, b: (1 / b, -f / b),
    "negative": lambda f, a: (-1,),
    "power": lambda f, a, b: (b * a ** (b - 1), f * np.log(a)),
    "minimum": lambda f, a, b: (a <= b, a > b),
    "maximum": lambda f, a, b: (a >= b, a < b),
    "absolute": lambda f, a: (np.sign(a),),
    "sqrt": lambda f, a: (0.5 / f,),
    "exp": lambda f, a: (f,),
    "expm1": lambda f, a: (f + 1,),
    "exprel": lambda f, a: (np.where(abs(a) < 1e-5, 0.5 + a / 3, (np.exp(a) - f) / a),),
    "log": lambda f, a: (1 / a,),
    "log2": lambda f, a: (1 / (a * math.log(2)),),
    "log10": lambda f, a: (1 / (a * math.log(10)),),
    "log1p": lambda f, a: (1 / (1 + a),),
    "sin": lambda f, a: (np.cos(a),),
    "cos": lambda f, a: (-np.sin(a),),
    "tan": lambda f, a: (1 + f * f,),
    "sinh": lambda f, a: (np.cosh(a),),
    "cosh": lambda f, a: (np.sinh(a),),
    "tanh": lambda f, a: (1 - f * f,),
    "arcsin": lambda f, a: (1 / np.sqrt(1 - a * a),),
    "arccos": lambda f, a: (-1 / np.sqrt(1 - a * a),),
    "arctan": lambda f, a: (1 / (1 + a * a),),
    "arctan2": lambda f, a, b: (b / (a * a + b * b), -a / (a * a + b * b)),
    "arcsinh": lambda f, a: (1 / np.sqrt(a * a + 1),),
    "arccosh": lambda f, a: (1 / np.sqrt(a * a - 1),),
    "arctanh": lambda f, a: (1 / (1 - a * a),),
    "hypot": lambda f, a, b: (a / f, b / f),
    "erf": lambda f, a: (2 / math.sqrt(math.pi) * np.exp(-a * a),),
}


def derivative(root: Expression, by: Expression) -> Expression:
    """Return ∂root/∂by, where `by` is a leaf."""
    return change_of(root, {by: ONE})


def change_of(root: Expression, changes: Mapping[Expression, Expression]) -> Expression:
    """Return it to first order in the changes of these leaves.

    A part with a label, such as a table's row, holds.
    """
    found = dict(changes)
    for part in parts_of([root]):
        inner = [found[own] for own in part.operands]
        is_steady = part.kind in (*COMPARISONS, "sign", "floor") or part.label is not None
        if is_steady or all(own is ZERO for own in inner):
            found.setdefault(part, ZERO)
        elif part.kind in (SUM, MEAN, DELAY, SOURCE):
            found[part] = part.with_operands([inner[0], *part.operands[1:]])
        elif part.kind == "where":
            found[part] = applied("where", part.operands[0], *inner[1:])
        else:
            partials = _PARTIALS[part.kind](part, *part.operands)
            found[part] = sum((own * of for own, of in zip(inner, partials, strict=True)), ZERO)
    return found[root]


@cache
def jacobian(equations: Equations) -> Callable[[State, Parameters], list[State]]:
    """Return the function for the rows of ∂(slopes)/∂(state) without a drive, and without iωz."""
    variables = [leaf(VARIABLE, name) for name in equations.variables]
    slopes = equations.slopes(variables, Complex(0), lambda name: leaf(PARAMETER, name))
    matrix = [[derivative(number(own), by) for by in variables] for own in multiplied_out(slopes)]
    parameters = [part for row in matrix for part in parts_of(row) if part.kind == PARAMETER]

    def rows(state: State, p: Parameters) -> list[State]:
        values = dict(zip(variables, state, strict=True))
        values |= {part: p(part.label) for part in parameters}
        return [evaluated(row, values) for row in matrix]

    return rows
