"""Numbers whose arithmetic writes LLVM code.

A `Value` is a scalar or a vector, of floats or of integers, and takes NumPy's operators and
functions. The code is exactly as written: a·b + c is one fused operation, and nothing is reordered.
So a number's bits do not depend on its place in a vector. Where single and double precision meet,
the result is double.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir

_COMPARISONS = {"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">="}
_COMPARISONS |= {"equal": "==", "not_equal": "!="}
_LOGIC = {"bitwise_and": "and_", "logical_and": "and_", "bitwise_or": "or_", "logical_or": "or_"}
_OF_INTEGERS = {"add": "add", "subtract": "sub", "multiply": "mul", "bitwise_xor": "xor"}
_OF_INTEGERS |= {"floor_divide": "sdiv", "remainder": "srem", "left_shift": "shl"} | _LOGIC
_OF_INTEGERS |= {"right_shift": "lshr"}
_INTRINSICS = {"sqrt": "sqrt", "absolute": "fabs", "fabs": "fabs", "copysign": "copysign"}
_INTRINSICS |= {"floor": "floor", "ceil": "ceil"}
_LARGEST_EXPANDED_POWER = 12


def llvm_type(dtype: Any, count: int = 1) -> Any:
    size = 8 * np.dtype(dtype).itemsize
    if np.dtype(dtype).kind == "f":
        element = ir.FloatType() if size == 32 else ir.DoubleType()
    else:
        element = ir.IntType(size)
    return ir.VectorType(element, count) if count > 1 else element


class Operand(np.lib.mixins.NDArrayOperatorsMixin):
    """A stand-in for a number. A subclass says what each of NumPy's functions makes of it."""

    def apply(self, name: str, *operands: Any) -> Any:
        raise NotImplementedError

    def __bool__(self) -> bool:
        raise TypeError("an expression has no truth value")

    def __array__(self) -> Any:
        raise TypeError("an expression is no array")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        # `x += y` arrives with `out`, and gets a new value like any other sum.
        if method != "__call__" or options.keys() - {"out"}:
            return NotImplemented
        return self.apply(ufunc.__name__, *inputs)

    def __array_function__(self, function: Any, types: Any, operands: Any, options: Any) -> Any:
        return self.apply("where", *operands) if function is np.where else NotImplemented


class Value(Operand):
    def __init__(self, builder: Any, code: Any, dtype: Any) -> None:
        self.builder, self.code, self.dtype = builder, code, np.dtype(dtype)
        # A product's two factors, so that a sum can fuse them.
        self.factors: tuple[Value, Value] | None = None
        # A comparison is 0 or 1, and this is its mask.
        self.mask: Any = None

    @property
    def count(self) -> int:
        return getattr(self.code.type, "count", 1)

    def like(self, other: Any) -> "Value":
        """Return a number or a Value with this one's precision and length."""
        if isinstance(other, Value):
            other = (
                other.astype(self.dtype) if self.dtype.kind == other.dtype.kind == "f" else other
            )
            return other if other.count == self.count else other._spread(self.count)
        number = float(self.dtype.type(other)) if self.dtype.kind == "f" else int(other)
        content = [number] * self.count if self.count > 1 else number
        return self._with(ir.Constant(self.code.type, content))

    def _spread(self, count: int) -> "Value":
        """Return a scalar as a vector that fuses and selects as the scalar would."""
        found = self.picked([0] * count)
        if self.factors:
            found.factors = self.factors[0]._spread(count), self.factors[1]._spread(count)
        return found != 0 if self.mask else found  # type: ignore[no-any-return]

    def picked(self, places: Sequence[int]) -> "Value":
        """Return the entries at these places. A scalar has its one entry at place 0."""
        builder, code, index = self.builder, self.code, ir.IntType(32)
        if self.count == 1:
            code = builder.insert_element(ir.VectorType(code.type, 1)(None), code, index(0))
        if len(places) == 1:
            return self._with(builder.extract_element(code, index(places[0])))
        mask = ir.Constant(ir.VectorType(index, len(places)), list(places))
        return self._with(builder.shuffle_vector(code, code, mask))

    def astype(self, dtype: Any) -> "Value":
        """Return it converted. Integers are signed, and lose their high bits."""
        old, new = self.dtype, np.dtype(dtype)
        if old == new:
            return self
        if self.mask:
            return Value(self.builder, llvm_type(new, self.count)(None), new)._truth(self.mask)
        if old.itemsize == new.itemsize and "f" not in {old.kind} ^ {new.kind}:
            return Value(self.builder, self.code, new)
        grows = new.itemsize > old.itemsize
        if old.kind == "f":
            name = ("fpext" if grows else "fptrunc") if new.kind == "f" else "fptosi"
        else:
            name = "sitofp" if new.kind == "f" else "sext" if grows else "trunc"
        code = getattr(self.builder, name)(self.code, llvm_type(new, self.count))
        return Value(self.builder, code, new)

    def view(self, dtype: Any) -> "Value":
        """Return the same bits as another type."""
        code = self.builder.bitcast(self.code, llvm_type(dtype, self.count))
        return Value(self.builder, code, dtype)

    def called(self, name: str, *operands: "Value") -> "Value":
        """Return the result of a function of this type, by its name in LLVM or the C library."""
        module, kind = self.builder.module, self.code.type
        function = module.globals.get(name) or ir.Function(
            module, ir.FunctionType(kind, [kind] * len(operands)), name
        )
        return self._with(self.builder.call(function, [operand.code for operand in operands]))

    def apply(self, name: str, *operands: Any) -> Any:
        if (plain := _without_operation(name, *operands)) is not None:
            return plain
        if name == "power" and (power := _by_products(*operands)) is not None:
            return power
        if name == "divide" and not isinstance(operands[1], Operand) and operands[1]:
            return operands[0] * (1 / operands[1])
        numbers = operands[1:] if name == "where" else operands
        values = [own for own in numbers if isinstance(own, Value)] or [self]
        longest = max(own.count for own in operands if isinstance(own, Value))
        model = max(values, key=_precision)
        model = model if model.count == longest else model.picked([0] * longest)
        if name == "where":
            return model._chosen(*operands)
        return model._operation(name, *map(model.like, operands))

    def _with(self, code: Any) -> "Value":
        return Value(self.builder, code, self.dtype)

    def _intrinsic(self, name: str, *operands: "Value") -> "Value":
        vector = f"v{self.count}" * (self.count > 1)
        return self.called(f"llvm.{name}.{vector}f{8 * self.dtype.itemsize}", *operands)

    def _chosen(self, condition: Any, if_true: Any, if_false: Any) -> "Value":
        if not isinstance(condition, Value):
            return self.like(if_true if condition else if_false)
        condition = condition if condition.count == self.count else condition._spread(self.count)
        mask = condition.mask or (condition != 0).mask
        return self._with(
            self.builder.select(mask, *(self.like(own).code for own in (if_true, if_false)))
        )

    def _truth(self, mask: Any) -> "Value":
        found = self._with(self.builder.select(mask, self.like(1).code, self.like(0).code))
        found.mask = mask
        return found

    def _operation(self, name: str, *operands: "Value") -> "Value":
        builder, (a, b) = self.builder, (*operands, operands[0])[:2]
        if name in _COMPARISONS:
            compare = builder.fcmp_unordered if name == "not_equal" else builder.fcmp_ordered
            compare = compare if self.dtype.kind == "f" else builder.icmp_signed
            return self._truth(compare(_COMPARISONS[name], a.code, b.code))
        if name == "invert" and a.mask:
            return self._truth(builder.not_(a.mask))
        if name == "multiply" and a.mask and b.mask:
            return self._truth(builder.and_(a.mask, b.mask))
        if name in _LOGIC and a.mask and b.mask:
            return self._truth(getattr(builder, _LOGIC[name])(a.mask, b.mask))
        if name in ("minimum", "maximum"):  # NaN in either gives NaN
            return self._chosen(((a < b) if name == "minimum" else (a > b)) | (a != a), a, b)
        if self.dtype.kind != "f":
            return self._with(getattr(builder, _OF_INTEGERS[name])(a.code, b.code))
        if name == "add":
            product, term = (a, b) if a.factors else (b, a)
            if product.factors:
                return self._intrinsic("fmuladd", *product.factors, term)
            return self._with(builder.fadd(a.code, b.code))
        if name == "subtract":
            return a + -b
        if name == "negative":
            if a.factors:
                return -a.factors[0] * a.factors[1]
            return self._with(builder.fneg(a.code))
        if name in ("multiply", "square"):
            found = self._with(builder.fmul(a.code, b.code))
            found.factors = a, b
            return found
        if name == "divide":
            return self._with(builder.fdiv(a.code, b.code))
        if name in _INTRINSICS:
            return self._intrinsic(_INTRINSICS[name], *operands)
        from slsweep.dynamics.equations.functions import function_named  # it is written in Values

        return function_named(name)(*operands)


