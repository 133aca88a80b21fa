"""The scalar side of the split method with shear, noise, any coupling, or phases alone.

As in `paper_scheme`, exact flows alternate with kicks by the drive. A step maps every oscillator as

    z ← A z + B z* + C + noise,    z ← z e^{iωτ} q^{−(1 + ic)/2},    q = decay + gain |z|².

For Stuart-Landau oscillators C is the kick; A and B cancel the field that a train of kicks adds.
For phases, the kick is a Möbius map: its numerator has that form, and q takes z back to the circle.
The true state lies midway through a kick, but for end-point terms of order τ², which `settle` adds.

A kick is planned before the noise is drawn, but half of that noise belongs to z̄ at the kick, and so
to the drive. The next kick makes up for that. Phases need no such term, since their pull on each
other depends on differences alone.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from slsweep.arrays import Complexes, Floats, Values
from slsweep.compiling import template
from slsweep.dynamics.solvers.blocks import total_of
from slsweep.dynamics.solvers.methods.exact_flow import BACKWARD_DIFFERENCES
from slsweep.dynamics.solvers.noise import OFFSET, STRIDE, Keys

# A block's sums just before a kick, and those just after the last step's noise.
SUM_X, SUM_Y, SUM_XX, SUM_YY, SUM_XY, NOISY_X, NOISY_Y, BLOCK_SUMS = range(8)
# Means of the stored z and |z|²; of z after a kick without noise; and the impulse that is owed.
MEAN, POWER, KICKED, OWED = range(4)
# Each divides the error by about 1/(Kτ), which is 10 or more at the default step.
_SETTLING_ROUNDS = 6


class Scheme(NamedTuple):
    tau: float
    alpha: float
    shear: float
    phases_only: bool
    through_x: bool
    lag_factor: complex
    self_factor: complex
    # The population's median frequency, and the standard deviation of a step's noise.
    median_omega: float
    noise: float
    # True if the next kick makes up for the noise that this one was planned without.
    hears_noise: bool
    # Where K jumps, half of the kick belongs to the K before. If False, it jumps half a step early.
    jumps_on_time: bool
    # Oscillators that die are linear, so they are stored magnified, at this mean |z|². It is 0
    # where noise or a force keeps them alive.
    faintest: float
    # The rest have an entry for each step.
    K: Floats
    force: Complexes
    force_slope: Complexes
    # The logarithm of the true z over the stored one.
    log_scale: Floats


class SplitWork(NamedTuple):
    state: Values
    rotation: Values
    size: int
    scheme: Scheme
    keys: Keys
    zbar: Complexes
    # By step, the mean of its noise, which `zbar` lacks.
    mean_noise: Complexes
    # Over (sum, block); and the means.
    sums: Floats
    means: Complexes
    # For the compiled back end: bounds on every oscillator's |z|, and room for a power series.
    radii: Floats
    series: Complexes


class SplitMap(NamedTuple):
    """The coefficients of one step, as at the top of this file."""

    A: complex
    B: complex
    C: complex
    noise: float
    decay: float
    gain: float
    # The true state is z + true_B z* + true_C + true_noise; for phases, taken back to the circle.
    true_B: complex
    true_C: complex
    true_noise: float
    key: tuple[np.uint32, np.uint32]


@register_jitable(_nrt=False)
def _drive(scheme: Scheme, step: int, zbar: Complexes, K: float) -> tuple[complex, complex]:
    """Return f without its self term, and f′ less the part that rotates with the population."""
    order, slope = min(step, 6), 0j
    for lag in range(order + 1):
        slope += BACKWARD_DIFFERENCES[order, lag] * zbar[step - lag]
    slope *= 1 / scheme.tau
    frequency = scheme.median_omega - K * scheme.self_factor.imag
    if scheme.through_x:
        f = 2 * K * zbar[step].real + scheme.force[step]
        change = 2 * K * slope.real + scheme.force_slope[step]
        change *= 1 + (scheme.median_omega * scheme.tau) ** 2 / 15
    else:
        f = K * scheme.lag_factor * zbar[step] + scheme.force[step]
        change = K * scheme.lag_factor * slope + scheme.force_slope[step]
    return f, change - 1j * frequency * f


@register_jitable(_nrt=False)
def _owed_impulse(scheme: Scheme, step: int, mean_noise: complex) -> complex:
    """Return what the noise would have added to that step's kick, rotated on to the next."""
    heard = mean_noise.real + 0j if scheme.through_x else scheme.lag_factor * mean_noise / 2
    share, rotation = 1.0 if step else 0.5, np.exp(1j * scheme.median_omega * scheme.tau)
    return share * scheme.tau * scheme.K[step] * heard * rotation


