"""The compiled inner loops of the split method, in single precision with sums in double."""

import numpy as np
from numba import float32 as single

from slsweep.arrays import Floats, Integers, Singles
from slsweep.compiling import REORDERED, compiled
from slsweep.dynamics.solvers.blocks import BLOCK, total_of
from slsweep.dynamics.solvers.moments import NEAR_CIRCLE, SUMS, circle_sums, near_circle_sums
from slsweep.dynamics.solvers.split_scheme import (
    SAMPLED,
    Scheme,
    corrected_mean,
    half_kick,
    kick,
)

# While the argument of the flow's 1/sqrt stays this close to its value on the cycle, a cubic
# replaces the square root and the division to within 3e-6. It takes fewer operations than the
# processor's estimate of 1/sqrt with a Newton step, and does not differ between makes.
_CUBIC_RANGE = 0.08

# A step's coefficients: stretch, shift, α, four for the flow, whether those are the cubic's,
# whether the step is watched (2: and near the circle), and its half kick.
COEFFICIENTS = 10
# A block's sums: of x, of 3x² + y², and those for the moments.
BLOCK_SUMS = 2 + SUMS


@compiled(allocates=False)
def plan_step(
    scheme: Scheme, step: int, xbar: float, radii: Floats, watched: bool, out: Singles
) -> None:
    """Fill in a step's coefficients, and advance `radii`: bounds on every oscillator's |z|."""
    stretch, shift, memory = kick(scheme, step, xbar)
    gain = scheme.gain
    inner, outer = max(radii[0] - abs(shift), 0.0), stretch * radii[1] + abs(shift)
    # The true state lies between the states before and after the kick.
    swing = max(scheme.alpha - inner**2, outer**2 - scheme.alpha)
    near = swing < NEAR_CIRCLE * scheme.alpha and 1e-5 < scheme.alpha < 1e5
    out[8], out[9] = watched * (1 + near), half_kick(step, shift)
    radii[0] = inner / np.sqrt(memory + gain * inner**2)
    radii[1] = outer / np.sqrt(memory + gain * outer**2)

    on_cycle = memory + gain * scheme.alpha
    relative_gain = gain / on_cycle
    reach = relative_gain * swing
    out[0], out[1], out[2], out[7] = stretch, shift, scheme.alpha, reach <= _CUBIC_RANGE
    if out[7]:
        # The Taylor series, with its fourth-order term folded in by Chebyshev's economisation.
        scale, fourth = 1 / np.sqrt(on_cycle), 35 / 128 * reach**2
        out[3] = scale * (1 - fourth * reach**2 / 8)
        out[4] = scale * -1 / 2 * relative_gain
        out[5] = scale * (3 / 8 + fourth) * relative_gain**2
        out[6] = scale * -5 / 16 * relative_gain**3
    else:
        out[3], out[4] = on_cycle, gain


@compiled()
def _kicked(x: float, y: float, stretch: float, shift: float, alpha: float) -> tuple[float, float]:
    """x after the kick, and |z|² − α. Compiled apart so that its sums are not reordered."""
    x = stretch * x + shift
    return x, y * y + (x * x - alpha)


@compiled(REORDERED, allocates=False)
def _step_block(x: Singles, y: Singles, cos: Singles, sin: Singles, plan: Singles) -> np.float32:
    stretch, shift, alpha = plan[0], plan[1], plan[2]
    p0, p1, p2, p3, cubic = plan[3], plan[4], plan[5], plan[6], plan[7] > 0
    total = single(0)
    for j in range(x.size):
        v = y[j]
        u, excess = _kicked(x[j], v, stretch, shift, alpha)
        if cubic:  # the compiler moves this test out of the loop
            scale = p0 + excess * (p1 + excess * (p2 + excess * p3))
        else:
            scale = single(1) / np.sqrt(p0 + excess * p1)
        new_x = scale * (u * cos[j] - v * sin[j])
        y[j] = scale * (u * sin[j] + v * cos[j])
        x[j] = new_x
        total += new_x
    return total


@compiled(REORDERED, allocates=False)
def _mean_spread(x: Singles, y: Singles) -> np.float32:
    total = single(0)
    for j in range(x.size):
        total += single(3) * x[j] * x[j] + y[j] * y[j]
    return total / x.size


@compiled(allocates=False)
def advance_blocks(
    state: Singles,
    rotation: Singles,
    size: int,
    plans: Singles,
    sums: Floats,
    first: int,
    stop: int,
) -> None:
    """Take each block through all of `plans` while it is in cache. Fills sums[step, :, block]."""
    for block in range(first, stop):
        start, end = block * BLOCK, min((block + 1) * BLOCK, size)
        x, y = state[0, start:end], state[1, start:end]
        cos, sin = rotation[0, start:end], rotation[1, start:end]
        for step in range(plans.shape[0]):
            if plans[step, 8] == 2:
                near_circle_sums(x, y, plans[step, 9], plans[step, 2], sums[step, 2:, block])
            elif plans[step, 8]:
                circle_sums(x, y, plans[step, 9], sums[step, 2:, block])
            sums[step, 0, block] = _step_block(x, y, cos, sin, plans[step])
            sums[step, 1, block] = x.size * _mean_spread(x[:SAMPLED], y[:SAMPLED])


@compiled(allocates=False)
def record_step(
    scheme: Scheme, step: int, sums: Floats, size: int, xbar: Floats, row: int, moments: Floats
) -> None:
    """x̄ after the step, and the moments before it unless `row` is negative."""
    mean, spread = total_of(sums[0]) / size, total_of(sums[1]) / size
    xbar[step + 1] = corrected_mean(scheme, step + 1, xbar, mean, spread)
    for column in range(SUMS * (row >= 0)):
        moments[row, column] = total_of(sums[2 + column])


@compiled(allocates=False)
def run_steps(
    state: Singles,
    rotation: Singles,
    size: int,
    scheme: Scheme,
    xbar: Floats,
    rows: Integers,
    moments: Floats,
    radii: Floats,
    plans: Singles,
    sums: Floats,
) -> None:
    """Fill xbar[1:], and each step's row of `moments`, in one pass over the oscillators a step."""
    blocks = sums.shape[2]
    for step in range(xbar.size - 1):
        plan_step(scheme, step, xbar[step], radii, rows[step] >= 0, plans[0])
        advance_blocks(state, rotation, size, plans, sums, 0, blocks)
        record_step(scheme, step, sums[0], size, xbar, rows[step], moments)
