"""Simulating the runs of a point, as an observer would record them."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.distributions.population import Stream, probe_phase
from slsweep.dynamics.solvers.probe import probe_signal
from slsweep.dynamics.solvers.system import Force, Moments, Solution, System
from slsweep.errors import PointError
from slsweep.interpolation import MARGIN
from slsweep.measure.record import Record, window_of
from slsweep.protocols.point import Point

# No population that starts on its cycle gets this many times as far, unless it has blown up.
_ABSURD = 1e6
_REMEMBERED = 6

Result = TypeVar("Result")


@dataclass(frozen=True)
class Observed:
    """`xbar` and, if there is a probe, `x_probe`, sampled every `interval` from t = 0."""

    interval: float
    signals: dict[str, Floats]
    force: Force
    t1: float
    t2: float
    # The population's true moments at the window's samples, if an observable needs them.
    moments: Moments | None = None

    @property
    def window(self) -> slice:
        return window_of(self.t1, self.t2, self.interval, self.signals["xbar"].size)

    @property
    def record(self) -> Record:
        xbar, x_probe = self.signals["xbar"], self.signals["x_probe"]
        return Record(0.0, self.interval, xbar, x_probe, self.force, self.t1, self.t2)


class Apparatus:
    """It serves the points of one run, and repeats no simulation that they have in common.

    Moments are taken from the time `watch_from` on, or never.
    """

    def __init__(self, threads: int = 1, watch_from: float | None = None) -> None:
        self.threads, self.watch_from = threads, watch_from
        self._remembered: dict[Hashable, Any] = {}

    def once(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        found = self._remembered.pop(key) if key in self._remembered else compute()
        self._remembered[key] = found
        if len(self._remembered) > _REMEMBERED:
            del self._remembered[next(iter(self._remembered))]
        return found

    def observe(self, point: Point, force: Force, *, watched: bool = True) -> Observed:
        """`watched` is False for a run that no observable measures. Raises PointError."""
        system, steps, values = replace(point.system, force=force), point.steps, point.values
        require_stable_step(point)
        # Sampling goes on past t2, so that interpolation is centred throughout the window.
        samples = math.ceil(values["t2"] / steps.interval - 1e-6) + MARGIN
        window = window_of(values["t1"], values["t2"], steps.interval, samples)
        first = window.stop
        if watched and self.watch_from is not None:
            first = window_of(self.watch_from, values["t2"], steps.interval, samples).start
        numbers = range(first * steps.per_sample, window.stop * steps.per_sample, steps.per_sample)
        key = (system, steps.dt, samples * steps.per_sample, numbers)
        solution = self.once(key, lambda: self._solve(point, *key))
        signals = self.once(
            (key, steps, point.omega_p), lambda: _signals(point, system, solution.xbar)
        )
        if noise := values["noise"]:
            # Keyed by the run's values, so that it differs between points but not between grids.
            marks = np.array([system.K, point.omega_p, force.h, round(force.omega, 2), noise])
            entropy = [system.population.seed, int(Stream.NOISE), *marks.view(np.uint64).tolist()]
            signals = signals + noise * np.random.default_rng(entropy).standard_normal(
                signals.shape
            )
        moments = solution.moments[window.start - first :] if numbers else None
        named = dict(zip(("xbar", "x_probe"), signals, strict=False))
        return Observed(steps.interval, named, force, values["t1"], values["t2"], moments)

    def _solve(
        self, point: Point, system: System, dt: float, count: int, watched: range
    ) -> Solution:
        with np.errstate(over="ignore", invalid="ignore"):
            return point.backend.solve(system, dt, count, self.threads, watched)


def require_stable_step(point: Point) -> None:
    if point.steps.dt * point.steps.rate > 2 * point.method.step_limit:
        raise PointError(
            f"would diverge: K or h is too large for dt = {point.steps.dt:g}. Remove solver.dt"
        )


def _signals(point: Point, system: System, xbar: Floats) -> Floats:
    """Rows of x̄ and of the probe's x, at the samples."""
    oscillator, steps, rows = system.oscillator, point.steps, [xbar]
    if point.frequency:
        with np.errstate(over="ignore", invalid="ignore"):
            times = steps.dt * np.arange(xbar.size, dtype=float)
            drive = 2 * system.K * (xbar - oscillator.mean_x) + system.force.at(times)
        phase = probe_phase(system.population.seed)
        rows.append(probe_signal(oscillator, point.omega_p, phase, drive, steps.dt, steps.rate))
    signals = np.array(rows)
    sane = (np.abs(signals) < _ABSURD * (1 + abs(oscillator.peak_x))).all(axis=0)
    if not sane.all():
        raise PointError(
            f"diverged at t = {steps.dt * sane.argmin():g} with dt = {steps.dt:g}. "
            "Try a shorter solver.dt"
        )
    return np.ascontiguousarray(signals[:, :: steps.per_sample])
