"""Running a study: compute what the store lacks."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from slsweep.arrays import Booleans, Integers
from slsweep.engine.execution.batch import Job
from slsweep.engine.execution.compute import Compute
from slsweep.engine.execution.driver import Driver, Progress
from slsweep.engine.execution.remote import check_workers
from slsweep.engine.schema import TRACES, Status
from slsweep.engine.selection import Standing, joined, leaders, runs_of, standing_of
from slsweep.engine.store.inventory import take_inventory
from slsweep.engine.store.location import Archive, Location
from slsweep.engine.store.lock import refuse_if_held
from slsweep.engine.store.snapshot import read_snapshot
from slsweep.engine.store.status import unmet_points
from slsweep.engine.store.suspects import Suspects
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
    # The first 1,000 points that have `max_seeds` seeds and still miss the target of [until].
    unconverged: tuple[dict[str, float], ...] = ()


def survey(location: Location, work: Work) -> tuple[Standing, bool]:
    """Where the work stands, and whether the store must change even if no point is wanted."""
    if (stored := read_snapshot(location)) is None:
        return standing_of(None, None, work), True
    with stored.explaining():
        inventory = take_inventory(stored)
        suspects = Suspects.of(stored, work.faults, inventory)
        inventory = inventory.without(suspects.indices)
        standing = standing_of(stored, inventory, work)
    design = joined(stored, inventory, work).layout.design
    unmarked = standing.need.unneeded & (standing.marks == Status.PENDING)
    changed = not design.same_grid_as(stored.layout.design) or unmarked.any()
    return standing, bool(changed or suspects or inventory.damaged or not stored.root_is_sound)


def count_runs(work: Work, wanted: Booleans) -> int:
    return np.unique(leaders(work.layout.design, work.experiment, np.flatnonzero(wanted))).size


def run_work(
    compute: Compute,
    work: Work,
    location: Location,
    retry_failed: bool = False,
    progress: Callable[[Progress], None] | None = None,
) -> RunSummary:
    started, tally = time.monotonic(), Progress(work.attributes["study"]["name"], 0)
    work.layout.require_distinct_names()
    standing, behind = survey(location, work)
    refuse_if_held(location)
    if (wanted := standing.wanted(retry_failed)).any() or behind:
        if isinstance(location, Archive):
            location.write()
        if wanted.any():
            # A stopping rule may ask for more runs later.
            possible = wanted | ~(standing.need.asked | standing.need.unneeded)
            seconds = work.point_seconds * int(possible.sum())
            client = compute.connect(count_runs(work, possible), work.memory, work.origin, seconds)
            check_workers(client, Job.of(work).demands)
        create_if_absent(location, work.layout, work.attributes)
        with writing(location) as writer:
            writer.repair_and_warn()
            writer.forget_suspects(work.faults)
            filling = _Filling(writer, compute, work, tally, progress or (lambda _: None))
            standing, tally = filling.fill(retry_failed), filling.tally
            writer.finish()
    asked = standing.need.asked
    return RunSummary(
        store=str(location),
        total=int(asked.sum()),
        computed=tally.finished,
        failed=int(np.sum(asked & (standing.codes == Status.FAILED))),
        seconds=time.monotonic() - started,
        compute_seconds=tally.compute_seconds,
        unconverged=unmet_points(work.layout.design, standing.need),
    )


@dataclass
class _Filling:
    writer: Writer
    compute: Compute
    work: Work
    tally: Progress
    report: Callable[[Progress], None]

    def fill(self, retry_failed: bool) -> Standing:
        """One round, or as many as a stopping rule asks for. No point runs twice."""
        writer, work = self.writer, self.work
        joint = joined(writer.snapshot, take_inventory(writer.snapshot, values=False), work)
        writer.change_layout(joint.layout, joint.attributes, joint.stored.attributes)
        places = joint.design.indices_in(joint.layout.design)
        tried = np.zeros(places.size, bool)
        while True:
            standing = standing_of(
                writer.snapshot, take_inventory(writer.snapshot, values=False), work
            )
            wanted = standing.wanted(retry_failed or joint.starts_afresh) & ~tried
            unneeded = standing.need.unneeded
            writer.mark(places[unneeded & (standing.marks == Status.PENDING)], Status.UNNEEDED)
            writer.mark(places[~unneeded & (standing.marks == Status.UNNEEDED)], Status.PENDING)
            if not wanted.any():
                return standing
            self.tally = replace(self.tally, total=self.tally.total + int(wanted.sum()))
            self._run(places[wanted & standing.derivable], with_traces=True)
            self._run(places[wanted & ~standing.derivable], with_traces=False)
            tried |= wanted

    def _run(self, indices: Integers, with_traces: bool) -> None:
        if not indices.size:
            return
        stored, work = self.writer.snapshot, self.work
        runs = runs_of(stored, work, indices)
        client = self.compute.connect(runs.count, work.memory, work.origin)
        inputs = stored.layout.schema.of_part(TRACES) if with_traces else []
        # Where the study has twins of the store's values, the store's are computed.
        job = Job.of(work, stored.layout.design.fixed)
        driver = Driver(client, self.writer, job, runs, self.compute.elasticity, self.tally, inputs)
        driver.run(self.report)
        self.tally = driver.progress
