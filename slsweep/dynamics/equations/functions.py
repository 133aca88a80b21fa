"""Elementary functions of Values. Ours are vector code; the others go to the C library one by one.

Each is right to a few units in the last place, and passes NaN and infinity on.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache, partial
from typing import Any

import numpy as np
from llvmlite import ir
from numpy.polynomial import Chebyshev, Polynomial

from slsweep.dynamics.equations.values import Value

_PI = Fraction("3.14159265358979323846264338327950288419716939937510582097494459")
_LN2 = Fraction("0.69314718055994530941723212145817656807550013436025525412068001")
_SHRINKING = 16
# NumPy's names and the C library's.
_OF_THE_LIBRARY = {name: name for name in ("log2", "log10", "log1p", "exp2", "cbrt", "erf")}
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


@cache
def _chebyshev(degree: int, low: float, high: float) -> Any:
    return Chebyshev.basis(degree, (low, high)).convert(kind=Polynomial).coef


def _series(x: Value, coefficient: Callable[[int], float], low: float, high: float) -> Value:
    """Return Σ coefficient(k) x^k, for x between those bounds.

    Lanczos' economisation trades the highest terms for lower ones, as far as rounding hides it.
    """
    terms, allowed = np.array([*map(coefficient, range(1, 15))]), np.finfo(x.dtype).eps / 4
    while terms.size > 1:
        chebyshev = _chebyshev(terms.size - 1, low, high)
        if (error := abs(terms[-1] / chebyshev[-1]) * high) > allowed:
            break
        terms, allowed = (terms - terms[-1] / chebyshev[-1] * chebyshev)[:-1], allowed - error
    total: Any = terms[-1]
    for term in (*terms[-2::-1], coefficient(0)):
        total = total * x + term
    return total


def _between(x: Value, low: float, high: float) -> Any:
    x = np.where(x > high, high, x)  # type: ignore[assignment]
    return np.where(x < low, low, x)


def _exponential(x: Value, offset: int) -> tuple[Value, Value]:
    """Return e^r − 1, where x = n ln 2 + r; and an integer whose low bits are n + offset."""
    large = 1.5 * 2.0 ** np.finfo(x.dtype).nmant + offset
    shifted = x * (1 / math.log(2)) + large
    r = _reduced(x, shifted - large, _LN2, np.finfo(x.dtype).nexp + 1, 2)
    relative = _series(r, lambda k: 1 / math.factorial(k + 1), -0.347, 0.347)
    return r * relative, shifted.view(f"i{x.dtype.itemsize}")


def _power_of_two(exponent_field: Value, like: Value) -> Value:
    return (exponent_field << np.finfo(like.dtype).nmant).view(like.dtype)


def exp(x: Value) -> Value:
    """2^n comes in two halves, so that each is an ordinary number even if 2^n is not."""
    most = np.finfo(x.dtype).maxexp
    limit = 1.2 * most * math.log(2)
    gain, twice = _exponential(_between(x, -limit, limit), 2 * (most - 1))
    return (gain + 1) * _power_of_two(twice >> 1, x) * _power_of_two((twice + 1) >> 1, x)


def _shrunk_expm1(x: Value) -> tuple[Value, Value]:
    """Return (e^x − 1)/2^_SHRINKING, and x. Both stop growing after exprel has overflowed."""
    most = np.finfo(x.dtype).maxexp
    limit = (most + _SHRINKING - 2) * math.log(2)
    x = np.where(x > limit, limit, x)  # type: ignore[assignment]
    gain, field = _exponential(np.where(x < -40, -40, x), most - 1 - _SHRINKING)  # type: ignore[arg-type]
    power = _power_of_two(field, x)
    return power * gain + (power - 2.0**-_SHRINKING), x


def expm1(x: Value) -> Any:
    return np.where(abs(x) < 1e-20, x, _shrunk_expm1(x)[0] * 2.0**_SHRINKING)


def exprel(x: Value) -> Any:
    """Return (e^x − 1)/x, which is 1 at 0."""
    shrunk, bounded = _shrunk_expm1(x)
    return np.where(abs(x) < 1e-20, 1, shrunk / (bounded * 2.0**-_SHRINKING))


def log(x: Value) -> Any:
    """With x = 2^n m and m near 1, it is n ln 2 + 2 artanh((m − 1)/(m + 1))."""
    form, whole = np.finfo(x.dtype), f"i{x.dtype.itemsize}"
    is_tiny, large = x < form.tiny, 2.0**form.nmant
    bits = np.where(is_tiny, x * large, x).view(whole)
    shift = int(np.diff(np.array([0.5**0.5, 1], x.dtype).view(whole))[0])
    field = (bits + shift) >> form.nmant
    m = (bits - ((field - (form.maxexp - 1)) << form.nmant)).view(x.dtype)
    n = (field | x.like(large).view(whole)).view(x.dtype) - (large + form.maxexp - 1)
    n = np.where(is_tiny, n - form.nmant, n)
    ratio = (m - 1) / (m + 1)
    of_m = 2 * ratio * _series(ratio * ratio, lambda k: 1 / (2 * k + 1), 0, 0.03)
    beyond = np.where(x == 0, -math.inf, np.where(x > 0, x, math.nan))
    return np.where((x > 0) & (x < math.inf), n * math.log(2) + of_m, beyond)


def tanh(x: Value) -> Any:
    grown = expm1(2 * np.minimum(abs(x), 20))
    return np.copysign(grown / (grown + 2), x)


def _sine(x: Value, quarter_turns: int) -> Value:
    """Return sin(x + quarter_turns π/2), as ± sin r or ± cos r with |r| up to π/4."""
    bits_of_n = 11 if x.dtype == np.float32 else 20
    n, whole = _nearest_whole(x * (2 / math.pi))
    r, quadrant = _reduced(x, n, _PI / 2, bits_of_n, 4), whole + quarter_turns
    square = r * r
    sin = _series(square, lambda k: (-1) ** (k + 1) / math.factorial(2 * k + 3), 0, 0.62)
    cos = _series(square, lambda k: (-1) ** k / math.factorial(2 * k), 0, 0.62)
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
    **{function.__name__: function for function in (exp, expm1, exprel, log, tanh)},
    "sin": partial(_sine, quarter_turns=0),
    "cos": partial(_sine, quarter_turns=1),
    "sign": _sign,
}


def function_named(name: str) -> Callable[..., Value]:
    """Return the function that has this name in NumPy or SciPy, or raise TypeError."""
    if name not in _FUNCTIONS:
        raise TypeError(f"there is no machine code for {name}")
    return _FUNCTIONS[name]
