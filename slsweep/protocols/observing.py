"""Simulating the runs of a point, as an observer would record them."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from slsweep.arrays import Floats, Integers
from slsweep.dynamics.distributions.population import Stream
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
    further_probes: Sequence[Floats] = ()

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

    def observe(
        self, point: Point, force: Force, *, watched: bool = True, probes: tuple[float, ...] = ()
    ) -> Observed:
        """`watched` is False for a run that no observable measures, and `probes` holds frequencies
        in place of the point's own. Raises PointError."""
        system, steps, values = replace(point.system, force=force), point.steps, point.values
        # Sampling goes on past t2, so that interpolation is centred throughout the window.
        samples = math.ceil(values["t2"] / steps.interval - 1e-6) + MARGIN
        window = window_of(values["t1"], values["t2"], steps.interval, samples)
        first = window.stop
        if watched and self.watch_from is not None:
            first = window_of(self.watch_from, values["t2"], steps.interval, samples).start
        numbers = range(first * steps.per_sample, window.stop * steps.per_sample, steps.per_sample)
        solution, signals = self.simulate(
            point, system, samples * steps.per_sample, numbers, probes
        )
        signals = with_observers_noise(signals, point, (force.h, round(force.omega, 2)))
        moments = solution.moments[window.start - first :] if numbers else None
        named = dict(zip(("xbar", "x_probe"), signals, strict=False))
        return Observed(
            steps.interval, named, force, values["t1"], values["t2"], moments, list(signals[2:])
        )

    def simulate(
        self,
        point: Point,
        system: System,
        count: int,
        watched: range | Integers,
        probes: tuple[float, ...] = (),
    ) -> tuple[Solution, Floats]:
        """`count` steps, and rows of x̄ and of the probe's x at the samples."""
        steps = point.steps
        if steps.dt * steps.rate > 2 * point.method.step_limit:
            raise PointError(
                f"would diverge: K or h is too large for dt = {steps.dt:g}. Remove solver.dt"
            )
        probes = probes or (point.omega_p,) * bool(point.frequency)
        # Within a run, steps are watched up to the same end, so their number tells which they are.
        key = (system, steps.dt, count, len(watched) and (len(watched), watched[-1]))
        with np.errstate(over="ignore", invalid="ignore"):
            solution = self.once(key, lambda: self._solve(point, system, count, watched))
            return solution, self.once(
                (key, steps, probes), lambda: _signals(point, system, solution, probes)
            )

    def _solve(
        self, point: Point, system: System, count: int, watched: range | Integers
    ) -> Solution:
        numbers = watched if isinstance(watched, range) else watched.tolist()
        return point.backend.solve(system, point.steps.dt, count, self.threads, numbers)


def with_observers_noise(signals: Floats, point: Point, run: tuple[float, float]) -> Floats:
    """Keyed by the point's values and its `run`: it differs between points, not between grids."""
    if not (noise := point.values["noise"]):
        return signals
    marks = np.array([point.system.K, point.omega_p, *run, noise])
    entropy = [point.system.population.seed, int(Stream.NOISE), *marks.view(np.uint64).tolist()]
    return signals + noise * np.random.default_rng(entropy).standard_normal(signals.shape)


def _signals(point: Point, system: System, solution: Solution, probes: Sequence[float]) -> Floats:
    oscillator, steps, rows = system.oscillator, point.steps, [solution.xbar]
    for number, omega in enumerate(probes):
        rows.append(probe_signal(system, solution, omega, steps.dt, steps.rate, number))
    signals = np.array(rows)
    sane = (np.abs(signals) < _ABSURD * (1 + abs(oscillator.peak_x))).all(axis=0)
    if not sane.all():
        raise PointError(
            f"diverged at t = {steps.dt * sane.argmin():g} with dt = {steps.dt:g}. "
            "Try a shorter solver.dt"
        )
    return np.ascontiguousarray(signals[:, :: steps.per_sample])
