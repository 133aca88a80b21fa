"""Simulating the runs of a point, as an observer would record them."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from slsweep.arrays import Floats, Integers
from slsweep.dynamics.forces import Force
from slsweep.dynamics.solvers.integration import solve
from slsweep.dynamics.solvers.moments import Moments
from slsweep.dynamics.solvers.monitor import Monitor, Sampling
from slsweep.dynamics.solvers.probe import probe_signal
from slsweep.dynamics.solvers.system import Solution, System
from slsweep.errors import PointError
from slsweep.interpolation import MARGIN
from slsweep.measure.record import Record, window_of
from slsweep.protocols.observers_noise import with_observers_noise
from slsweep.protocols.point import Point

# No population gets this many times as far as its cycle or its start, unless it has blown up.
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
    further_probes: Sequence[Floats] = ()
    # The rest is the truth over the window, without the observer's noise, as far as it is wanted.
    true_xbar: Floats | None = None
    moments: Moments | None = None
    monitors: Mapping[type[Monitor], Monitor] = field(default_factory=dict)

    @property
    def window(self) -> slice:
        return window_of(self.t1, self.t2, self.interval, self.signals["xbar"].size)

    @property
    def record(self) -> Record:
        xbar, x_probe = self.signals["xbar"], self.signals["x_probe"]
        return Record(0.0, self.interval, xbar, x_probe, self.force, self.t1, self.t2)


@dataclass(frozen=True)
class _Run:
    solution: Solution
    # The numbers of the samples that have moments, and each stage's monitors.
    sampled: Integers
    monitors: Sequence[Mapping[type[Monitor], Monitor]]


class Apparatus:
    """It serves the points of one run, and repeats no simulation that they have in common.

    Their observables want `moments` or `monitors` from the time `t1` on. With monitors, all of the
    points have that t1.
    """

    def __init__(
        self,
        threads: int = 1,
        t1: float = 0.0,
        moments: bool = False,
        monitors: Sequence[type[Monitor]] = (),
    ) -> None:
        self._threads, self._t1, self._moments, self._monitors = threads, t1, moments, monitors
        self._remembered: dict[Hashable, Any] = {}

    def once(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        found = self._remembered.pop(key) if key in self._remembered else compute()
        self._remembered[key] = found
        if len(self._remembered) > _REMEMBERED:
            del self._remembered[next(iter(self._remembered))]
        return found

    def observe(
        self,
        point: Point,
        system: System,
        *,
        stage: int | None = None,
        has_observables: bool = True,
        probes: tuple[float, ...] = (),
    ) -> Observed:
        """A run, or one `stage` of it. Raises PointError.

        `probes` holds frequencies in place of the point's own.
        """
        steps, (t1, t2), force = point.steps, (point.values["t1"], point.values["t2"]), system.force
        if steps.dt * steps.rate > 2 * point.method.step_limit:
            raise PointError(
                f"would diverge: K or h is too large for dt = {steps.dt:g}. Remove solver.dt"
            )
        probes = probes or (point.omega_p,) * bool(point.protocol.frequency)
        is_sampled = has_observables and bool(self._moments or self._monitors)
        key = (system, steps.dt, steps.per_sample, samples_a_stage(point), is_sampled)
        with np.errstate(over="ignore", invalid="ignore"):
            run = self.once(key, lambda: self._run(point, system, is_sampled))
            truth = self.once(
                (key, steps, probes), lambda: _signals(point, system, run.solution, probes)
            )
        start = (stage or 0) * samples_a_stage(point)
        truth = truth[:, start : start + samples_a_stage(point) + MARGIN + 1]
        marks = (force.h, round(force.omega, 2)) if stage is None else (float(stage), 0.0)
        signals, window = with_observers_noise(truth, point, marks), _window(point, t1)
        first = int(np.searchsorted(run.sampled, start + window.start))
        return Observed(
            steps.interval,
            dict(zip(("xbar", "x_probe"), signals, strict=False)),
            force,
            t1,
            t2,
            list(signals[2:]),
            truth[0, window.start : window.stop],
            run.solution.moments[first : first + len(window)],
            run.monitors[stage or 0] if run.monitors else {},
        )

    def _run(self, point: Point, system: System, is_sampled: bool) -> _Run:
        steps, stages = point.steps, point.protocol.stage_count(point)
        starts = samples_a_stage(point) * np.arange(stages * is_sampled)
        window = _window(point, self._t1)
        # A window's last sample may be the next one's first.
        sampled = np.unique(starts[:, None] + np.arange(window.start, window.stop))
        times = [steps.interval * (start + np.array(window)) for start in starts if self._monitors]
        monitors = [{kind: kind(system, own) for kind in self._monitors} for own in times]
        firsts = np.searchsorted(sampled, starts + window.start).tolist()
        seen = [
            (range(first, first + len(window)), monitor)
            for first, of_stage in zip(firsts, monitors, strict=False)
            for monitor in of_stage.values()
        ]
        sampling = Sampling(sampled * steps.per_sample, self._moments, seen)
        # The run goes on past t2, so that interpolation is centred throughout the window.
        count = (stages * samples_a_stage(point) + MARGIN) * steps.per_sample
        backend = point.solver_setting("backend")
        solution = solve(system, point.method, backend, steps.dt, count, sampling, self._threads)
        return _Run(solution, sampled, monitors)


def samples_a_stage(point: Point) -> int:
    return math.ceil(point.values["t2"] / point.steps.interval - 1e-6)


def _window(point: Point, t1: float) -> range:
    found = window_of(t1, point.values["t2"], point.steps.interval, samples_a_stage(point) + 1)
    return range(found.start, found.stop)


def _signals(point: Point, system: System, solution: Solution, probes: Sequence[float]) -> Floats:
    """Rows of x̄ and of each probe's x, at the samples."""
    oscillator, steps, rows = system.nodes.oscillator, point.steps, [solution.xbar]
    for number, omega in enumerate(probes):
        rows.append(probe_signal(system, solution, omega, steps.dt, steps.rate, number))
    signals = np.array(rows)
    reach = 1 + abs(oscillator.peak_x) + oscillator.starting_radius
    sane = (np.abs(signals) < _ABSURD * reach).all(axis=0)
    if not sane.all():
        raise PointError(
            f"diverged at t = {steps.dt * sane.argmin():g} with dt = {steps.dt:g}. "
            "Try a shorter solver.dt"
        )
    return np.ascontiguousarray(signals[:, :: steps.per_sample])
