"""Choosing the cheapest way to the flow's factor q^{−(1 + ic)/2} that is good for a whole step.

The choice rests on bounds of |z| that no oscillator can pass, since the noise is bounded too.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from slsweep.arrays import Complexes
from slsweep.compiling import compiled
from slsweep.dynamics.solvers.methods.exact_flow import INNER, OUTER
from slsweep.dynamics.solvers.methods.split_scheme import SplitMap, SplitWork
from slsweep.dynamics.solvers.noise import LARGEST_VARIATE

# A polynomial in |z|²; a square root, with series for the angle; or the library's functions.
CUBIC, QUINTIC, SERIES, EXACT = range(4)
LONGEST_SERIES = 10
# The largest error of a polynomial, as a share of the factor.
_TOLERANCE = 3e-6
# With shear the errors add up in the phase, so a long run shares this out, down to rounding.
_PHASE_BUDGET, _LEAST_TOLERANCE = 5e-4, 2e-7
# Each term of the Taylor series must be this much smaller than the one before, at the range's end.
_CONVERGENCE = 0.3
# The series for the angle are as good within these limits of sinh(½ ln q) and of the angle.
_LARGEST_SINH, _LARGEST_ANGLE = 0.42, 0.65
# Row n holds Chebyshev's polynomial of that degree, scaled so that its last coefficient is 1.
_CHEBYSHEV = np.zeros((LONGEST_SERIES, LONGEST_SERIES))
for _degree in range(1, LONGEST_SERIES):
    _CHEBYSHEV[_degree, : _degree + 1] = np.polynomial.chebyshev.cheb2poly([0] * _degree + [1])
    _CHEBYSHEV[_degree] /= 2 ** (_degree - 1)


class Factor(NamedTuple):
    form: int
    # Of a polynomial, which is in |z|² − centre.
    centre: float
    terms: tuple[complex, complex, complex, complex, complex, complex]


@register_jitable(_nrt=False)
def _range_of_squares(work: SplitWork, step_map: SplitMap) -> tuple[float, float]:
    """Return bounds on |z|² after the kick and the noise, and take `radii` through the step."""
    radii, noise = work.radii, LARGEST_VARIATE * step_map.noise
    inner = max((abs(step_map.A) - abs(step_map.B)) * radii[INNER] - abs(step_map.C), 0.0)
    outer = (abs(step_map.A) + abs(step_map.B)) * radii[OUTER] + abs(step_map.C)
    if work.scheme.phases_only:
        return inner**2, outer**2 * (1 + (noise * (1 + noise**2 / 3)) ** 2)
    inner, outer = max(inner - 2**0.5 * noise, 0.0), outer + 2**0.5 * noise
    radii[INNER] = inner / np.sqrt(step_map.decay + step_map.gain * inner**2)
    radii[OUTER] = outer / np.sqrt(step_map.decay + step_map.gain * outer**2)
    return inner**2, outer**2


@register_jitable(_nrt=False)
def _fit(
    terms: Complexes, power: complex, slope: float, reach: float, degree: int, last: int
) -> float:
    """Fill `terms` with (1 + slope e)^−power for |e| ≤ reach, and return the largest error.

    It is the Taylor series up to `last`, cut down by Chebyshev's economisation.
    """
    if not slope * reach * max(abs(power + last) / (last + 1), 1.0) < _CONVERGENCE:
        return np.inf
    terms[0], error = 1, 0.0
    for order in range(last):
        terms[order + 1] = -(power + order) * (slope / (order + 1)) * terms[order]
    for top in range(last, degree, -1):
        error += abs(terms[top]) * reach**top / 2 ** (top - 1)
        for order in range(top - 2, -1, -2):
            terms[order] -= terms[top] * (_CHEBYSHEV[top, order] * reach ** (top - order))
    return error


@compiled(allocates=False)
def factor_for(work: SplitWork, step_map: SplitMap) -> Factor:
    """Return the cheapest form of the factor that meets the tolerance at every |z| of this step."""
    (low, high), shear, terms = _range_of_squares(work, step_map), work.scheme.shear, work.series
    centre, reach, power = (
        np.float64(np.float32((low + high) / 2)),
        (high - low) / 2,
        complex(0.5, shear / 2),
    )
    q = step_map.decay + step_map.gain * centre
    # With noise, which widens the bounds, or with shear, the cubic would seldom serve.
    has_quintic = (step_map.noise > 0 or shear != 0) and not work.scheme.phases_only
    budget = max(_PHASE_BUDGET / work.zbar.size, _LEAST_TOLERANCE)
    tolerance, slope = min(_TOLERANCE, budget) if shear else _TOLERANCE, step_map.gain / q
    # The series costs far more, so a noisy quintic may err by _TOLERANCE of a step's rotation.
    angle = min(abs(work.scheme.median_omega) * work.scheme.tau, 1.0) if step_map.noise > 0 else 0.0
    allowed = max(tolerance, _TOLERANCE * angle)
    if _fit(terms, power, slope, reach, 3, 4) < tolerance:
        form = CUBIC
    elif has_quintic and _fit(terms, power, slope, reach, 5, LONGEST_SERIES - 1) < allowed:
        form = QUINTIC
    else:
        least, most = step_map.decay + step_map.gain * low, step_map.decay + step_map.gain * high
        half_log = max(-np.log(least), np.log(most)) / 2
        holds = np.sinh(half_log) < _LARGEST_SINH and abs(shear) * half_log < _LARGEST_ANGLE
        form = SERIES if holds or not shear else EXACT
    at = np.exp(-power * np.log(q))
    scaled = (
        at * terms[0],
        at * terms[1],
        at * terms[2],
        at * terms[3],
        at * terms[4],
        at * terms[5],
    )
    return Factor(form, float(centre), scaled)
