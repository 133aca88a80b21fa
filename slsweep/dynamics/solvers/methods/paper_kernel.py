"""The compiled inner loops of the split method for the paper's system. Sums are kept in double."""

from typing import Any, NamedTuple

import numpy as np

from slsweep.arrays import Values
from slsweep.compiling import REORDERED, compiled, template
from slsweep.dynamics.solvers.blocks import MOST_STEPS_A_PASS, bounds_of
from slsweep.dynamics.solvers.methods.exact_flow import INNER, OUTER, SUBSAMPLE
from slsweep.dynamics.solvers.methods.paper_scheme import (
    SUM_QUADRATIC,
    SUM_X,
    PaperMap,
    PaperWork,
    map_of,
)

# While the argument of the flow's 1/sqrt stays this close to its value on the cycle, a cubic
# replaces the square root and the division to within 3e-6. It takes fewer operations than the
# processor's estimate of 1/sqrt with a Newton step, and does not differ between makes.
_CUBIC_RANGE = 0.08

# Bound by `specialised`: the type of the state's numbers.
real: Any = None


class PaperPlan(NamedTuple):
    step_map: PaperMap
    # The flow's factor is this cubic in |z|² − α; or else 1/sqrt of the first two terms.
    is_cubic: bool
    terms: tuple[float, float, float, float]


@compiled(allocates=False)
def plan_given(work: PaperWork, step: int, xbar: float) -> PaperPlan:
    """Return the step's plan for that x̄, and take `radii` through the step.

    Kick and flow keep the order of radii, so those are true bounds.
    """
    step_map, gain, radii = map_of(work, step, xbar), work.gain, work.radii
    inner = max(radii[INNER] - abs(step_map.shift), 0.0)
    outer = step_map.stretch * radii[OUTER] + abs(step_map.shift)
    radii[INNER] = inner / np.sqrt(step_map.decay + gain * inner**2)
    radii[OUTER] = outer / np.sqrt(step_map.decay + gain * outer**2)

    on_cycle = step_map.decay + gain * work.alpha
    slope = gain / on_cycle
    reach = slope * max(work.alpha - inner**2, outer**2 - work.alpha)
    if not reach <= _CUBIC_RANGE:
        return PaperPlan(step_map, False, (on_cycle, gain, 0.0, 0.0))
    # The Taylor series, with its fourth-order term folded in by Chebyshev's economisation.
    scale, fourth = 1 / np.sqrt(on_cycle), 35 / 128 * reach**2
    terms = (
        scale * (1 - fourth * reach**2 / 8),
        scale * -1 / 2 * slope,
        scale * (3 / 8 + fourth) * slope**2,
        scale * -5 / 16 * slope**3,
    )
    return PaperPlan(step_map, True, terms)


@template(inline=True)
def plan_pass(work: PaperWork, step: int) -> PaperPlan:
    return plan_given(work, step, work.zbar[step])


@template(inline=True)
def true_state(x: Any, y: Any, start: int, j: int, plan: PaperPlan) -> tuple[Any, Any]:
    return x + real(plan.step_map.to_true_x), y


@compiled()
def _kicked(x: float, y: float, stretch: float, shift: float, alpha: float) -> tuple[float, float]:
    """Return x after the kick, and |z|² − α. Compiled apart, so that its sums are not reordered."""
    x = stretch * x + shift
    return x, y * y + (x * x - alpha)


@template(REORDERED)
def _step_block(
    x: Values, y: Values, cos: Values, sin: Values, plan: PaperPlan, alpha: float
) -> Any:
    """Kick and flow a block in place, and return the sum of the new x."""
    stretch, shift, centre = real(plan.step_map.stretch), real(plan.step_map.shift), real(alpha)
    terms, is_cubic, total = plan.terms, plan.is_cubic, real(0)
    p0, p1, p2, p3 = real(terms[0]), real(terms[1]), real(terms[2]), real(terms[3])
    for j in range(x.size):
        v = y[j]
        u, excess = _kicked(x[j], v, stretch, shift, centre)
        if is_cubic:  # the compiler moves this test out of the loop
            scale = p0 + excess * (p1 + excess * (p2 + excess * p3))
        else:
            scale = real(1) / np.sqrt(p0 + excess * p1)
        new_x = scale * (u * cos[j] - v * sin[j])
        y[j] = scale * (u * sin[j] + v * cos[j])
        x[j] = new_x
        total += new_x
    return total


@template(REORDERED)
def _mean_quadratic(x: Values, y: Values) -> Any:
    """Return the mean of 3x² + y²."""
    total = real(0)
    for j in range(x.size):
        total += real(3) * x[j] * x[j] + y[j] * y[j]
    return total / x.size


@template(inline=True)
def advance(work: PaperWork, plan: PaperPlan, step: int, block: int) -> None:
    (start, stop), sums = bounds_of(block, work.size), work.sums[step % MOST_STEPS_A_PASS]
    x, y = work.state[0, start:stop], work.state[1, start:stop]
    cos, sin = work.rotation[0, start:stop], work.rotation[1, start:stop]
    sums[SUM_X, block] = _step_block(x, y, cos, sin, plan, work.alpha)
    sums[SUM_QUADRATIC, block] = x.size * _mean_quadratic(x[:SUBSAMPLE], y[:SUBSAMPLE])
