"""The compiled inner loops of the split method. Sums over blocks are kept in double.

The noise has a loop of its own, since the processor overlaps short chains of operations better than
one long chain. Functions of one oscillator are compiled apart, so that nothing reorders them.
"""

from typing import Any, NamedTuple

import numpy as np

from slsweep.arrays import Floats, Values
from slsweep.compiling import REORDERED, template
from slsweep.dynamics.solvers.blocks import BLOCK, bounds_of
from slsweep.dynamics.solvers.methods.exact_flow import SUBSAMPLE
from slsweep.dynamics.solvers.methods.flow_factor import CUBIC, EXACT, QUINTIC, Factor, factor_for
from slsweep.dynamics.solvers.methods.split_scheme import (
    NOISY_X,
    NOISY_Y,
    SUM_X,
    SUM_XX,
    SUM_XY,
    SUM_Y,
    SUM_YY,
    SplitMap,
    SplitWork,
    map_of,
)
from slsweep.dynamics.solvers.noise import STRIDE, first_counter, plus_noise

_TILE = 2048  # four rows of these fit in the first cache

# Bound by `specialised`: the type of the state's numbers, and the branches that are compiled.
real: Any = None
NOISY = SHEARED = PHASES = IS_QUINTIC = False
factor_of: Any = None


class SplitPlan(NamedTuple):
    step_map: SplitMap
    factor: Factor
    shear: float


@template(inline=True)
def plan_pass(work: SplitWork, step: int) -> SplitPlan:
    step_map = map_of(work, step)
    return SplitPlan(step_map, factor_for(work, step_map), work.scheme.shear)


@template(inline=True)
def _affine(x: Any, y: Any, A: complex, B: complex, C: complex) -> tuple[Any, Any]:
    """Return the real and imaginary parts of A z + B z* + C."""
    return (
        real(A.real + B.real) * x + (real(B.imag - A.imag) * y + real(C.real)),
        real(A.imag + B.imag) * x + (real(A.real - B.real) * y + real(C.imag)),
    )


@template(inline=True)
def true_state(x: Any, y: Any, start: int, j: int, plan: SplitPlan) -> tuple[Any, Any]:
    step_map = plan.step_map
    if PHASES:
        return _affine(x, y, 1 + 0j, step_map.true_B, step_map.true_C)
    u, v = x + real(step_map.true_C.real), y + real(step_map.true_C.imag)
    if NOISY:
        counter = np.uint32(
            first_counter(start, step_map.key) + np.uint32(j) * step_map.key[STRIDE]
        )
        return plus_noise(counter, real(step_map.true_noise), u, v)
    return u, v


@template()
def _kick_with_noise(x: Values, y: Values, step_map: SplitMap, start: int) -> None:
    """Give the drive's kick, and add the step's noise."""
    counter, noise = first_counter(start, step_map.key), real(step_map.noise)
    for j in range(x.size):
        u, v = _affine(x[j], y[j], step_map.A, step_map.B, step_map.C)
        if PHASES:
            angle = plus_noise(counter, noise, real(0), real(0))[0]
            tangent = angle * (real(1) + angle * angle * real(1 / 3))
            x[j], y[j] = u - tangent * v, v + tangent * u
        else:
            x[j], y[j] = plus_noise(counter, noise, u, v)
        counter = np.uint32(counter + step_map.key[STRIDE])


@template(inline=True)
def _horner(term: complex, excess: Any, rest: tuple[Any, Any]) -> tuple[Any, Any]:
    return real(term.real) + excess * rest[0], real(term.imag) + excess * rest[1]


@template(inline=True)
def _by_polynomial(x: Any, y: Any, plan: SplitPlan) -> tuple[Any, Any]:
    """Return the real and imaginary parts of the flow's factor, by Horner's rule."""
    terms, excess = plan.factor.terms, y * y + (x * x - real(plan.factor.centre))
    if IS_QUINTIC:
        rest = _horner(terms[4], excess, (real(terms[5].real), real(terms[5].imag)))
        rest = _horner(terms[3], excess, rest)
    else:
        rest = (real(terms[3].real), real(terms[3].imag))
    return _horner(terms[0], excess, _horner(terms[1], excess, _horner(terms[2], excess, rest)))


