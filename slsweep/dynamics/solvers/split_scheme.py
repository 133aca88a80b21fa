"""The scalar side of the split method, shared by its two back ends.

Without the drive f = 2K x̄ + P a Stuart-Landau oscillator has an exact flow, and f alone shifts
every x by one number. The method alternates the two with a long step τ. Its two errors of order τ²
are removed without another pass over the oscillators:

- A train of kicks in place of a smooth f adds, on average, the field −(τ²f²/12)(3x, y). Each kick
  cancels that with a slight stretch.
- The mean just before a kick differs from x̄ by half a kick and by the end-point terms of the
  trapezoid rule. `corrected_mean` solves for x̄.

Caveat: the end-point terms of order τ⁴ assume that x̄ oscillates near the force's frequency.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from slsweep.arrays import Floats
from slsweep.dynamics.solvers.system import System

# The end-point term needs mean(3x² + y²) only roughly: this many of each block's oscillators do.
SAMPLED = 256

# Row p differentiates at the newest of p + 1 samples, to order p.
BACKWARD_DIFFERENCES = np.array(
    [
        [0, 0, 0, 0, 0, 0, 0],
        [1, -1, 0, 0, 0, 0, 0],
        [3 / 2, -2, 1 / 2, 0, 0, 0, 0],
        [11 / 6, -3, 3 / 2, -1 / 3, 0, 0, 0],
        [25 / 12, -4, 3, -4 / 3, 1 / 4, 0, 0],
        [137 / 60, -5, 5, -10 / 3, 5 / 4, -1 / 5, 0],
        [49 / 20, -6, 15 / 2, -20 / 3, 15 / 4, -6 / 5, 1 / 6],
    ]
)


class Scheme(NamedTuple):
    tau: float
    alpha: float
    K: float
    turn: float  # the force's phase advance in one step
    # Of the flow without a kick.
    memory: float
    gain: float
    force: Floats
    force_slope: Floats


def scheme_for(system: System, tau: float, steps: int) -> Scheme:
    alpha = system.oscillator.constants[0]
    force = system.force
    return Scheme(
        float(tau),
        alpha,
        float(system.K),
        force.omega * tau,
        math.exp(-2 * alpha * tau),
        -math.expm1(-2 * alpha * tau) / alpha,
        *force.sampled(tau, steps + 1),
    )


@register_jitable(_nrt=False)
def kick(scheme: Scheme, step: int, xbar: float) -> tuple[float, float, float]:
    """(stretch, shift, memory) of one step, which maps each oscillator as

    x ← stretch x + shift,   z ← z e^{iωτ} / sqrt(memory + gain |z|²).
    """
    tau = scheme.tau
    impulse = tau * (2 * scheme.K * xbar + scheme.force[step])
    excess = tau * impulse * impulse / 12
    if step == 0:
        impulse /= 2
    # The stretch (1 + 3 excess, 1 + excess) has its common factor moved into the flow.
    common = 1 + excess
    return 1 + 2 * excess, impulse / common, scheme.memory / (common * common)


@register_jitable
def half_kick(step: int, shift: float) -> float:
    """The true state lies midway through a kick, except at the start."""
    return shift / 2 if step else 0.0


@register_jitable(_nrt=False)
def corrected_mean(scheme: Scheme, step: int, xbar: Floats, mean: float, spread: float) -> float:
    """x̄ at `step` from its past, and the means of x and of 3x² + y² just before its kick."""
    tau, coupling, force = scheme.tau, 2 * scheme.K, scheme.force[step]
    order = min(step, 6)
    past_slope = 0.0
    for lag in range(1, order + 1):
        past_slope += BACKWARD_DIFFERENCES[order, lag] * xbar[step - lag]
    past_slope /= tau
    half_kick = tau / 2 * (coupling * mean + force)
    relaxation = scheme.alpha - spread - 3 * half_kick * (2 * mean + half_kick)

    # x̄ = mean + on_drive f − on_slope f′, and both f and f′ contain x̄.
    on_drive = tau / 2 + tau**2 / 12 * relaxation * (1 + scheme.turn**2 / 10)
    on_slope = tau**2 / 12 * (1 + scheme.turn**2 / 15)
    known = mean + on_drive * force - on_slope * (coupling * past_slope + scheme.force_slope[step])
    return known / (1 - coupling * (on_drive - on_slope * BACKWARD_DIFFERENCES[order, 0] / tau))