@template()
def settle(work: SplitWork, taken: int) -> None:
    """Solve for z̄ after a step, which its own drive depends on."""
    scheme, sums, zbar, step, share = work.scheme, work.sums, work.zbar, taken + 1, 1 / work.size
    tau, xx = scheme.tau, total_of(sums[SUM_XX]) * share
    yy = scheme.alpha - xx if scheme.phases_only else total_of(sums[SUM_YY]) * share
    mean = complex(total_of(sums[SUM_X]) * share, total_of(sums[SUM_Y]) * share)
    square = complex(xx - yy, 2 * total_of(sums[SUM_XY]) * share)
    work.means[MEAN], work.means[POWER] = mean, xx + yy
    if scheme.hears_noise:
        noisy = complex(total_of(sums[NOISY_X]) * share, total_of(sums[NOISY_Y]) * share)
        work.mean_noise[taken] = noisy - work.means[KICKED]
        work.means[OWED] = _owed_impulse(scheme, taken, work.mean_noise[taken])
        mean += work.means[OWED]
    zbar[step], K = mean, scheme.K[taken if scheme.jumps_on_time else step]
    for _ in range(_SETTLING_ROUNDS):
        f, change = _drive(scheme, step, zbar, K)
        if scheme.phases_only:
            half = (tau / 2 * f - tau**2 / 12 * change) / 2
            back = half.conjugate() / scheme.alpha
            zbar[step] = mean + half - back * square - back * mean * (half - back * square)
            continue
        half = tau / 2 * f
        power = xx + yy + 2 * (mean.conjugate() * half).real + abs(half) ** 2 + scheme.noise**2
        cubic = 2 * power * f + (square + half * (2 * mean + half)) * f.conjugate()
        relaxation = (1 + 1j * scheme.shear) * (scheme.alpha * f - cubic)
        relaxation -= K * scheme.self_factor.real * f
        relaxation *= 1 + scheme.through_x * (scheme.median_omega * tau) ** 2 / 10
        zbar[step] = mean + half + tau**2 / 12 * (relaxation - change)


@register_jitable
def _moebius(impulse: complex, radius: float) -> tuple[complex, complex]:
    """Return B and C of the Möbius map that is the impulse's exact effect on a phase."""
    size = abs(impulse) / (2 * radius)
    t = impulse / (2 * radius) * (np.tanh(size) / size if size > 1e-8 else 1.0)
    return t * t, 2 * radius * t


@register_jitable(_nrt=False)
def _magnification(scheme: Scheme, step: int, power: float) -> float:
    """Return the factor on the stored states in this step, and record it in `log_scale`.

    The magnification is undone when the oscillators revive.
    """
    change = 0.0
    if power > 0 and (power < scheme.faintest or scheme.log_scale[step] < 0):
        change = max(np.log(scheme.faintest / power) / 2, scheme.log_scale[step])
    scheme.log_scale[step + 1] = scheme.log_scale[step] - change
    return np.exp(change) if change else 1.0


@template()
def map_of(work: SplitWork, step: int) -> SplitMap:
    """Return the coefficients of this step's map, which all oscillators share."""
    scheme, no_key = work.scheme, np.uint32(0)
    tau, self_term = scheme.tau, scheme.K[step] * scheme.self_factor
    before = scheme.K[step - 1 if step and scheme.jumps_on_time else step]
    f, change = _drive(scheme, step, work.zbar, (before + scheme.K[step]) / 2)
    share, started = (1.0, 1.0) if step else (0.5, 0.0)
    key = (work.keys[step, STRIDE], work.keys[step, OFFSET]) if scheme.noise else (no_key, no_key)
    if scheme.phases_only:
        radius = np.sqrt(scheme.alpha)
        B, C = _moebius(share * tau * f, radius)
        true_B, true_C = _moebius(started * (tau / 2 * f - tau**2 / 12 * change), radius)
        spurious = share * tau**2 / 24 * (f.conjugate() * change).imag / scheme.alpha
        A = np.exp(1j * tau * (spurious - self_term.imag))
        return SplitMap(
            A, A * B, A * C, scheme.noise, 0.0, 1 / scheme.alpha, true_B, true_C, 0.0, key
        )
    growth, excess = scheme.alpha - self_term.real, share * (1 + 1j * scheme.shear) * tau**3 / 12
    common = np.exp(1j * tau * (scheme.shear * self_term.real - self_term.imag))
    common *= _magnification(scheme, step, work.means[POWER].real)
    A, B = common * (1 + 2 * excess * abs(f) ** 2), common * excess * f * f
    C, mean = common * share * tau * f + common * work.means[OWED], work.means[MEAN]
    work.means[KICKED] = A * mean + B * mean.conjugate() + C
    return SplitMap(
        A,
        B,
        C,
        scheme.noise * np.sqrt(share),
        np.exp(-2 * growth * tau),
        -np.expm1(-2 * growth * tau) / growth if growth else 2 * tau,
        0j,
        work.zbar[step] - mean,
        started * scheme.noise * np.sqrt(0.5),
        key,
    )
