"""The scalar side of the split method for the paper's system, shared by its two back ends.

Without the drive f = 2K x̄ + P a Stuart-Landau oscillator has an exact flow, and f alone shifts
every x by one number. The method alternates the two with a long step τ. Its two errors of order τ²
are removed without another pass over the oscillators:

- A train of kicks in place of a smooth f adds, on average, the field −(τ²f²/12)(3x, y). Each kick
  cancels that with a slight stretch.
- The mean just before a kick differs from x̄ by half a kick and by the end-point terms of the
  trapezoid rule. `settle` solves for x̄.

Caveat: the end-point terms of order τ⁴ assume that x̄ oscillates near the force's frequency.
"""

from typing import NamedTuple

from numba.extending import register_jitable

from slsweep.arrays import Floats, Values
from slsweep.compiling import template
from slsweep.dynamics.solvers.blocks import MOST_STEPS_A_PASS, total_of
from slsweep.dynamics.solvers.methods.exact_flow import BACKWARD_DIFFERENCES

# A block's sums of x and of 3x² + y².
SUM_X, SUM_QUADRATIC = range(2)


class PaperWork(NamedTuple):
    state: Values
    rotation: Values
    size: int
    tau: float
    alpha: float
    K: float
    # The force's phase advance in one step.
    force_angle: float
    # Without a kick, a step takes |z|² to |z|² / (decay + gain |z|²).
    decay: float
    gain: float
    force: Floats
    force_slope: Floats
    # By step: x̄, and the mean of the stored x, just before the kick.
    zbar: Floats
    stored_mean: Floats
    # Over (step in the pass, sum, block).
    sums: Floats
    # The least and the largest |z| that any oscillator can have.
    radii: Floats


class PaperMap(NamedTuple):
    """A step maps each oscillator as

    x ← stretch x + shift,   z ← z e^{iωτ} / sqrt(decay + gain |z|²).
    """

    stretch: float
    shift: float
    decay: float
    # The true state lies midway through a kick, except at the start.
    to_true_x: float


@register_jitable(_nrt=False)
def map_of(work: PaperWork, step: int, xbar: float) -> PaperMap:
    tau = work.tau
    impulse = tau * (2 * work.K * xbar + work.force[step])
    excess = tau * impulse * impulse / 12
    # The stretch (1 + 3 excess, 1 + excess) has its common factor moved into the flow.
    common = 1 + excess
    half = impulse / 2 / common
    shift, to_true_x = (2 * half, half) if step else (half, 0.0)
    return PaperMap(1 + 2 * excess, shift, work.decay / (common * common), to_true_x)


@template()
def settle(work: PaperWork, taken: int) -> None:
    """Solve for x̄ after a step, from its past and the means of x and 3x² + y² before the kick."""
    step, sums, xbar = taken + 1, work.sums[taken % MOST_STEPS_A_PASS], work.zbar
    mean, quadratic = total_of(sums[SUM_X]) / work.size, total_of(sums[SUM_QUADRATIC]) / work.size
    tau, coupling, force = work.tau, 2 * work.K, work.force[step]
    order = min(step, 6)
    past_slope = 0.0
    for lag in range(1, order + 1):
        past_slope += BACKWARD_DIFFERENCES[order, lag] * xbar[step - lag]
    past_slope /= tau
    half_kick = tau / 2 * (coupling * mean + force)
    relaxation = work.alpha - quadratic - 3 * half_kick * (2 * mean + half_kick)

    # x̄ = mean + on_drive f − on_slope f′, and both f and f′ contain x̄.
    on_drive = tau / 2 + tau**2 / 12 * relaxation * (1 + work.force_angle**2 / 10)
    on_slope = tau**2 / 12 * (1 + work.force_angle**2 / 15)
    known = mean + on_drive * force - on_slope * (coupling * past_slope + work.force_slope[step])
    feedback = coupling * (on_drive - on_slope * BACKWARD_DIFFERENCES[order, 0] / tau)
    work.stored_mean[step], xbar[step] = mean, known / (1 - feedback)
