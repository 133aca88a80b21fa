"""Choosing the time step and the sampling interval from the problem's rates."""

import math
from dataclasses import dataclass
from functools import lru_cache

from slsweep.dynamics.distributions.base import Distribution
from slsweep.dynamics.solvers.methods import Method
from slsweep.dynamics.solvers.system import System

# The fastest rate times the sampling interval: about 11 samples a period or more.
_RESOLUTION = 0.58
# Intervals come from a ladder, so that neighbouring points share a rotation table.
_RUNGS_PER_DECADE = 16
# What noise may add to the variance of a phase in one step.
_PHASE_VARIANCE = 0.02
MIN_WINDOW_SAMPLES = 8


@dataclass(frozen=True)
class Steps:
    dt: float
    per_sample: int
    rate: float

    @property
    def interval(self) -> float:
        """The time between two observed samples."""
        return self.dt * self.per_sample


@lru_cache(maxsize=256)
def bulk_frequency(distribution: Distribution) -> float:
    """The largest |ω| among the central 80 % of the population."""
    return float(abs(distribution.quantile([0.1, 0.9])).max())


def fastest_rate(system: System, omega_probe: float) -> float:
    frequency = max(bulk_frequency(system.population.distribution), abs(omega_probe))
    # A strong force sets the radius itself. The drive's rate counts thrice, since its error is
    # amplified by the feedback through x̄.
    radius = max(
        abs(system.oscillator.peak_x - system.oscillator.mean_x), system.force.h ** (1 / 3)
    )
    drive_rate = 2 * system.force.h / radius + 2 * abs(system.K)
    drive_rate *= math.hypot(1, system.oscillator.shear)
    return max(system.oscillator.rate(frequency), abs(system.force.omega), 3 * drive_rate)


def longest_noisy_step(system: System) -> float:
    oscillator = system.oscillator
    diffusion = system.D * (1 + oscillator.shear**2) / (oscillator.peak_x - oscillator.mean_x) ** 2
    return _PHASE_VARIANCE / (2 * diffusion) if diffusion else math.inf


def choose_steps(
    system: System, omega_probe: float, window: float, method: Method, dt: float | None = None
) -> Steps:
    """The default steps or, given `dt`, the number of them that makes about the same interval."""
    rate = fastest_rate(system, omega_probe)
    longest = min(_RESOLUTION / rate, window / MIN_WINDOW_SAMPLES)
    rung = math.floor(_RUNGS_PER_DECADE * math.log10(longest) + 1e-9)
    interval = float(f"{10 ** (rung / _RUNGS_PER_DECADE):.2g}")
    if dt is not None:
        return Steps(dt, max(1, math.floor(interval / dt + 1e-9)), rate)
    per_sample = 1 if method.exact_rotation else system.oscillator.rk4_steps_per_sample
    if system.D:
        per_sample = max(per_sample, math.ceil(interval / longest_noisy_step(system) - 1e-9))
    return Steps(interval / per_sample, per_sample, rate)
