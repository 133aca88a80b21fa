"""Simulating the runs of a point, as an observer would record them."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from slsweep.arrays import Floats, Integers
from slsweep.dynamics.forces import Force
from slsweep.dynamics.solvers.integration import solve_together
from slsweep.dynamics.solvers.moments import Moments
from slsweep.dynamics.solvers.monitor import Monitor, Readout, Sampler
from slsweep.dynamics.solvers.probe import probe_signal
from slsweep.dynamics.solvers.refining import after_divergence, require_fine_enough
from slsweep.dynamics.solvers.system import Solution, System
from slsweep.errors import PointError
from slsweep.interpolation import MARGIN
from slsweep.measure.record import Record, window_of
from slsweep.protocols.observers_noise import with_observers_noise
from slsweep.protocols.point import Point
from slsweep.protocols.scan import Scan
from slsweep.protocols.scanning import StageScanning, scannings_of

# No population gets this many times as far as its cycle or its start, unless it has blown up.
_BLOWN_UP = 1e6
_CACHE_SIZE = 6
# No plan knows of the memory of a second try. So only a small one shares a pass.
_SMALL_RUN_BYTES = 6e7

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
    # As in `Solution`.
    least_swing: float = 0.0
    # The number of a ramp's stage.
    stage: int = 0
    # The same stretch as a scanner records it. That one has the `scan`.
    by_scanner: "Observed | None" = None
    scan: Scan | None = None

    @property
    def recorded(self) -> "Observed":
        return self.by_scanner or self

    def with_scan(self, scan: Scan, point: Point) -> "Observed":
        (xbar,) = with_observers_noise(scan.mean[None], point, (float(self.stage), 0.0))
        recorded = replace(
            self,
            interval=scan.interval,
            signals={"xbar": xbar},
            true_xbar=scan.mean[-len(scan.signals) :],
            scan=scan,
        )
        return replace(self, by_scanner=recorded)

    @property
    def window(self) -> slice:
        return window_of(self.t1, self.t2, self.interval, self.signals["xbar"].size)

    @property
    def record(self) -> Record:
        xbar, x_probe = self.signals["xbar"], self.signals["x_probe"]
        return Record(0.0, self.interval, xbar, x_probe, self.force, self.t1, self.t2)


@dataclass(frozen=True)
class _SolvedRun:
    solution: Solution
    # The numbers of the samples that have moments, and each stage's monitors.
    sampled: Integers
    monitors: Sequence[Mapping[type[Monitor], Monitor]]
    scannings: Sequence[StageScanning]


class _RunKey(NamedTuple):
    system: System
    dt: float
    per_sample: int
    samples: int
    is_sampled: bool


class Apparatus:
    """Simulates and records the points of one run, and repeats nothing that they have in common.

    Their observables want `moments` or `monitors` from the time `t1` on. With monitors or a
    scanner, all of the points have that t1. A scanner keeps single nodes if it `scans_nodes`.
    """

    def __init__(
        self,
        threads: int = 1,
        t1: float = 0.0,
        moments: bool = False,
        monitors: Sequence[type[Monitor]] = (),
        scans_nodes: bool = False,
    ) -> None:
        self._scans_nodes = scans_nodes
        self._threads, self._t1, self._moments, self._monitors = threads, t1, moments, monitors
        self._cache: dict[Hashable, Any] = {}
        self._from_lanes: dict[Hashable, _SolvedRun] = {}

    def _key(self, point: Point, system: System, has_observables: bool) -> _RunKey:
        is_sampled = has_observables and bool(
            self._moments or self._monitors or point.setup.scanner
        )
        return _RunKey(
            system, point.steps.dt, point.steps.per_sample, samples_per_stage(point), is_sampled
        )

    def lane_of(self, point: Point) -> tuple[Hashable, Hashable] | None:
        """Return what its first run must share with others in a pass, and that run's key.

        Return None if it can share no pass.
        """
        key, solver = self._key(point, *point.protocol.first_run(point)), point.solver
        run = (key.system, key.dt, _step_count(point), solver.is_compiled)
        lane_key = solver.method.lane_key(*run)
        is_unplanned = point.refinement.tries and solver.memory_bytes > _SMALL_RUN_BYTES
        if lane_key is None or solver.would_diverge or is_unplanned:
            return None
        return (lane_key, *key[1:]), key

    def run_together(self, points: Sequence[Point]) -> None:
        """Take the first runs of these points in one pass, for `observe` to find."""
        keys = [self._key(point, *point.protocol.first_run(point)) for point in points]
        self._from_lanes = {}
        self._cache.clear()
        with np.errstate(over="ignore", invalid="ignore"):
            runs = self._runs(points[0], [key.system for key in keys], keys[0].is_sampled)
        self._from_lanes = dict(zip(keys, runs, strict=True))

    def once(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """Return `compute()`, through a small least-recently-used cache."""
        found = self._cache.pop(key) if key in self._cache else compute()
        self._cache[key] = found
        if len(self._cache) > _CACHE_SIZE:
            del self._cache[next(iter(self._cache))]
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
        """Return a run, or one `stage` of it, as an observer records it. Raise PointError if it
        fails, and TooCoarse if the point must be done again.

        `probes` holds frequencies in place of the point's own.
        """
        steps, (t1, t2), force = point.steps, (point.values["t1"], point.values["t2"]), system.force
        if point.solver.would_diverge:
            raise PointError(
                f"would diverge: K or h is too large for dt = {steps.dt:g}. Remove solver.dt"
            )
        probes = probes or (point.omega_p,) * bool(point.protocol.frequency)
        key = self._key(point, system, has_observables)
        with np.errstate(over="ignore", invalid="ignore"):
            run = self._from_lanes.get(key) or self.once(
                key, lambda: self._runs(point, [system], key.is_sampled)[0]
            )
            _require_sound(point, system, run.solution)
            truth = self.once(
                (key, steps, probes), lambda: _signals(point, system, run.solution, probes)
            )
        start = (stage or 0) * samples_per_stage(point)
        truth = truth[:, start : start + samples_per_stage(point) + MARGIN + 1]
        marks = (force.h, round(force.omega, 2)) if stage is None else (float(stage), 0.0)
        signals, window = with_observers_noise(truth, point, marks), _window(point, t1)
        first = int(np.searchsorted(run.sampled, start + window.start))
        observed = Observed(
            steps.interval,
            dict(zip(("xbar", "x_probe"), signals, strict=False)),
            force,
            t1,
            t2,
            list(signals[2:]),
            truth[0, window.start : window.stop],
            run.solution.moments[first : first + len(window)],
            run.monitors[stage or 0] if run.monitors else {},
            run.solution.least_swing,
            stage or 0,
        )
        return (
            observed.with_scan(run.scannings[stage or 0].scan, point) if run.scannings else observed
        )

    def _runs(self, point: Point, systems: Sequence[System], is_sampled: bool) -> list[_SolvedRun]:
        """Solve the systems together, all with this point's steps, and return their runs."""
        steps, stages = point.steps, point.protocol.stage_count(point)
        starts = samples_per_stage(point) * np.arange(stages * is_sampled)
        window, is_scanned = _window(point, self._t1), is_sampled and bool(point.setup.scanner)
        whole = samples_per_stage(point) + 1
        taken = np.arange(whole) if is_scanned else np.arange(window.start, window.stop)
        # A window's last sample may be the next one's first.
        sampled = np.unique(starts[:, None] + taken)
        numbers = np.arange(window.start, window.stop)
        times = [steps.interval * (start + numbers) for start in starts if self._monitors]
        firsts = np.searchsorted(sampled, starts + window.start).tolist()
        monitors = [
            [{kind: kind(system, own) for kind in self._monitors} for own in times]
            for system in systems
        ]
        scannings = [
            scannings_of(point, system, self._scans_nodes) if is_scanned else []
            for system in systems
        ]
        readouts = []
        for of_run, scanned in zip(monitors, scannings, strict=True):
            seen: list[tuple[range, Sampler]] = [
                (range(first, first + len(window)), monitor)
                for first, of_stage in zip(firsts, of_run, strict=False)
                for monitor in of_stage.values()
            ]
            seen += [(range(at, at + whole), own) for at, own in zip(starts, scanned, strict=False)]
            readouts.append(Readout(sampled * steps.per_sample, self._moments, seen))
        solver = (point.solver.method, point.solver.backend, steps.dt, _step_count(point))
        solutions = solve_together(systems, *solver, readouts, self._threads)
        return [
            _SolvedRun(solution, sampled, own, scanned)
            for solution, own, scanned in zip(solutions, monitors, scannings, strict=True)
        ]


