"""The names, operators and functions that every model has. Its own names come first."""

import math
from collections.abc import Callable
from functools import partial

from slsweep.dynamics.equations.expressions import (
    COMPARISONS,
    DRIVE,
    INDEX,
    OMEGA,
    SIZE,
    TIME,
    Expression,
    applied,
    leaf,
    modulo,
    number,
)
from slsweep.dynamics.notation.syntax import COMPARING

Build = Callable[..., Expression]

NAMES = {"t": leaf(TIME), "index": leaf(INDEX), "N": leaf(SIZE), "omega": leaf(OMEGA)}
NAMES |= {"drive": leaf(DRIVE), "pi": number(math.pi), "π": number(math.pi)}

OPERATORS = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide", "^": "power"}
OPERATORS |= dict(zip(COMPARING, COMPARISONS, strict=True))
# Of truth values.
LOGIC = {"&": "multiply", "|": "maximum"}

_OF_ONE = (
    "sign",
    "floor",
    "sqrt",
    "exp",
    "expm1",
    "exprel",
    "log",
    "log10",
    "log2",
    "log1p",
    "erf",
)
_ANGULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_KINDS_OF_ONE = {name: name for name in (*_OF_ONE, *_ANGULAR)}
_KINDS_OF_ONE |= {prefix + name: f"arc{name}" for name in _ANGULAR for prefix in ("a", "arc")}
_KINDS_OF_ONE |= {"abs": "absolute", "ln": "log", "flr": "floor", "sgn": "sign"}
_KINDS_OF_TWO = {"min": "minimum", "max": "maximum", "pow": "power", "hypot": "hypot"}
_KINDS_OF_TWO |= {"atan2": "arctan2", "arctan2": "arctan2"}

# By name: the number of arguments, and what builds the expression.
FUNCTIONS: dict[str, tuple[int, Build]] = {
    **{name: (1, partial(applied, kind)) for name, kind in _KINDS_OF_ONE.items()},
    **{name: (2, partial(applied, kind)) for name, kind in _KINDS_OF_TWO.items()},
    "heav": (1, lambda x: applied("greater_equal", x, 0)),
    "ceil": (1, lambda x: -applied("floor", -x)),
    "erfc": (1, lambda x: 1 - applied("erf", x)),
    "mod": (2, modulo),
}

# From a variate that is uniform on (0, 1), and the two arguments.
DRAWS: dict[str, Build] = {
    "uniform": lambda share, low, high: low + (high - low) * share,
    "normal": lambda share, mean, width: mean + width * applied("ndtri", share),
    "lorentzian": lambda share, centre, width: (
        centre + width * applied("tan", math.pi * (share - 0.5))
    ),
}

ARGUMENT_COUNTS = {name: count for name, (count, _) in FUNCTIONS.items()} | dict.fromkeys(DRAWS, 2)
ARGUMENT_COUNTS |= {"sum": 1, "mean": 1, "delay": 2, "not": 1, "if": 3}
