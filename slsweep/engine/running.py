"""Running a study: compute what the store lacks."""

import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from slsweep.arrays import Booleans, Integers
from slsweep.engine.design import SAMPLE
from slsweep.engine.execution.batch import Assignment
from slsweep.engine.execution.compute import Compute
from slsweep.engine.execution.driver import Driver, Progress
from slsweep.engine.execution.remote import check_workers
from slsweep.engine.schema import TRACES, Status
from slsweep.engine.selection import (
    Standing,
    first_points_of_runs,
    joined,
    next_design,
    runs_of,
    standing_of,
)
from slsweep.engine.stopping import unconverged
from slsweep.engine.store.attachments import lost_attachments, save_attachments
from slsweep.engine.store.inventory import take_inventory
from slsweep.engine.store.location import Archive, Location
from slsweep.engine.store.lock import refuse_if_held
from slsweep.engine.store.snapshot import Snapshot, read_snapshot
from slsweep.engine.store.status import POINTS_LISTED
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
    """Return where the work stands, and whether the store must change even with nothing to run."""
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
    changed = changed or lost_attachments(location, work.attributes) or _asks_anew(stored, work)
    return standing, bool(changed or suspects or inventory.damaged or not stored.root_is_sound)


def _asks_anew(stored: Snapshot, work: Work) -> bool:
    """Return whether the search differs from the stored one. The analysis must answer the latest
    search, though its points may all be there.
    """
    ours, theirs = work.attributes["study"], stored.attributes["study"]
    return "search" in ours and any(ours[key] != theirs.get(key) for key in ("search", SAMPLE))


def count_runs(work: Work, wanted: Booleans) -> int:
    return np.unique(
        first_points_of_runs(work.layout.design, work.experiment, np.flatnonzero(wanted))
    ).size


def run_work(
    compute: Compute,
    work: Work,
    location: Location,
    retry_failed: bool = False,
    progress: Callable[[Progress], None] | None = None,
    timeout: float | None = None,
) -> RunSummary:
    """Compute the points that the store lacks, in rounds if there are rules. Return the counts."""
    started, study = time.monotonic(), work.attributes["study"]
    filling = _Filling(
        compute, work, Assignment.of(work, timeout), Progress(study["name"], 0), progress
    )
    work.layout.require_distinct_names()
    filling.warn(location, work.layout.letter_case_warnings())
    standing, behind = survey(location, work)
    refuse_if_held(location)
    wanted = standing.wanted(retry_failed)
    if (has_points := wanted.any() or work.room) or behind:
        if isinstance(location, Archive):
            location.write()
        if has_points:
            # The rules may ask for more runs later.
            possible = wanted | ~(standing.need.asked | standing.need.unneeded)
            seconds = work.point_seconds * (int(possible.sum()) + work.room)
            runs = count_runs(work, possible) + work.room
            check_workers(
                compute.connect(runs, work.memory, work.origin, seconds), filling.assignment.demands
            )
        create_if_absent(location, work.layout, work.attributes)
        with writing(location, filling.news) as writer:
            writer.repair_and_warn()
            writer.forget_suspects(work.faults)
            standing = filling.fill(writer, retry_failed)
            writer.finish()
    design, asked = filling.work.layout.design, standing.need.asked
    for rule, values in zip(work.rules, standing.values, strict=True):
        filling.warn(location, rule.warnings(design, standing.need, values))
    return RunSummary(
        store=str(location),
        total=int(asked.sum()),
        computed=filling.tally.finished,
        failed=int(np.sum(asked & (standing.codes == Status.FAILED))),
        seconds=time.monotonic() - started,
        compute_seconds=filling.tally.compute_seconds,
        unconverged=unconverged(design, standing.need, POINTS_LISTED),
    )


@dataclass
class _Filling:
    compute: Compute
    work: Work
    assignment: Assignment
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
        """Run one round, or as many as the rules ask for, and return where the work then stands. No
        point runs twice.
        """
        places, starts_afresh = self._make_room(writer)
        tried, counted = np.zeros(places.size, bool), self.tally.total
        while True:
            inventory = take_inventory(writer.snapshot, values=False)
            standing = standing_of(writer.snapshot, inventory, self.work)
            wanted = standing.wanted(retry_failed or starts_afresh) & ~tried
            unneeded = standing.need.unneeded
            writer.mark(places[unneeded & (standing.marks == Status.PENDING)], Status.UNNEEDED)
            writer.mark(places[~unneeded & (standing.marks == Status.UNNEEDED)], Status.PENDING)
            if wanted.any():
                counted += int(wanted.sum())
                # Later samples are expected to take as many seeds as these.
                later = round(self.work.room * standing.need.asked.mean())
                self.tally = replace(self.tally, total=counted + later)
                self._run(writer, places[wanted & standing.derivable], with_traces=True)
                self._run(writer, places[wanted & ~standing.derivable], with_traces=False)
                tried |= wanted
            elif self.work.regrow and (design := next_design(self.work, standing)):
                before = self.work.layout.design.indices_in(design)
                self.work = self.work.regrow(design, writer.snapshot.layout.schema)
                self.assignment = replace(self.assignment, experiment=self.work.experiment)
                places, _ = self._make_room(writer)
                tried = np.isin(np.arange(design.size), before[tried])
            else:
                return standing

    def _make_room(self, writer: Writer) -> tuple[Integers, bool]:
        """Grow the store, and return the work's places in it and whether it starts afresh."""
        joint = joined(writer.snapshot, take_inventory(writer.snapshot, values=False), self.work)
        save_attachments(writer.snapshot.location, self.work.experiment.attachments)
        if joint.is_edited:
            writer.mark_versions_before(joint.attributes)
        writer.change_layout(joint.layout, joint.attributes, joint.stored.attributes)
        self.warn(writer.snapshot.location, joint.warnings)
        return joint.design.indices_in(joint.layout.design), joint.starts_afresh

    def _run(self, writer: Writer, indices: Integers, with_traces: bool) -> None:
        if not indices.size:
            return
        stored, work, compute = writer.snapshot, self.work, self.compute
        runs = runs_of(stored, work, indices)
        client = compute.connect(runs.count, work.memory, work.origin)
        schema = stored.layout.schema
        inputs = [*schema.of_part(TRACES), *schema.notes] if with_traces else []
        # Where the study has twins of the store's values, the store's are computed.
        assignment, warn = (
            replace(self.assignment, fixed=stored.layout.design.fixed),
            partial(self.warn, stored.location),
        )
        driver = Driver(
            client, writer, assignment, runs, compute.elasticity, self.tally, inputs, warn
        )
        self.tally = driver.run(self._note)

    def _note(self, progress: Progress) -> None:
        self.tally = progress
        if self.report:
            self.report(progress)
