"""What a run would cost, from a short measurement on this machine."""

import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from slsweep.errors import PointError
from slsweep.execution.local import local_shape
from slsweep.execution.running import largest_memory
from slsweep.execution.selection import stored_status
from slsweep.files.toml import blaming
from slsweep.protocols.point import Point
from slsweep.solvers.blocks import HUGE
from slsweep.store.layout import Status, layout_of
from slsweep.store.location import StorePlace, locate
from slsweep.store.provenance import attributes_of
from slsweep.store.snapshot import read_snapshot
from slsweep.store.writer import joint_layout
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
    study = as_study(study)
    location, layout = locate(study.default_store if store is None else store), layout_of(study)
    if stored := read_snapshot(location):
        joint_layout(stored, layout, attributes_of(study), study._origin)
    missing = np.flatnonzero(stored_status(stored, layout) == Status.PENDING)
    memory_bytes = largest_memory(study)
    with blaming(f"{study._origin}: parameters.N"):
        shape = local_shape(workers, missing.size, memory_bytes)

    each = seconds = 0.0
    if missing.size:
        chosen = np.random.default_rng(0).choice(
            missing, min(missing.size, _SAMPLED_POINTS), replace=False
        )
        values = layout.values_at(chosen)
        points = [
            study._point({key: column[i].item() for key, column in values.items()})
            for i in range(chosen.size)
        ]
        each = _mean_seconds(points)
        threads = shape.threads if points[0].system.population.size >= HUGE else 1
        rounds = -(-missing.size // shape.processes)
        seconds = _START_SECONDS + rounds * each / threads * (1 + _DRIVER_SHARE)
    # Results barely compress. The analysis adds about as many numbers again.
    numbers = 2 * len(layout.variables)
    if layout.traces:
        numbers += len(layout.traces.variables) * layout.traces.length
    return Plan(
        store=str(location),
        points=layout.size,
        stored=layout.size - missing.size,
        missing=missing.size,
        cores=shape.processes * shape.threads,
        seconds_per_point=each,
        seconds=seconds,
        memory_bytes_per_point=memory_bytes,
        disk_bytes=100_000 + 8 * numbers * layout.size,
    )


def _work(point: Point) -> float:
    return point.system.population.size * point.step_count


def _mean_seconds(points: list[Point]) -> float:
    """Times points of each size of work, and reads the rest of the sample off those."""
    points = sorted(points, key=_work)
    _timed(_shortened(points[0], 1e5))  # compiles the kernels, or loads them
    trials = [points[i] for i in np.unique(np.linspace(0, len(points) - 1, 4).round().astype(int))]
    seconds = [_seconds_of(point, _TRIAL_SECONDS / len(trials)) for point in trials]
    return float(
        np.interp([_work(point) for point in points], [_work(p) for p in trials], seconds).mean()
    )


def _seconds_of(point: Point, allowance: float) -> float:
    """Lengthens a shortened point until it fills the allowance, and scales its time back up."""
    work = _FIRST_WORK
    while True:
        trial = _shortened(point, work)
        seconds = _timed(trial)
        if trial is point or 4 * seconds > allowance:
            break
        work *= min(allowance / 2 / seconds, 100)
    repeats = [_timed(trial) for _ in range(int(np.clip(allowance / 2 / seconds, 1, 50)))]
    return float(np.median(repeats)) * _work(point) / _work(trial)


def _shortened(point: Point, work: float) -> Point:
    """The same point with fewer oscillators or a shorter span, and about this much work."""
    if _work(point) <= work:
        return point
    size = min(point.system.population.size, 4 * HUGE)
    span = work / size * point.steps.dt
    # The probe must still show some cycles, and the set-up must not outweigh the steps.
    shortest = max(16 * 2 * np.pi / point.omega_p, 400 * point.steps.interval)
    if span < shortest:
        size, span = max(int(work / shortest * point.steps.dt), 1), shortest
    span = min(span, point.values["t2"])
    return replace(point, values={**point.values, "N": size, "t1": span / 2, "t2": span})


def _timed(point: Point) -> float:
    from slsweep.protocols.outcome import perform

    started = time.perf_counter()
    with suppress(PointError):
        perform(point)
    return time.perf_counter() - started
