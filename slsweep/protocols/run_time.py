"""The time that simulated points take, from short versions of a few."""

import time
from dataclasses import replace

import numpy as np

from slsweep.dynamics.solvers.blocks import HUGE
from slsweep.protocols.point import Point
from slsweep.protocols.simulation import Simulation

_TRIAL_SECONDS = 3.0
# Oscillator-steps in the first, shortened trial of a point.
_FIRST_WORK = 4e6


def _work(point: Point) -> float:
    return point.solver.work


def most_seconds(point: Point) -> float:
    """Return a generous guess of the point's run time, with no trial."""
    per_step = 2e-6 if point.physics.has_amplitude_law and not point.protocol.covered else 3e-5
    return 2 * (point.solver.most_seconds + per_step * point.step_count)


def mean_seconds(simulation: Simulation, points: list[Point]) -> float:
    kinds: dict[tuple[str, ...], list[Point]] = {}
    for point in points:
        kind = (point.model.name, point.solver.method.name, point.solver.backend)
        kinds.setdefault(kind, []).append(point)
    allowance = _TRIAL_SECONDS / len(kinds)
    unfitted = replace(simulation, skips_fits=True)
    seconds = sum(len(own) * _mean_of_kind(unfitted, own, allowance) for own in kinds.values())
    fits = sum(
        observable.fit_seconds(point) * point.protocol.stage_count(point)
        for observable in simulation.built_in_observables
        for point in points
    )
    return (seconds + fits) / len(points)


def _mean_of_kind(simulation: Simulation, points: list[Point], allowance: float) -> float:
    """Return the mean run time, interpolated between trials of up to four sizes of work."""
    points = sorted(points, key=_work)
    _trial_seconds(
        simulation, _shortened(points[0], 1e5, False)
    )  # compiles the kernels, or loads them
    trials = [points[i] for i in np.unique(np.linspace(0, len(points) - 1, 4).round().astype(int))]
    seconds = [_seconds_of(simulation, point, allowance / len(trials)) for point in trials]
    return float(np.interp([*map(_work, points)], [*map(_work, trials)], seconds).mean())


def _seconds_of(simulation: Simulation, point: Point, allowance: float) -> float:
    """Return the point's run time, scaled up from a shortened trial that fills the allowance."""
    work = _FIRST_WORK
    while True:
        trial = _shortened(point, work, simulation.has_pairs)
        seconds = _trial_seconds(simulation, trial)
        if trial is point or 4 * seconds > allowance:
            break
        work *= min(allowance / 2 / seconds, 100)
    repeats = [
        _trial_seconds(simulation, trial)
        for _ in range(int(np.clip(allowance / 2 / seconds, 1, 50)))
    ]
    return float(np.median(repeats)) * _work(point) / _work(trial)


def _shortened(point: Point, work: float, keeps_size: bool) -> Point:
    """Return the same point with fewer oscillators or a shorter span, and about this much work.

    It `keeps_size` where its cost is not in proportion to N.
    """
    if _work(point) <= work:
        return point
    size = min(point.nodes.size, 4 * HUGE)
    dt = point.steps.dt / point.protocol.stage_count(point)
    if point.network.graph or point.network.table:
        keeps_size, size = True, point.nodes.size
    span = work / (size + point.system.wiring.link_count) * dt
    # The probe must still show some cycles, and the set-up must not outweigh the steps.
    shortest = max(16 * 2 * np.pi / (point.omega_p or np.inf), 400 * point.steps.interval)
    if span < shortest:
        size, span = size if keeps_size else max(int(work / shortest * dt), 1), shortest
    span = min(span, point.values["t2"])
    if least := point.protocol.least_window(point):
        span = min(max(span, 2 * least), point.values["t2"])
    start = min(span / 2, point.values["t1"]) if least else span / 2
    return replace(point, values={**point.values, "N": size, "t1": start, "t2": span})


def _trial_seconds(simulation: Simulation, point: Point) -> float:
    started = time.perf_counter()
    list(simulation.perform([point.values], 1))
    return time.perf_counter() - started
