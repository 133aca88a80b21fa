"""Means over the population of e^{iθ}, z and |z|², at the sampled steps."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from slsweep.arrays import Complexes, Floats, Values
from slsweep.compiling import REORDERED, compiled, specialised, template
from slsweep.dynamics.models.base import PhaseMap
from slsweep.dynamics.solvers.blocks import ShareOut, block_count, bounds_of

# Of cos θ, sin θ, Re z, Im z and |z|².
SUMS = 5
# This less half the bits of a single-precision s is a guess g of 1/sqrt(s), with s g² from 24/32 to
# 27/32 at any size. A cubic in s g² corrects it to 1e-6, in half the time of a root and a division.
_HALVING = 0x5F200000
_CORRECTION = tuple(
    np.polynomial.Chebyshev.interpolate(lambda product: product**-0.5, 3, (24 / 32, 27 / 32))
    .convert(kind=np.polynomial.Polynomial)
    .coef.astype(np.float32)
)

# Bound by `specialised`: the type of the state's numbers, and as in `Kernels`.
real: Any = None
true_state: Any = None
block_sums: Any = None


@dataclass(frozen=True)
class Moments:
    """One of each for every sampled step. `phasor` is Kuramoto's complex order parameter."""

    phasor: Complexes
    zbar: Complexes
    power: Floats

    @classmethod
    def from_sums(cls, sums: Floats, size: int) -> "Moments":
        cos, sin, x, y, power = sums.T / size
        return cls(cos + 1j * sin, x + 1j * y, power)

    def __getitem__(self, part: slice) -> "Moments":
        return Moments(self.phasor[part], self.zbar[part], self.power[part])


def plain_sums(state: Complexes, phase_map: PhaseMap) -> Floats:
    """Return the SUMS in NumPy, as the reference for the two compiled loops below."""
    z, phasor = phase_map.centred(state), phase_map.phasor_at(state)
    return np.sum([phasor.real, phasor.imag, z.real, z.imag, np.abs(z) ** 2], axis=1)


@template(inline=True)
def _polar(x: Any, y: Any) -> tuple[Any, Any]:
    """Return 1/|z| and |z|². It is compiled apart, so that its sums are not reordered."""
    square = x * x + y * y
    if real(1e-60) > 0:  # in double precision
        return 1 / np.sqrt(square + 1e-300), square
    guess = np.int32(_HALVING - (np.float32(square).view(np.int32) >> 1)).view(np.float32)
    product, p = square * guess * guess, _CORRECTION
    return guess * (p[0] + product * (p[1] + product * (p[2] + product * p[3]))), square


@template(REORDERED)
def circle_sums(x: Values, y: Values, start: int, plan: Any, out: Floats) -> None:
    """Write the SUMS to `out`, for the default phase map."""
    cos = sin = along = across = power = real(0)
    for j in range(x.size):
        u, v = true_state(x[j], y[j], start, j, plan)
        inverse, square = _polar(u, v)
        cos += u * real(inverse)
        sin += v * real(inverse)
        along += u
        across += v
        power += square
    out[0], out[1], out[2], out[3], out[4] = cos, sin, along, across, power


@compiled(allocates=False)
def _mapped_phasor(u: float, v: float, phase_map: PhaseMap) -> complex:
    """Return e^{iθ} at (u, v) from the cycle's mean, by bilinear interpolation."""
    table, last = phase_map.phasors, len(phase_map.phasors) - 1
    if not np.isfinite(u + v):  # it would make no index
        return complex(np.nan, np.nan)
    across = min(max(u / phase_map.dx + last // 2, 0.0), last)
    up = min(max(v / phase_map.dy + last // 2, 0.0), last)
    i, k = min(int(across), last - 1), min(int(up), last - 1)
    a, b = across - i, up - k
    phasor = (1 - a) * ((1 - b) * table[i, k] + b * table[i, k + 1])
    phasor += a * ((1 - b) * table[i + 1, k] + b * table[i + 1, k + 1])
    return phasor / max(np.sqrt(phasor.real**2 + phasor.imag**2), 1e-300)


@template()
def _mapped_sums(x: Values, y: Values, start: int, phase_map: PhaseMap, out: Floats) -> None:
    """Write the SUMS to `out`, for a cycle that is no circle."""
    phasors, along, across, power = 0j, 0.0, 0.0, 0.0
    for j in range(x.size):
        u, v = x[j] - phase_map.x0, y[j] - phase_map.y0
        phasors += _mapped_phasor(u, v, phase_map)
        along += u
        across += phase_map.orientation * v
        power += u * u + v * v
    out[0], out[1], out[2], out[3], out[4] = phasors.real, phasors.imag, along, across, power


@template(inline=True)
def _as_stored(x: Any, y: Any, start: int, j: Any, plan: Any) -> tuple[Any, Any]:
    return x, y


@template()
def _sum_blocks(rows: Values, phase_map: PhaseMap, out: Floats, first: int, stop: int) -> None:
    for sample in range(len(rows)):
        for block in range(first, stop):
            start, end = bounds_of(block, rows.shape[2])
            x, y = rows[sample, 0, start:end], rows[sample, 1, start:end]
            block_sums(x, y, start, phase_map, out[block, sample])


def sums_of(rows: Values, phase_map: PhaseMap, is_compiled: bool, share_out: ShareOut) -> Floats:
    """Return the SUMS of each sample of `States.rows`."""
    if not is_compiled:
        return np.array([plain_sums(x + 1j * y, phase_map) for x, y in rows])
    number_type: Any = rows.dtype.type
    of_block = _mapped_sums if phase_map.phasors.size else circle_sums
    kernel = specialised(_sum_blocks, block_sums=of_block, real=number_type, true_state=_as_stored)
    out = np.empty((block_count(rows.shape[2]), len(rows), SUMS))
    share_out(partial(kernel, rows, phase_map, out), len(out))
    return out.sum(axis=0)
