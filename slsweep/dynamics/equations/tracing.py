"""A Python function of numbers as a function of Values.

It is traced: called on Values, so that its arithmetic writes code. One that branches on a number,
or uses a function that Values lack, is compiled by Numba and called for one node at a time.
"""

import math
from collections.abc import Callable, Sequence
from types import CellType, FunctionType, SimpleNamespace
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import register_jitable
from numba.np.unsafe import ndarray

from slsweep.dynamics.equations.machine import Code
from slsweep.dynamics.equations.values import Value, llvm_type

Function = Callable[..., Sequence[Any]]

_SAME_NAMES: tuple[str, ...] = (
    "exp",
    "expm1",
    "log",
    "log2",
    "log10",
    "log1p",
    "sqrt",
    "fabs",
    "hypot",
)
_SAME_NAMES += ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_FOR_MATH = {name: getattr(np, name) for name in _SAME_NAMES}
_FOR_MATH |= {"atan": np.arctan, "atan2": np.arctan2, "pow": np.power}


def _traceable(thing: Any) -> Any:
    """Return it with the Python behind each helper of Numba's, and with NumPy for `math`."""
    if thing is math:
        return SimpleNamespace(**vars(math) | _FOR_MATH)
    if getattr(thing, "__module__", None) == "math":
        return _FOR_MATH.get(thing.__name__, thing)
    if not isinstance(function := getattr(thing, "py_func", thing), FunctionType):
        return thing
    scope = {"min": np.minimum, "max": np.maximum} | function.__globals__
    for name in function.__code__.co_names:
        if name in scope and (
            hasattr(scope[name], "py_func") or not isinstance(scope[name], FunctionType)
        ):
            scope[name] = _traceable(scope[name])
    cells = tuple(CellType(_traceable(cell.cell_contents)) for cell in function.__closure__ or ())
    return FunctionType(function.__code__, scope, None, function.__defaults__, cells)


def traced(function: Function, inputs: int) -> Function | None:
    """Return the function for Values, or None if it cannot be traced."""
    code = Code(0)
    try:
        copy = _traceable(function)
        for result in copy(*(code.array("given", float)[place] for place in range(inputs))):
            code.constant(0, float).like(result)
    except Exception:  # a user's function may raise anything
        return None
    return copy  # type: ignore[no-any-return]


def one_by_one(function: Function, inputs: int) -> Function:
    """Return a function of doubles with two results as one of Values, without tracing it."""
    plain = register_jitable(error_model="numpy")(function)
    to_fixed_tuple: Any = ndarray.to_fixed_tuple

    @numba.cfunc(numba.void(numba.types.CPointer(numba.double), numba.int64), error_model="numpy")
    def in_place(address: Any, count: int) -> None:
        rows = numba.carray(address, (inputs, count))
        for j in range(count):
            rows[0, j], rows[1, j] = plain(*to_fixed_tuple(rows[:, j], inputs))

    def of_values(*operands: Value) -> Sequence[Value]:
        longest = max(operands, key=lambda operand: operand.count)
        builder, whole = longest.builder, ir.IntType(64)
        with builder.goto_entry_block():
            rows = builder.alloca(longest.code.type, inputs)
        places = [builder.gep(rows, [whole(row)]) for row in range(inputs)]
        for place, operand in zip(places, operands, strict=True):
            builder.store(longest.like(operand).code, place)
        pointer = llvm_type(float).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer, whole]).as_pointer()
        called = builder.inttoptr(whole(in_place.address), kind)
        builder.call(called, [builder.bitcast(rows, pointer), whole(longest.count)])
        return [Value(builder, builder.load(place), float) for place in places[:2]]

    return of_values
