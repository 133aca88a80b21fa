"""Running a study: compute what the store lacks."""

import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from slsweep.arrays import Booleans, Integers
from slsweep.engine.execution.batch import Job
from slsweep.engine.execution.compute import Compute
from slsweep.engine.execution.driver import Driver, Progress
from slsweep.engine.execution.remote import check_workers
from slsweep.engine.schema import TRACES, Status
from slsweep.engine.selection import Standing, joined, leaders, runs_of, standing_of
from slsweep.engine.stopping import Until
from slsweep.engine.store.attachments import lost_attachments, save_attachments
from slsweep.engine.store.inventory import take_inventory
from slsweep.engine.store.location import Archive, Location
from slsweep.engine.store.lock import refuse_if_held
from slsweep.engine.store.snapshot import read_snapshot
from slsweep.engine.store.status import convergence
from slsweep.engine.store.suspects import Suspects
from slsweep.engine.store.writer import Writer, create_if_absent, writing
from slsweep.engine.work import Work
from slsweep.errors import StudyWarning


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
    # The first 1,000 points that [until] has left unconverged.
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
    joint = joined(stored, inventory, work)
    unmarked = standing.need.unneeded & (standing.marks == Status.PENDING)
    changed = not joint.layout.design.same_grid_as(stored.layout.design) or unmarked.any()
    changed = changed or joint.is_edited or bool(joint.warnings)
    changed = changed or lost_attachments(location, work.attributes)
    return standing, bool(changed or suspects or inventory.damaged or not stored.root_is_sound)


def count_runs(work: Work, wanted: Booleans) -> int:
    return np.unique(leaders(work.layout.design, work.experiment, np.flatnonzero(wanted))).size


def run_work(
    compute: Compute,
    work: Work,
    location: Location,
    retry_failed: bool = False,
    progress: Callable[[Progress], None] | None = None,
    timeout: float | None = None,
) -> RunSummary:
    started, study = time.monotonic(), work.attributes["study"]
    filling = _Filling(compute, work, Job.of(work, timeout), Progress(study["name"], 0), progress)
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
            check_workers(client, filling.job.demands)
        create_if_absent(location, work.layout, work.attributes)
        with writing(location, filling.news) as writer:
            writer.repair_and_warn()
            writer.forget_suspects(work.faults)
            standing = filling.fill(writer, retry_failed)
            writer.finish()
    asked = standing.need.asked
    unconverged, doubts = convergence(Until.of(study), work.layout.design, standing.need)
    filling.warn(location, doubts)
    return RunSummary(
        store=str(location),
        total=int(asked.sum()),
        computed=filling.tally.finished,
        failed=int(np.sum(asked & (standing.codes == Status.FAILED))),
        seconds=time.monotonic() - started,
        compute_seconds=filling.tally.compute_seconds,
        unconverged=unconverged,
    )


@dataclass
class _Filling:
    compute: Compute
    work: Work
    job: Job
    tally: Progress
    report: Callable[[Progress], None] | None
    said: set[str] = field(default_factory=set)

    def news(self) -> dict[str, Any]:
        tally = self.tally
        return {"threads": tally.threads, "rate": tally.rate, "seconds_left": tally.seconds_left}

    def warn(self, location: Location, messages: Iterable[str]) -> None:
        for message in messages:
            if message not in self.said:
                self.said.add(message)
                warnings.warn(f"{location}: {message}", StudyWarning, stacklevel=5)

    def fill(self, writer: Writer, retry_failed: bool) -> Standing:
        """One round, or as many as a stopping rule asks for. No point runs twice."""
        work = self.work
        joint = joined(writer.snapshot, take_inventory(writer.snapshot, values=False), work)
        save_attachments(writer.snapshot.location, work.experiment.attachments)
        if joint.is_edited:
            writer.mark_versions_before(joint.attributes)
        writer.change_layout(joint.layout, joint.attributes, joint.stored.attributes)
        self.warn(writer.snapshot.location, joint.warnings)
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
            self._run(writer, places[wanted & standing.derivable], with_traces=True)
            self._run(writer, places[wanted & ~standing.derivable], with_traces=False)
            tried |= wanted

    def _run(self, writer: Writer, indices: Integers, with_traces: bool) -> None:
        if not indices.size:
            return
        stored, work, compute = writer.snapshot, self.work, self.compute
        runs = runs_of(stored, work, indices)
        client = compute.connect(runs.count, work.memory, work.origin)
        inputs = stored.layout.schema.of_part(TRACES) if with_traces else []
        # Where the study has twins of the store's values, the store's are computed.
        job, warn = (
            replace(self.job, fixed=stored.layout.design.fixed),
            partial(self.warn, stored.location),
        )
        driver = Driver(client, writer, job, runs, compute.elasticity, self.tally, inputs, warn)
        self.tally = driver.run(self._note)

    def _note(self, progress: Progress) -> None:
        self.tally = progress
        if self.report:
            self.report(progress)
