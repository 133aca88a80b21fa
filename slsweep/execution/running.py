"""Running a study: compute what the store lacks."""

import os
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from distributed import Client

from slsweep.errors import StudyWarning
from slsweep.execution.batch import Job
from slsweep.execution.compute import Compute
from slsweep.execution.driver import Driver, Progress
from slsweep.execution.remote import check_workers
from slsweep.execution.selection import is_wanted, running_order, stored_status
from slsweep.fingerprint import numerics_digest
from slsweep.store.layout import Status, layout_of
from slsweep.store.location import StorePlace, locate
from slsweep.store.lock import refuse_if_held
from slsweep.store.provenance import attributes_of
from slsweep.store.snapshot import read_snapshot
from slsweep.store.writer import create_if_absent, joint_layout, writing
from slsweep.study.checks import corners
from slsweep.study.loading import StudySource, as_study
from slsweep.study.study import Study


@dataclass(frozen=True)
class RunSummary:
    """Of the study's `total` points, this run `computed` some; `failed` counts earlier runs too."""

    store: str
    total: int
    computed: int
    failed: int
    seconds: float
    # The time that the workers spent inside points, added up.
    compute_seconds: float


def largest_memory(study: Study) -> int:
    return max(point.memory_bytes for point in corners(study))


def run(
    study: StudySource,
    store: StorePlace | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: str | os.PathLike[str] | None = None,
    client: Client | None = None,
    dashboard: str | None = None,
    retry_failed: bool = False,
    progress: Callable[[Progress], None] | None = None,
) -> RunSummary:
    """Compute the study's points that `store` lacks; the default store is NAME.zarr.

    They run on `workers` local cores (default: all), through a `scheduler` address or file, as the
    batch jobs of a `cluster` file, or on your own `client`, which is left open. `progress` is
    called several times a second. Results are saved as they arrive, whatever ends the run.
    """
    study = as_study(study)
    with Compute(workers, scheduler, cluster, client, dashboard, one_study=True) as compute:
        return run_on(compute, study, store, retry_failed, progress)


def run_on(
    compute: Compute,
    study: Study,
    store: StorePlace | None,
    retry_failed: bool,
    progress: Callable[[Progress], None] | None,
) -> RunSummary:
    started = time.monotonic()
    location = locate(study.default_store if store is None else store)
    layout, attributes = layout_of(study), attributes_of(study)
    if stored := read_snapshot(location):
        joint_layout(stored, layout, attributes, study._origin)
        refuse_if_held(location)
    for warning in study.warnings:
        warnings.warn(warning, StudyWarning, stacklevel=3)

    codes, tally = stored_status(stored, layout), Progress(study.name, 0)
    missing, memory_bytes = int(is_wanted(codes, retry_failed).sum()), largest_memory(study)
    if missing:
        client = compute.connect(missing, memory_bytes, study._origin)
        check_workers(client, numerics_digest(), memory_bytes)
        create_if_absent(location, layout, attributes)
        with writing(location) as writer:
            writer.make_room(layout, attributes, study._origin)
            traces = writer.snapshot.layout.traces if study.traces else None
            interval = traces.interval if traces else None
            job = Job(study._setup, study.fixed, interval, numerics_digest(), memory_bytes, missing)
            order = running_order(writer.snapshot, layout, retry_failed)
            driver = Driver(client, writer, job, order, compute.expected_threads)
            driver.run(progress or (lambda _: None))
            writer.finish()
            codes, tally = stored_status(writer.snapshot, layout), driver.progress
    elif stored and set(layout.axes) - set(stored.layout.axes):
        with writing(location) as writer:  # a fixed parameter became an axis of one value
            writer.make_room(layout, attributes, study._origin)
            writer.finish()
    return RunSummary(
        store=str(location),
        total=layout.size,
        computed=tally.finished,
        failed=int(np.sum(codes == Status.FAILED)),
        seconds=time.monotonic() - started,
        compute_seconds=tally.compute_seconds,
    )
