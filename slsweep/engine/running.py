"""Running a study: compute what the store lacks."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from slsweep.engine.execution.batch import Job
from slsweep.engine.execution.compute import Compute
from slsweep.engine.execution.driver import Driver, Progress
from slsweep.engine.execution.remote import check_workers
from slsweep.engine.schema import Status
from slsweep.engine.selection import Codes, is_wanted, joined, leaders, runs_of, stored_status
from slsweep.engine.store.inventory import Inventory, take_inventory
from slsweep.engine.store.location import Archive, Location
from slsweep.engine.store.lock import refuse_if_held
from slsweep.engine.store.snapshot import Snapshot, read_snapshot
from slsweep.engine.store.writer import Writer, create_if_absent, writing
from slsweep.engine.work import Work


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


def survey(location: Location, work: Work) -> tuple[Codes, bool]:
    """The status of the work's points, and whether the store must change even if all are done."""
    if (stored := read_snapshot(location)) is None:
        return np.full(work.layout.design.size, Status.PENDING, np.int8), True
    with stored.explaining():
        inventory = take_inventory(stored)
    return stored_status(stored, inventory, work), _is_behind(stored, inventory, work)


def _is_behind(stored: Snapshot, inventory: Inventory, work: Work) -> bool:
    newly_varied = work.layout.design.columns.keys() - stored.layout.design.columns.keys()
    return bool(newly_varied or inventory.damaged or not stored.root_is_sound)


def run_work(
    compute: Compute,
    work: Work,
    location: Location,
    retry_failed: bool = False,
    progress: Callable[[Progress], None] | None = None,
) -> RunSummary:
    started, tally = time.monotonic(), Progress(work.attributes["study"]["name"], 0)
    work.layout.require_distinct_names()
    codes, behind = survey(location, work)
    refuse_if_held(location)
    missing = np.flatnonzero(is_wanted(codes, retry_failed))
    if missing.size or behind:
        if isinstance(location, Archive):
            location.write()
        if missing.size:
            _connect(compute, work, np.unique(leaders(work.layout, work, missing)).size)
        create_if_absent(location, work.layout, work.attributes)
        with writing(location) as writer:
            writer.repair_and_warn()
            tally = _fill(writer, compute, work, retry_failed, progress or (lambda _: None))
            writer.finish()
            codes = stored_status(
                writer.snapshot, take_inventory(writer.snapshot, values=False), work
            )
    return RunSummary(
        store=str(location),
        total=work.layout.design.size,
        computed=tally.finished,
        failed=int(np.sum(codes == Status.FAILED)),
        seconds=time.monotonic() - started,
        compute_seconds=tally.compute_seconds,
    )


def _connect(compute: Compute, work: Work, runs: int) -> None:
    check_workers(compute.connect(runs, work.memory, work.origin), Job.of(work).demands)


def _fill(
    writer: Writer,
    compute: Compute,
    work: Work,
    retry_failed: bool,
    progress: Callable[[Progress], None],
) -> Progress:
    inventory = take_inventory(writer.snapshot, values=False)
    wanted = is_wanted(stored_status(writer.snapshot, inventory, work), retry_failed)
    layout, attributes = joined(writer.snapshot, inventory, work)
    writer.change_layout(layout, attributes, work.implied)
    runs = runs_of(writer.snapshot, work, work.layout.design.indices_in(layout.design)[wanted])
    if not runs.count:
        return Progress(work.attributes["study"]["name"], 0)
    client = compute.connect(runs.count, work.memory, work.origin)
    # Where the study has twins of the store's values, the store's are computed.
    driver = Driver(client, writer, Job.of(work, layout.design.fixed), runs, compute.elasticity)
    driver.run(progress)
    return driver.progress