def _step_count(point: Point) -> int:
    """Return the steps of a run. It goes past t2, so interpolation is centred in all the window."""
    samples = point.protocol.stage_count(point) * samples_per_stage(point) + MARGIN
    return samples * point.steps.per_sample


def samples_per_stage(point: Point) -> int:
    return math.ceil(point.values["t2"] / point.steps.interval - 1e-6)


def _window(point: Point, t1: float) -> range:
    found = window_of(t1, point.values["t2"], point.steps.interval, samples_per_stage(point) + 1)
    return range(found.start, found.stop)


def _require_bounded(point: Point, system: System, signal: Floats) -> None:
    extremes = [nodes.oscillator for nodes in system.nodes.extremes()]
    reach = 1 + max(abs(oscillator.peak_x) + oscillator.starting_radius for oscillator in extremes)
    if not (is_bounded := np.abs(signal) < _BLOWN_UP * reach).all():
        raise after_divergence(point.solver, point.steps.dt * int(is_bounded.argmin()))


def _require_sound(point: Point, system: System, solution: Solution) -> None:
    _require_bounded(point, system, solution.zbar.real)
    if solution.watch:
        require_fine_enough(point.solver, system, solution.watch)


def _signals(point: Point, system: System, solution: Solution, probes: Sequence[float]) -> Floats:
    """Return x̄ and each probe's x at the samples, as rows."""
    steps, rows = point.steps, [solution.xbar]
    for number, omega in enumerate(probes):
        rows.append(probe_signal(system, solution, omega, steps.dt, steps.rate, number))
        _require_bounded(point, system, rows[-1])
    return np.array([row[:: steps.per_sample] for row in rows])
