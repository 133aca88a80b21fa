"""The derivatives of a model's equations, by SymPy. It is slow to import, so this file is too."""

from collections.abc import Callable, Mapping
from functools import cache, reduce
from operator import add, mul
from typing import Any

import numpy as np
import sympy

from slsweep.dynamics.equations.equations import Equations, Parameters, State, multiplied_out
from slsweep.dynamics.equations.values import Complex, Operand

_OPERATORS: dict[str, Callable[..., Any]] = {
    "add": add,
    "subtract": lambda a, b: a - b,
    "multiply": mul,
    "divide": lambda a, b: a / b,
    "negative": lambda a: -a,
    "square": lambda a: a**2,
    "power": lambda a, b: a ** sympy.nsimplify(b),
    "sqrt": sympy.sqrt,
    "expm1": lambda a: sympy.exp(a) - 1,
    "log1p": lambda a: sympy.log(1 + a),
}
# By NumPy's names.
_FUNCTIONS = {name: getattr(sympy, name) for name in ("exp", "log", "sin", "cos", "tan", "sign")}
_FUNCTIONS |= {name: getattr(sympy, name) for name in ("sinh", "cosh", "tanh")}
_FUNCTIONS |= {"absolute": sympy.Abs, "arctan": sympy.atan}


class _Symbolic(Operand):
    def __init__(self, expression: Any) -> None:
        self.expression = expression

    def apply(self, name: str, *operands: Any) -> "_Symbolic":
        if not (function := _OPERATORS.get(name) or _FUNCTIONS.get(name)):
            raise TypeError(f"there is no derivative of {name}")
        return _Symbolic(function(*map(_expression_of, operands)))


def _expression_of(operand: Any) -> Any:
    return operand.expression if isinstance(operand, _Symbolic) else sympy.Number(operand)


def evaluated(expression: Any, values: Mapping[Any, Any]) -> Any:
    """Return SymPy's expression of these symbols' values, which are numbers, arrays or Values."""
    if expression.is_Symbol:
        return values[expression]
    if expression.is_number:
        return float(expression)
    operands = [evaluated(operand, values) for operand in expression.args]
    if expression.is_Add or expression.is_Mul:
        return reduce(add if expression.is_Add else mul, operands)
    if expression.is_Pow:
        return operands[0] ** operands[1]
    (name,) = (name for name, function in _FUNCTIONS.items() if function == expression.func)
    return getattr(np, name)(*operands)


@cache
def jacobian(equations: Equations) -> Callable[[State, Parameters], list[State]]:
    """Return the function for the rows of ∂(slopes)/∂(state) without a drive, and without iωz."""
    variables = [sympy.Dummy(name, real=True) for name in equations.variables]
    parameters: dict[str, Any] = {}

    def parameter(name: str) -> _Symbolic:
        return _Symbolic(parameters.setdefault(name, sympy.Dummy(real=True)))

    slopes = multiplied_out(equations.slopes([*map(_Symbolic, variables)], Complex(0), parameter))
    matrix = sympy.Matrix([*map(_expression_of, slopes)]).jacobian(variables)
    shared, (entries,) = sympy.cse(matrix)

    def rows(state: State, p: Parameters) -> list[State]:
        values = dict(zip(variables, state, strict=True))
        values |= {symbol: p(name) for name, symbol in parameters.items()}
        for symbol, expression in shared:
            values[symbol] = evaluated(expression, values)
        return [[evaluated(entry, values) for entry in row] for row in entries.tolist()]

    return rows