def rounded(product: Any) -> Any:
    """Return it so that no sum fuses with it. One that all nodes share then leaves their loop."""
    return product._with(product.code) if isinstance(product, Value) else product


def _precision(value: Value) -> int:
    """A comparison has none of its own."""
    return value.dtype.itemsize * (value.dtype.kind == "f" and not value.mask)


def _is(number: float, operand: Any) -> bool:
    return not isinstance(operand, Operand) and operand == number


def _without_operation(name: str, *operands: Any) -> Any:
    """Return the result where a plain 0 or 1 gives it at once, or else None."""
    if name == "positive":
        return operands[0]
    for first, second in (operands, operands[::-1]) if name in ("add", "multiply") else ():
        if _is(name == "multiply", first):
            return second
        if _is(0, first):
            return 0
    return operands[0] if name == "subtract" and _is(0, operands[1]) else None


def _by_products(base: Any, exponent: Any) -> Any:
    """Return a small whole power, or else None."""
    if isinstance(exponent, Operand) or abs(exponent) not in range(_LARGEST_EXPANDED_POWER + 1):
        return None
    if exponent <= 0:
        return 1 / _by_products(base, -exponent) if exponent else 1
    return base * _by_products(base, exponent - 1)


@dataclass(frozen=True)
class Complex:
    """x + iy, where each part is a Value, a number or an array."""

    x: Any
    y: Any = 0
    # So that NumPy and Values leave the operators to this class.
    __array_ufunc__ = None

    def __iter__(self) -> Any:
        return iter((self.x, self.y))

    def _by_parts(self, operation: Callable[[Any, Any], Any], other: Any) -> "Complex":
        return Complex(*map(operation, self, other if isinstance(other, Complex) else (other, 0)))

    def __add__(self, other: Any) -> "Complex":
        return self._by_parts(lambda a, b: a + b, other)

    def __sub__(self, other: Any) -> "Complex":
        return self._by_parts(lambda a, b: a - b, other)

    def __mul__(self, other: Any) -> "Complex":
        x, y = other if isinstance(other, Complex) else (other, 0)
        return Complex(self.x * x - self.y * y, self.x * y + self.y * x)

    __radd__, __rmul__ = __add__, __mul__

    @property
    def conjugate(self) -> "Complex":
        return Complex(self.x, -self.y)

    @property
    def square(self) -> Any:
        """Return |z|²."""
        return self.x * self.x + self.y * self.y
