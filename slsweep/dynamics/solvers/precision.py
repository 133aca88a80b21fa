"""Whether single precision can hold what a step does. Where it cannot, kernels use double."""

from typing import Any

import numpy as np

from slsweep.arrays import Complexes, Floats
from slsweep.dynamics.models.base import Oscillator
from slsweep.dynamics.solvers.system import System

# Rounding moves a state by 3e-8 of its size, so a smaller push than this would come out wrong.
_LEAST_PUSH = 5e-6
# Rounding adds up to about this over a run.
_LEAST_TOLERANCE = 1e-5
# Rates this slow, times the step, are distorted by rounding. That shows in a long run only.
_SLOWEST, _LONG_RUN = 1e-5, 10_000
# Sixth powers of a radius in this range are ordinary single-precision numbers.
_RADII = (1e-5, 1e5)
# A smaller swing is rounding, or what is left of the start. Double precision resolves a fainter
# response to noise or a force.
_LEAST_SWING, _LEAST_DRIVEN_SWING = 1e-5, 1e-12


def least_swing(system: System, real: Any) -> float:
    """Return the share of its own size by which a signal must swing, so as not to be at rest."""
    is_driven = system.nodes.is_noisy or system.force.h
    return _LEAST_DRIVEN_SWING if is_driven and real == np.float64 else _LEAST_SWING


def single_suffices(system: System, dt: float, steps: int) -> bool:
    nodes, K = system.nodes, abs(system.coupling.K)
    if system.tolerance < _LEAST_TOLERANCE:
        return False
    oscillator = nodes.oscillator
    radii = [oscillator.radius if oscillator.has_cycle else K**0.5, oscillator.starting_radius]
    radii.append(system.force.h ** (1 / 3))
    pushes = [2 * system.force.h * dt, (2 * nodes.D * dt) ** 0.5]
    if steps > _LONG_RUN:
        low, high = nodes.population.distribution.quantile([0.25, 0.75])
        if any(0 < rate * dt < _SLOWEST for rate in (K, high - low)):
            return False
    return _RADII[0] < oscillator.starting_radius <= max(radii) < _RADII[1] and not any(
        0 < push < _LEAST_PUSH * max(radii) for push in pushes
    )


# Amplitudes that die are followed to about 1e-130. Below this, their course is no longer their own.
DEAD = 1e-125


def resting_swing(oscillator: Oscillator, states: Complexes, least_swing: float) -> Floats:
    """Return the swing below which nodes in these states are at rest."""
    # Unless the cycle is a circle, y may have other units.
    size = np.maximum(np.abs(states.real), oscillator.radius)
    return np.maximum(least_swing * (np.abs(states) if oscillator.is_circular else size), DEAD)
