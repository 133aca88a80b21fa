"""What a run would cost, from a short measurement on this machine."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from slsweep.dynamics.solvers.blocks import HUGE
from slsweep.engine.execution.batch import outcomes_of
from slsweep.engine.execution.local import local_shape
from slsweep.engine.running import survey
from slsweep.engine.schema import Status
from slsweep.engine.store.location import StorePlace, locate
from slsweep.errors import blaming
from slsweep.protocols.point import Point
from slsweep.protocols.simulation import Simulation
from slsweep.study.continuing import continuing
from slsweep.study.loading import StudySource, as_study

_SAMPLED_POINTS = 200
_TRIAL_SECONDS = 3.0
# Oscillator-steps in the first, shortened trial of a point.
_FIRST_WORK = 4e6
# Starting the workers and loading the kernels; and the share of a core that the driver takes.
_START_SECONDS = 4.0
_DRIVER_SHARE = 0.06


@dataclass(frozen=True)
class Plan:
    """`seconds` is the predicted time for the `missing` points on `cores` cores of this machine."""

    store: str
    points: int
    stored: int
    missing: int
    cores: int
    seconds_per_point: float
    seconds: float
    memory_bytes_per_point: int
    disk_bytes: int


def plan(
    study: StudySource, store: StorePlace | None = None, *, workers: int | None = None
) -> Plan:
    """Count the points, and time a few of them. Nothing is written."""
    checked = as_study(study)
    location = locate(checked.default_store if store is None else store)
    checked, trace_interval = continuing(checked, location)
    work = checked.work(trace_interval)
    design, schema = work.layout.design, work.layout.schema
    missing = np.flatnonzero(survey(location, work)[0] == Status.PENDING)
    with blaming(work.origin):
        shape = local_shape(workers, missing.size, work.memory)

    each = seconds = 0.0
    if missing.size:
        chosen = np.random.default_rng(0).choice(
            missing, min(missing.size, _SAMPLED_POINTS), replace=False
        )
        points = [checked.point(design.point(index)) for index in chosen]
        each = _mean_seconds(checked.simulation, points)
        threads = shape.threads if points[0].system.population.size >= HUGE else 1
        rounds = -(-missing.size // shape.processes)
        seconds = _START_SECONDS + rounds * each / threads * (1 + _DRIVER_SHARE)
    # Results barely compress. The analysis adds about as many numbers again.
    numbers = sum(
        math.prod(schema.shape_of(each)) * (1 if each.is_trace else 2)
        for each in schema.variables.values()
    )
    return Plan(
        store=str(location),
        points=design.size,
        stored=design.size - missing.size,
        missing=missing.size,
        cores=shape.processes * shape.threads,
        seconds_per_point=each,
        seconds=seconds,
        memory_bytes_per_point=work.memory.bytes,
        disk_bytes=100_000 + 8 * numbers * design.size,
    )


def _work(point: Point) -> float:
    return point.system.population.size * point.step_count


def _mean_seconds(simulation: Simulation, points: list[Point]) -> float:
    """Times points of each size of work, and reads the rest of the sample off those."""
    points = sorted(points, key=_work)
    _timed(simulation, _shortened(points[0], 1e5))  # compiles the kernels, or loads them
    trials = [points[i] for i in np.unique(np.linspace(0, len(points) - 1, 4).round().astype(int))]
    seconds = [_seconds_of(simulation, point, _TRIAL_SECONDS / len(trials)) for point in trials]
    return float(
        np.interp([_work(point) for point in points], [_work(p) for p in trials], seconds).mean()
    )


def _seconds_of(simulation: Simulation, point: Point, allowance: float) -> float:
    """Lengthens a shortened point until it fills the allowance, and scales its time back up."""
    work = _FIRST_WORK
    while True:
        trial = _shortened(point, work)
        seconds = _timed(simulation, trial)
        if trial is point or 4 * seconds > allowance:
            break
        work *= min(allowance / 2 / seconds, 100)
    repeats = [
        _timed(simulation, trial) for _ in range(int(np.clip(allowance / 2 / seconds, 1, 50)))
    ]
    return float(np.median(repeats)) * _work(point) / _work(trial)


def _shortened(point: Point, work: float) -> Point:
    """The same point with fewer oscillators or a shorter span, and about this much work."""
    if _work(point) <= work:
        return point
    size = min(point.system.population.size, 4 * HUGE)
    span = work / size * point.steps.dt
    # The probe must still show some cycles, and the set-up must not outweigh the steps.
    shortest = max(16 * 2 * np.pi / (point.omega_p or np.inf), 400 * point.steps.interval)
    if span < shortest:
        size, span = max(int(work / shortest * point.steps.dt), 1), shortest
    span = min(span, point.values["t2"])
    return replace(point, values={**point.values, "N": size, "t1": span / 2, "t2": span})


def _timed(simulation: Simulation, point: Point) -> float:
    started = time.perf_counter()
    list(outcomes_of(simulation, [point.values], 1))
    return time.perf_counter() - started
