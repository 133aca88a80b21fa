"""The scalar side of the split method with shear, noise, any coupling, a ramp, or phases alone.

As in `split_scheme`, exact flows alternate with kicks. A step maps every oscillator as

    z ← A z + B z* + C + noise,    z ← z e^{iωτ} q^{−(1 + ic)/2},    q = memory + gain |z|².

For Stuart-Landau oscillators C is the kick; A and B cancel the field that a train of kicks adds.
For phases, the kick is a Möbius map: its numerator has that form, and q takes z back to the circle.
The true state lies midway through a kick, but for end-point terms of order τ², which `settle` adds.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from slsweep.arrays import Complexes, Floats
from slsweep.dynamics.solvers.noise import kick_size
from slsweep.dynamics.solvers.split_scheme import BACKWARD_DIFFERENCES
from slsweep.dynamics.solvers.system import System

# Amplitudes that die are held at this mean square, above which single precision stays fast.
_FAINTEST = 1e-20
_SETTLING_ROUNDS = 6


class GeneralScheme(NamedTuple):
    tau: float
    alpha: float
    shear: float
    phases_only: bool
    through_x: bool
    turn: complex
    drag: complex
    # The population's median frequency, and the standard deviation of a step's noise.
    centre: float
    noise: float
    K: Floats
    force: Complexes
    force_slope: Complexes


class Means(NamedTuple):
    """Of z, z² and |z|², just before a kick."""

    z: complex
    square: complex
    power: float


class Step(NamedTuple):
    A: complex
    B: complex
    C: complex
    noise: float
    memory: float
    gain: float
    # The true state is z + true_B z* + true_C + true_noise, and for phases on the circle.
    true_B: complex
    true_C: complex
    true_noise: float


def general_scheme(system: System, tau: float, steps: int) -> GeneralScheme:
    times = tau * np.arange(steps + 1, dtype=float)
    oscillator, coupling, force = system.oscillator, system.coupling, system.force_at(times)
    slope = (system.force.slope_at if coupling.through_x else system.force.rotating_slope_at)(times)
    return GeneralScheme(
        float(tau),
        oscillator.constants[0],
        float(oscillator.shear),
        oscillator.phases_only,
        coupling.through_x,
        coupling.turn,
        coupling.drag,
        float(system.population.distribution.quantile(0.5)),
        kick_size(system, tau),
        system.K_by_step(steps),
        force,
        slope.astype(complex),
    )


@register_jitable(_nrt=False)
def _drive(s: GeneralScheme, step: int, zbar: Complexes) -> tuple[complex, complex]:
    """f without its drag, and f′ less the part that merely turns with the population."""
    order, slope = min(step, 6), 0j
    for lag in range(order + 1):
        slope += BACKWARD_DIFFERENCES[order, lag] * zbar[step - lag]
    slope *= 1 / s.tau
    K, frequency = s.K[step], s.centre - s.K[step] * s.drag.imag
    if s.through_x:
        f = 2 * K * zbar[step].real + s.force[step]
        change = (2 * K * slope.real + s.force_slope[step]) * (1 + (s.centre * s.tau) ** 2 / 15)
    else:
        f, change = (
            K * s.turn * zbar[step] + s.force[step],
            K * s.turn * slope + s.force_slope[step],
        )
    return f, change - 1j * frequency * f


@register_jitable(_nrt=False)
def settle(s: GeneralScheme, step: int, zbar: Complexes, means: Means) -> None:
    """Solve for zbar[step], which its own drive depends on."""
    tau, mean, square = s.tau, means.z, means.square
    zbar[step] = mean
    for _ in range(_SETTLING_ROUNDS):
        f, change = _drive(s, step, zbar)
        if s.phases_only:
            half = (tau / 2 * f - tau**2 / 12 * change) / 2
            back = half.conjugate() / s.alpha
            zbar[step] = mean + half - back * square - back * mean * (half - back * square)
            continue
        half = tau / 2 * f
        power = means.power + 2 * (mean.conjugate() * half).real + abs(half) ** 2 + s.noise**2
        cubic = 2 * power * f + (square + half * (2 * mean + half)) * f.conjugate()
        relaxation = (1 + 1j * s.shear) * (s.alpha * f - cubic) - s.K[step] * s.drag.real * f
        relaxation *= 1 + s.through_x * (s.centre * tau) ** 2 / 10
        zbar[step] = mean + half + tau**2 / 12 * (relaxation - change)


@register_jitable
def _moebius(impulse: complex, radius: float) -> tuple[complex, complex]:
    """B and C of that impulse's exact effect on a phase."""
    size = abs(impulse) / (2 * radius)
    t = impulse / (2 * radius) * (np.tanh(size) / size if size > 1e-8 else 1.0)
    return t * t, 2 * radius * t


@register_jitable(_nrt=False)
def plan(s: GeneralScheme, step: int, zbar: Complexes, means: Means) -> Step:
    tau, drag = s.tau, s.K[step] * s.drag
    f, change = _drive(s, step, zbar)
    share, started = (1.0, 1.0) if step else (0.5, 0.0)
    if s.phases_only:
        radius = np.sqrt(s.alpha)
        B, C = _moebius(share * tau * f, radius)
        true_B, true_C = _moebius(started * (tau / 2 * f - tau**2 / 12 * change), radius)
        spurious = share * tau**2 / 24 * (f.conjugate() * change).imag / s.alpha
        A = np.exp(1j * tau * (spurious - drag.imag))
        return Step(A, A * B, A * C, s.noise, 0.0, 1 / s.alpha, true_B, true_C, 0.0)
    growth, excess = s.alpha - drag.real, share * (1 + 1j * s.shear) * tau**3 / 12
    common = np.exp(1j * tau * (s.shear * drag.real - drag.imag))
    if 0 < means.power < _FAINTEST and not s.noise and s.force[step] == 0:
        common *= np.sqrt(_FAINTEST / means.power)
    return Step(
        common * (1 + 2 * excess * abs(f) ** 2),
        common * excess * f * f,
        common * share * tau * f,
        s.noise * np.sqrt(share),
        np.exp(-2 * growth * tau),
        -np.expm1(-2 * growth * tau) / growth if growth else 2 * tau,
        0j,
        zbar[step] - means.z,
        started * s.noise * np.sqrt(0.5),
    )
