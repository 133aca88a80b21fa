"""Choosing the time step and the sampling interval from the problem's rates."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from slsweep.dynamics.solvers.system import System

# The fastest rate times the sampling interval: about 11 samples a period or more.
RESOLUTION = 0.58
# Intervals come from a ladder, so that neighbouring points share a rotation table.
_RUNGS_PER_DECADE = 16
# What noise may add to the variance of a phase in one step.
PHASE_VARIANCE = 0.02
# Without a cycle, noise holds |z|² near √D, which is then a rate too. This is that times the step.
NOISE_AGAINST_CUBIC = 0.04
MIN_WINDOW_SAMPLES = 8


@dataclass(frozen=True)
class Steps:
    dt: float
    per_sample: int
    rate: float

    @property
    def interval(self) -> float:
        """Return the time between two observed samples."""
        return self.dt * self.per_sample


class Cadence(NamedTuple):
    """What an observer needs of a run's samples."""

    # Its multiples must be among them.
    interval: float | None = None
    # The longest time between two.
    longest: float = math.inf

    def fitted(self, dt: float, count: int, keeps_dt: bool) -> tuple[float, int]:
        """Return a step and the steps of a sample that do, and are no longer than these."""
        spacing = min(dt * count, self.longest)
        steps = round((self.interval or 0) / dt)
        if keeps_dt and dt <= spacing and math.isclose(steps * dt, self.interval or 0):
            return dt, next(n for n in range(steps_within(spacing, dt), 0, -1) if steps % n == 0)
        if self.interval:
            spacing = self.interval / math.ceil(self.interval / spacing - 1e-9)
        if math.isclose(spacing, dt * count, rel_tol=1e-12):
            return dt, count
        count = math.ceil(spacing / dt - 1e-9)
        return spacing / count, count


def fastest_rate(system: System, omega_probe: float) -> float:
    oscillator = system.nodes.oscillator
    frequency = max(system.nodes.fastest_frequency, abs(omega_probe))
    # The drive's rate counts thrice, since its error is amplified by the feedback through x̄.
    drive_rate = oscillator.forced_rate(system.force.h) + 2 * abs(system.coupling.K)
    drive_rate *= math.hypot(1, oscillator.shear)
    return max(oscillator.rate(frequency), abs(system.force.omega), 3 * drive_rate)


def longest_noisy_step(system: System) -> float:
    oscillator, D = system.nodes.oscillator, system.nodes.D
    if not D:
        return math.inf
    if oscillator.is_noise_dominated(D):
        return NOISE_AGAINST_CUBIC / (D**0.5 * math.hypot(1, oscillator.shear))
    return PHASE_VARIANCE * oscillator.radius**2 / (2 * D * (1 + oscillator.shear**2))


def counts() -> Iterator[int]:
    """Yield 1, 2, 3, 4, 6, 8, 12, … So points with like rates get one step, and share a pass."""
    count = 1
    while True:
        yield count
        count += 1 << max(count.bit_length() - 2, 0)


def steps_within(interval: float, dt: float) -> int:
    """Return how many steps of the user's fit between two samples, and at least one."""
    return max(1, math.floor(interval / dt + 1e-9))


def on_the_ladder(longest: float) -> float:
    """Return the step rounded down to a logarithmic grid, and given to two digits."""
    rung = math.floor(_RUNGS_PER_DECADE * math.log10(longest) + 1e-9)
    return float(f"{10 ** (rung / _RUNGS_PER_DECADE):.2g}")


def choose_steps(
    system: System, omega_probe: float, window: float, dt: float | None, *, exact_rotation: bool
) -> Steps:
    """Return the default steps or, given `dt`, as many of it as make about the same interval."""
    rate = fastest_rate(system, omega_probe)
    interval = on_the_ladder(min(RESOLUTION / rate, window / MIN_WINDOW_SAMPLES))
    if dt is not None:
        return Steps(dt, steps_within(interval, dt), rate)
    per_sample = 1 if exact_rotation else system.nodes.oscillator.rk4_steps_per_sample
    if system.nodes.D:
        per_sample = max(per_sample, math.ceil(interval / longest_noisy_step(system) - 1e-9))
    return Steps(interval / per_sample, per_sample, rate)