@template(inline=True)
def _by_series(x: Any, y: Any, plan: SplitPlan) -> tuple[Any, Any]:
    """Return the flow's factor from a square root, and series for its angle."""
    unity, q = real(1), real(plan.step_map.decay) + real(plan.step_map.gain) * (x * x + y * y)
    scale = unity / np.sqrt(q)
    if not SHEARED:
        return scale, real(0)
    d = real(0.5) * scale * (q - unity)  # ½ ln q is asinh d
    dd = d * d
    higher = real(3 / 40) + dd * (real(-15 / 336) + dd * real(105 / 3456))
    angle = real(-plan.shear) * d * (unity + dd * (real(-1 / 6) + dd * higher))
    aa = angle * angle
    cos = unity + aa * (real(-1 / 2) + aa * (real(1 / 24) + aa * real(-1 / 720)))
    sin = angle * (unity + aa * (real(-1 / 6) + aa * (real(1 / 120) + aa * real(-1 / 5040))))
    return scale * cos, scale * sin


@template(inline=True)
def _by_library(x: Any, y: Any, plan: SplitPlan) -> tuple[Any, Any]:
    """Return the flow's factor from the library's functions."""
    q = plan.step_map.decay + plan.step_map.gain * (x * x + y * y)
    angle = -plan.shear / 2 * np.log(q)
    return real(np.cos(angle) / np.sqrt(q)), real(np.sin(angle) / np.sqrt(q))


@template(inline=True)
def _flowed(x: Any, y: Any, cos: Any, sin: Any, plan: SplitPlan) -> tuple[Any, Any]:
    along, across = factor_of(x, y, plan)
    u, v = x * cos - y * sin, x * sin + y * cos
    if SHEARED:
        return u * along - v * across, v * along + u * across
    return along * u, along * v


@template(REORDERED)
def _flow(x: Values, y: Values, cos: Values, sin: Values, plan: SplitPlan, sums: Floats) -> None:
    """Apply the exact flow and add to `sums`. Without noise, give the kick first.

    Phases need their second moments exactly.
    """
    step_map = plan.step_map
    sum_x = sum_y = sum_xx = sum_xy = noisy_x = noisy_y = real(0)
    for j in range(x.size):
        u, v = x[j], y[j]
        if not NOISY:
            u, v = _affine(u, v, step_map.A, step_map.B, step_map.C)
        elif not PHASES:
            noisy_x += u
            noisy_y += v
        u, v = _flowed(u, v, cos[j], sin[j], plan)
        x[j], y[j] = u, v
        sum_x += u
        sum_y += v
        if PHASES:
            sum_xx += u * u
            sum_xy += u * v
    sums[SUM_X] += sum_x
    sums[SUM_Y] += sum_y
    sums[SUM_XX] += sum_xx
    sums[SUM_XY] += sum_xy
    sums[NOISY_X] += noisy_x
    sums[NOISY_Y] += noisy_y


_flow_by_cubic = _flow.given(factor_of=_by_polynomial, IS_QUINTIC=False)
_flow_by_quintic = _flow.given(factor_of=_by_polynomial, IS_QUINTIC=True)
_flow_by_series = _flow.given(factor_of=_by_series)
_flow_by_library = _flow.given(factor_of=_by_library)


@template(REORDERED)
def _subsample_second_moments(x: Values, y: Values, sums: Floats) -> None:
    count, xx, yy, xy = min(x.size, SUBSAMPLE), real(0), real(0), real(0)
    for j in range(count):
        xx += x[j] * x[j]
        yy += y[j] * y[j]
        xy += x[j] * y[j]
    weight = x.size / count
    sums[SUM_XX], sums[SUM_YY], sums[SUM_XY] = xx * weight, yy * weight, xy * weight


@template(inline=True)
def advance(work: SplitWork, plan: SplitPlan, step: int, block: int) -> None:
    (start, stop), sums, form = bounds_of(block, work.size), work.sums[:, block], plan.factor.form
    for column in range(sums.size):
        sums[column] = 0
    tile = _TILE if NOISY else BLOCK
    for low in range(start, stop, tile):
        high = min(low + tile, stop)
        x, y = work.state[0, low:high], work.state[1, low:high]
        cos, sin = work.rotation[0, low:high], work.rotation[1, low:high]
        if NOISY:
            _kick_with_noise(x, y, plan.step_map, low)
        if form == CUBIC:
            _flow_by_cubic(x, y, cos, sin, plan, sums)
        elif (NOISY or SHEARED) and not PHASES and form == QUINTIC:
            _flow_by_quintic(x, y, cos, sin, plan, sums)
        elif SHEARED and form == EXACT:
            _flow_by_library(x, y, cos, sin, plan, sums)
        else:
            _flow_by_series(x, y, cos, sin, plan, sums)
    if not PHASES:
        _subsample_second_moments(work.state[0, start:stop], work.state[1, start:stop], sums)
