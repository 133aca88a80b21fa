"""How one point is solved: its method, its steps, and what they cost. All is decided here, once
for each try.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from slsweep.dynamics.solvers.method import Method
from slsweep.dynamics.solvers.methods import GENERAL, METHODS
from slsweep.dynamics.solvers.steps import (
    MIN_WINDOW_SAMPLES,
    RESOLUTION,
    Cadence,
    Steps,
    counts,
    steps_within,
)
from slsweep.dynamics.solvers.system import DEFAULT_TOLERANCE, System

MAX_STEPS = 100_000_000
# The signals, their noise and a probe's finely sampled drive.
_BYTES_PER_STEP = 500
# Of the general method, without a probe.
_BYTES_PER_LEAN_STEP = 160
# Each variable beyond x and y, with what the stages keep of it.
_BYTES_IF_HIDDEN = 24
_RK4_STABILITY = 2.8
# A chosen step may be this many times as long as the default that noise sets.
_NOISY_STEPS = 5
# A chosen step is doubtful from this product with the fastest rate on, 1.5 times the default's.
_DOUBTFUL_STEP = 0.87
# NumPy's time for a step of a node or a link, generously.
_INTERPRETED_SECONDS = 4e-8


class StepLimit(NamedTuple):
    longest: float
    reason: str
    # True if a method with exact rotation has no such limit. The default step obeys all others.
    is_of_rotation: bool = False


@dataclass(frozen=True)
class Refinement:
    """What a point's earlier tries have shown: the longest step and interval that can do."""

    dt: float = math.inf
    interval: float = math.inf
    diverged_at: tuple[float, ...] = ()
    tries: int = 0


@dataclass(frozen=True)
class Solver:
    system: System
    # The study's wishes. Without a `dt`, the step is the method's default.
    wanted_method: str
    backend: str
    wanted_dt: float | None
    # The frequency of the fastest probe, or 0 without one.
    omega_probe: float
    # The run lasts t2 for each of its stages, and each is measured from t1 on.
    t1: float
    t2: float
    stages: int = 1
    # True for a check of what the usual samples miss.
    samples_every_step: bool = False
    refinement: Refinement = Refinement()
    cadence: Cadence = Cadence()  # noqa: RUF009

    @cached_property
    def method(self) -> Method:
        return GENERAL if self.system.needs_network_method else METHODS[self.wanted_method]

    @property
    def is_compiled(self) -> bool:
        return self.backend == "numba"

    @property
    def tightening(self) -> float:
        """Return by what factor the tolerance shortens a step."""
        return float((DEFAULT_TOLERANCE / self.system.tolerance) ** (1 / self.method.order))

    @cached_property
    def steps(self) -> Steps:
        first = self.method.steps(self.system, self.omega_probe, self.t2 - self.t1, self.wanted_dt)
        dt, count, interval, needed = first.dt, first.per_sample, first.interval, self.refinement
        while interval > needed.interval:
            interval /= 2
        longest = min(dt / self.tightening, needed.dt)
        if self.wanted_dt is not None:
            count = steps_within(interval, dt)
        elif longest < dt or interval < first.interval:
            count = next(count for count in counts() if interval / count <= longest * (1 + 1e-9))
            dt = interval / count
        dt, count = self.cadence.fitted(dt, count, keeps_dt=self.wanted_dt is not None)
        rate = max(first.rate, RESOLUTION / (needed.dt * self.tightening))
        return Steps(dt, 1 if self.samples_every_step else count, rate)

    @property
    def step_count(self) -> int:
        return math.ceil(self.t2 / self.steps.dt) * self.stages

    @property
    def work(self) -> float:
        """Return the number of steps of a node or a link."""
        return (self.system.nodes.size + self.system.wiring.link_count) * self.step_count

    @property
    def most_seconds(self) -> float:
        """Return a generous guess of the kernel's time."""
        return self.work * (self.method.seconds if self.is_compiled else _INTERPRETED_SECONDS)

    @property
    def history_bytes(self) -> int:
        """Return the memory for the steps that delays look back on."""
        run = (self.system, self.steps.dt, self.step_count, self.is_compiled)
        return self.method.history_bytes(*run)

    @property
    def memory_bytes(self) -> int:
        """Return the memory of the run itself, apart from its links and what observables hold."""
        run = (self.system, self.steps.dt, self.step_count, self.is_compiled)
        nodes, hidden = self.system.nodes, len(self.system.nodes.oscillator.names) - 2
        of_nodes = (self.method.bytes_per_oscillator(*run) + _BYTES_IF_HIDDEN * hidden) * nodes.size
        is_lean = self.method is GENERAL and not self.omega_probe
        per_step = _BYTES_PER_LEAN_STEP if is_lean else _BYTES_PER_STEP
        return of_nodes + self.history_bytes + per_step * self.step_count

    @property
    def would_diverge(self) -> bool:
        return self.steps.dt * self.steps.rate > 2 * self.method.step_limit

    @property
    def is_step_doubtful(self) -> bool:
        is_chosen = self.method is GENERAL and self.wanted_dt is not None
        return is_chosen and self.steps.dt * self.steps.rate > _DOUBTFUL_STEP

    def step_limits(self) -> Iterator[StepLimit]:
        """Yield each limit beyond which a step is refused."""
        system, nodes, method = self.system, self.system.nodes, self.method
        window = self.t2 - self.t1
        frequency = max(*map(abs, nodes.frequency_range(0.1)), self.omega_probe)
        rate = max(extreme.oscillator.rate(frequency) for extreme in nodes.extremes())
        yield StepLimit(
            min(method.step_limit / rate, 2 * window / MIN_WINDOW_SAMPLES),
            f"frequencies up to {frequency:.3g} and a window of {window:g}",
        )
        yield StepLimit(
            _NOISY_STEPS * method.longest_noisy_step(system),
            f"D = {np.max(nodes.per_node('D', nodes.D)):g}",
        )
        if method is GENERAL:
            yield StepLimit(
                2 * method.step_limit / self.steps.rate,
                f"the coupling at K = {system.coupling.K:g}",
            )
        if not (method.exact_rotation and nodes.oscillator.is_circular):
            extreme = max(map(abs, nodes.extreme_frequencies))
            yield StepLimit(
                _RK4_STABILITY / nodes.oscillator.rate(extreme),
                f"the distribution's tails: {method.name} blows up on a frequency of {extreme:.3g}",
                is_of_rotation=True,
            )
