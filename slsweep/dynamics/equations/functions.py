"""Elementary functions of Values. Ours are vector code; the others go to the C library one by one.

Each is right to a few units in the last place, and passes NaN and infinity on.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir

from slsweep.dynamics.equations.values import Value

_PI = Fraction("3.14159265358979323846264338327950288419716939937510582097494459")
_LN2 = Fraction("0.69314718055994530941723212145817656807550013436025525412068001")
# NumPy's names and the C library's.
_OF_THE_LIBRARY = {name: name for name in ("log", "log2", "log10", "log1p", "exp2", "cbrt", "erf")}
_OF_THE_LIBRARY |= {name: name for name in ("tan", "sinh", "cosh", "hypot")} | {"power": "pow"}
_OF_THE_LIBRARY |= {f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2")}
_OF_THE_LIBRARY |= {f"arc{name}": f"a{name}" for name in ("sinh", "cosh", "tanh")}


def _parts(constant: Fraction, bits: int, count: int) -> list[float]:
    """Return numbers that add up to the constant. All but the last have so many bits."""
    parts = []
    for _ in range(count - 1):
        unit = Fraction(2) ** (math.frexp(constant)[1] - bits)
        parts.append(round(constant / unit) * unit)
        constant -= parts[-1]
    return [*map(float, (*parts, constant))]


def _reduced(x: Value, n: Value, constant: Fraction, bits_of_n: int, count: int) -> Value:
    """Return x − n·constant, by Cody and Waite: each product but the last is exact."""
    for part in _parts(constant, np.finfo(x.dtype).nmant + 1 - bits_of_n, count):
        x = x - n * part
    return x


def _nearest_whole(x: Value) -> tuple[Value, Value]:
    """Return it as a float and as an integer. Adding a large number rounds the fraction off."""
    large, whole = 1.5 * 2.0 ** np.finfo(x.dtype).nmant, f"i{x.dtype.itemsize}"
    shifted = x + large
    return shifted - large, shifted.view(whole) - shifted.like(large).view(whole)


def _series(x: Value, coefficient: Callable[[int], float], reach: float) -> Value:
    """Return Σ coefficient(k) x^k, with the terms that matter for |x| up to `reach`."""
    count = 1
    while abs(coefficient(count)) * reach**count > np.finfo(x.dtype).eps / 4:
        count += 1
    total: Any = coefficient(count - 1)
    for k in reversed(range(count - 1)):
        total = total * x + coefficient(k)
    return total


def _exponential(x: Value) -> tuple[Value, Value, Callable[[int], Value]]:
    """Return r, (e^r − 1)/r and 2^m, where x = n ln 2 + r.

    n is split into two halves, so that each power is an ordinary number even if 2^n is not. The
    third result gives the first half's power for 0, the second's for 1, and its inverse for −1.
    """
    form = np.finfo(x.dtype)
    limit = 1.2 * form.maxexp * math.log(2)
    x = np.where(x > limit, limit, np.where(x < -limit, -limit, x))  # type: ignore[assignment]
    n, whole = _nearest_whole(x * (1 / math.log(2)))
    r = _reduced(x, n, _LN2, form.nexp + 1, 2)
    first = ((whole + 2 * form.maxexp) >> 1) - form.maxexp
    exponents = {0: first, 1: whole - first, -1: first - whole}

    def power(half: int) -> Value:
        return ((exponents[half] + (form.maxexp - 1)) << form.nmant).view(x.dtype)

    return r, _series(r, lambda k: 1 / math.factorial(k + 1), math.log(2) / 2), power


def exp(x: Value) -> Value:
    r, relative, power = _exponential(x)
    return (r * relative + 1) * power(0) * power(1)


def _expm1_in_two_factors(x: Value) -> tuple[Value, Value]:
    r, relative, power = _exponential(x)
    return power(0) * (r * relative) + (power(0) - power(-1)), power(1)


def expm1(x: Value) -> Value:
    first, second = _expm1_in_two_factors(x)
    return first * second


def exprel(x: Value) -> Any:
    """Return (e^x − 1)/x, which is 1 at 0."""
    first, second = _expm1_in_two_factors(x)
    # Far out, dividing last would overflow on one side, and dividing first on the other.
    found = np.where(x > 0, first, first * second) / x * np.where(x > 0, second, 1)
    return np.where(x == 0, 1, np.where(x > 1e4, math.inf, found))


def tanh(x: Value) -> Any:
    grown = expm1(2 * np.minimum(abs(x), 20))
    return np.copysign(grown / (grown + 2), x)


def _sine(x: Value, quarter_turns: int) -> Value:
    """Return sin(x + quarter_turns π/2), as ± sin r or ± cos r with |r| up to π/4."""
    bits_of_n = 11 if x.dtype == np.float32 else 20
    n, whole = _nearest_whole(x * (2 / math.pi))
    r, quadrant = _reduced(x, n, _PI / 2, bits_of_n, 4), whole + quarter_turns
    square = r * r
    sin = _series(square, lambda k: (-1) ** (k + 1) / math.factorial(2 * k + 3), 0.62)
    cos = _series(square, lambda k: (-1) ** k / math.factorial(2 * k), 0.62)
    modulus: Any = np.where((quadrant & 1) == 1, cos, r * square * sin + r)
    sign = quadrant >> 1 << (8 * x.dtype.itemsize - 1)
    near = (modulus.view(whole.dtype) ^ sign).view(x.dtype)
    is_far = abs(x) > 2.0**bits_of_n
    builder, before = x.builder, x.builder.block
    anywhere = builder.bitcast(is_far.mask, ir.IntType(x.count))
    with builder.if_then(builder.icmp_unsigned("!=", anywhere, anywhere.type(0)), likely=False):
        mended: Any = np.where(is_far, _by_library("cos" if quarter_turns else "sin", x), near)
        after = builder.block
    found = builder.phi(x.code.type)
    found.add_incoming(near.code, before)
    found.add_incoming(mended.code, after)
    return Value(builder, found, x.dtype)


def _by_library(name: str, *operands: Value) -> Value:
    first = operands[0]
    if first.count == 1:
        return first.called(name + "f" * (first.dtype == np.float32), *operands)
    code = first.code
    for place in range(first.count):
        entry = _by_library(name, *(own.picked([place]) for own in operands))
        code = first.builder.insert_element(code, entry.code, ir.IntType(32)(place))
    return Value(first.builder, code, first.dtype)


def _sign(x: Value) -> Any:
    return np.where(x > 0, 1, np.where(x < 0, -1, x))


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: partial(_by_library, own) for name, own in _OF_THE_LIBRARY.items()},
    **{function.__name__: function for function in (exp, expm1, exprel, tanh)},
    "sin": partial(_sine, quarter_turns=0),
    "cos": partial(_sine, quarter_turns=1),
    "sign": _sign,
}


def function_named(name: str) -> Callable[..., Value]:
    """Return the function that has this name in NumPy or SciPy, or raise TypeError."""
    if name not in _FUNCTIONS:
        raise TypeError(f"there is no machine code for {name}")
    return _FUNCTIONS[name]
