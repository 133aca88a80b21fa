"""Sums over oscillators of cos θ, sin θ, Re z, Im z and |z|²: compiled, and in plain NumPy."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slsweep.arrays import Floats, Integers, Singles, Values
from slsweep.compiling import REORDERED, compiled
from slsweep.dynamics.models.base import PhaseMap
from slsweep.dynamics.solvers.system import Moments

SUMS = 5
# While |z|²/α stays this close to 1, a quintic gives 1/|z| to 1e-5, in half the time.
NEAR_CIRCLE = 0.3
_QUINTIC = tuple(
    np.polynomial.Chebyshev.interpolate(lambda e: (1 + e) ** -0.5, 5, (-NEAR_CIRCLE, NEAR_CIRCLE))
    .convert(kind=np.polynomial.Polynomial)
    .coef
)


def rows_by_step(watched: Sequence[int], steps: int) -> Integers:
    """Each step's row among the moments, or -1 if it is not watched."""
    rows = np.full(steps, -1)
    if isinstance(watched, range):
        rows[watched.start : watched.stop : watched.step] = np.arange(len(watched))
    else:
        rows[list(watched)] = np.arange(len(watched))
    return rows


def moments_from(sums: Floats, size: int) -> Moments:
    cos, sin, x, y, power = sums.T / size
    return Moments(cos + 1j * sin, x + 1j * y, power)


def plain_sums(x: Floats, y: Floats, frame: PhaseMap) -> Floats:
    z = phasor = (x - frame.x0) + 1j * frame.turning * (y - frame.y0)
    if frame.phasors.size:
        from scipy.ndimage import map_coordinates

        middle = len(frame.phasors) // 2
        places = [(x - frame.x0) / frame.dx + middle, (y - frame.y0) / frame.dy + middle]
        phasor = map_coordinates(frame.phasors, places, order=1, mode="nearest")
    phasor = phasor / np.maximum(np.abs(phasor), 1e-300)
    return np.sum([phasor.real, phasor.imag, z.real, z.imag, np.abs(z) ** 2], axis=1)


@compiled()
def polar(x: Any, y: Any, one: Any, tiny: Any) -> tuple[Any, Any, Any]:
    """cos θ, sin θ and |z|². Compiled apart, or fresh and cached code would differ."""
    square = x * x + y * y
    inverse = one / np.sqrt(square + tiny)
    return x * inverse, y * inverse, square


@compiled(REORDERED)
def circle_sums(x: NDArray[Any], y: NDArray[Any], shift: Any, out: Floats) -> None:
    """For the default phase map, with `shift` added to x. It keeps the precision of `x`."""
    one, tiny = x.dtype.type(1), x.dtype.type(1e-36)
    cos = sin = real = imaginary = power = x.dtype.type(0)
    for j in range(x.size):
        u, v = x[j] + shift, y[j]
        along, across, square = polar(u, v, one, tiny)
        cos += along
        sin += across
        real += u
        imaginary += v
        power += square
    out[0], out[1], out[2], out[3], out[4] = cos, sin, real, imaginary, power


@compiled()
def _near_polar(x: Any, y: Any, alpha: Any, p: tuple[Any, ...]) -> tuple[Any, Any]:
    """1/|z|, and |z|² − α."""
    e = y * y + (x * x - alpha)
    return p[0] + e * (p[1] + e * (p[2] + e * (p[3] + e * (p[4] + e * p[5])))), e


@compiled(REORDERED)
def near_circle_sums(x: Singles, y: Singles, shift: Any, alpha: Any, out: Floats) -> None:
    """`circle_sums` for oscillators that are all within NEAR_CIRCLE."""
    p, zero = _quintic_for(alpha), np.float32(0)
    cos = sin = real = imaginary = excess = zero
    for j in range(x.size):
        u, v = _shifted(x[j], shift), y[j]
        inverse, e = _near_polar(u, v, alpha, p)
        cos += u * inverse
        sin += v * inverse
        real += u
        imaginary += v
        excess += e
    out[0], out[1], out[2], out[3], out[4] = cos, sin, real, imaginary, excess + alpha * x.size


@compiled()
def _shifted(x: Any, shift: Any) -> Any:
    return x + shift


@compiled()
def _quintic_for(alpha: float) -> tuple[Any, ...]:
    q, f, a = _QUINTIC, np.float32, np.float64(alpha)
    s = 1 / np.sqrt(a)
    low = (f(q[0] * s), f(q[1] * s / a), f(q[2] * s / a**2))
    return (*low, f(q[3] * s / a**3), f(q[4] * s / a**4), f(q[5] * s / a**5))


@compiled()
def mapped_sums(x: Values, y: Values, frame: PhaseMap, out: Floats) -> None:
    table, last = frame.phasors, len(frame.phasors) - 1
    out[:] = 0
    for j in range(x.size):
        u, v = x[j] - frame.x0, y[j] - frame.y0
        if not np.isfinite(u + v):  # it would make no index
            out[:] = np.nan
            return
        across = min(max(u / frame.dx + last // 2, 0.0), last)
        up = min(max(v / frame.dy + last // 2, 0.0), last)
        i, k = min(int(across), last - 1), min(int(up), last - 1)
        a, b = across - i, up - k
        phasor = (1 - a) * ((1 - b) * table[i, k] + b * table[i, k + 1])
        phasor += a * ((1 - b) * table[i + 1, k] + b * table[i + 1, k + 1])
        phasor /= max(np.sqrt(phasor.real**2 + phasor.imag**2), 1e-300)
        out[0] += phasor.real
        out[1] += phasor.imag
        out[2] += u
        out[3] += frame.turning * v
        out[4] += u * u + v * v
