"""Keeping the workers busy and their results flowing into the store."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, replace

import numpy as np
from distributed import Client, KilledWorker

from slsweep.arrays import Integers
from slsweep.engine.execution.backlog import Backlog, batch_seconds
from slsweep.engine.execution.batch import Assignment, run_batch
from slsweep.engine.execution.delivery import Delivery
from slsweep.engine.execution.elasticity import Elasticity
from slsweep.engine.execution.interrupts import deferred_interrupts
from slsweep.engine.execution.point_process import KILLED
from slsweep.engine.execution.tasks import Tasks
from slsweep.engine.results import Results
from slsweep.engine.schema import Variable
from slsweep.engine.selection import Runs
from slsweep.engine.store.writer import Writer
from slsweep.errors import RunError

_POLL_SECONDS = 0.1
_SAVE_SECONDS = 1.0
_SAVE_BYTES = 32 << 20
_COUNTING_SECONDS = 2.0
_INPUT_BYTES = 4 << 20
_RESUME = "Finished points are saved; run the same command again to resume."


@dataclass(frozen=True)
class Progress:
    """Of the `total` points that this run must compute, `finished` are back, `failed` included."""

    study: str
    total: int
    finished: int = 0
    failed: int = 0
    threads: int = 0
    # The time that the workers have spent inside points.
    compute_seconds: float = 0.0
    # The time for which this run has had workers.
    seconds: float = 0.0

    @property
    def rate(self) -> float | None:
        """Return the points a second, once one has finished."""
        return self.finished / self.seconds if self.finished and self.seconds else None

    @property
    def seconds_left(self) -> float | None:
        return (self.total - self.finished) / self.rate if self.rate else None


class Driver:
    """Batches are ranges of the numbers of `runs`. Each takes its stored `inputs` along."""

    def __init__(
        self,
        client: Client,
        writer: Writer,
        assignment: Assignment,
        runs: Runs,
        elasticity: Elasticity,
        progress: Progress,
        inputs: Sequence[Variable],
        warn: Callable[[Iterable[str]], None],
    ) -> None:
        self._client, self._writer, self._experiment = client, writer, assignment.experiment
        self._assignment = replace(
            assignment, experiment=assignment.experiment.with_attachments({})
        )
        self._delivery = Delivery(client, assignment.token, assignment.experiment.attachments)
        self._runs, self._elasticity, self._warn = runs, elasticity, warn
        self._runs_left = runs.count
        self._tasks = Tasks(client)
        self._inputs, schema = inputs, writer.snapshot.layout.schema
        per_point = sum(8 * math.prod(schema.shape_of(variable)) for variable in inputs)
        per_run = per_point * runs.indices.size // runs.count
        self._backlog = Backlog(np.arange(runs.count), _INPUT_BYTES // max(per_run, 1))
        self._in_flight: dict[Future[Results], Integers] = {}
        self._alone: Future[Results] | None = None
        self._unsaved: list[Results] = []
        self._next_save = self._next_count = 0.0
        self.progress, self._counted = progress, time.monotonic()

    def run(self, report: Callable[[Progress], None]) -> Progress:
        """Compute all runs, and return the progress. Whatever ends it, the results that have
        arrived are saved first.
        """
        with deferred_interrupts() as interrupted:
            try:
                while (
                    self._backlog or self._backlog.suspects or self._in_flight
                ) and not interrupted():
                    self._count_workers()
                    self._elasticity.supervise(self._runs_left)
                    self._submit()
                    self._collect(wait(self._in_flight, _POLL_SECONDS, FIRST_COMPLETED).done)
                    self._count_time()
                    held = sum(results.nbytes for results in self._unsaved)
                    if time.monotonic() > self._next_save or held > _SAVE_BYTES:
                        self._save()
                    report(self.progress)
            finally:
                try:
                    self._save()
                finally:
                    self._tasks.cancel()
                    self._delivery.withdraw()
        return self.progress

    def _count_time(self) -> None:
        last, self._counted = self._counted, time.monotonic()
        if self.progress.threads:
            seconds = self.progress.seconds + self._counted - last
            self.progress = replace(self.progress, seconds=seconds)

    def _count_workers(self) -> None:
        if self._client.status != "running":
            raise RunError(f"lost the connection to the scheduler. {_RESUME}")
        if time.monotonic() < self._next_count:
            return
        try:
            workers = self._client.nthreads(callback_timeout=_COUNTING_SECONDS)
        except OSError:  # a busy scheduler; a dead one shows in the client's status
            return
        self._next_count = time.monotonic() + _COUNTING_SECONDS
        self.progress = replace(self.progress, threads=sum(workers.values()))
        runs_per_worker = math.ceil(self._runs.count / max(len(workers), 1))
        self._assignment = replace(
            self._assignment,
            runs_per_worker=runs_per_worker,
            longest_seconds=batch_seconds(self.progress.threads) + 1,
        )

    def _submit(self) -> None:
        if self._backlog.suspects or self._alone:
            if not self._in_flight:
                self._alone = self._launch(self._backlog.suspects.popleft())
            return
        threads = max(self.progress.threads, 1)
        while self._backlog and len(self._in_flight) < self._elasticity.window(threads):
            self._launch(self._backlog.take(threads))

    def _launch(self, numbers: Integers) -> Future[Results]:
        runs = self._runs.part(numbers)
        varied = self._writer.snapshot.layout.design.values_at(runs.indices)
        for variable in self._inputs:
            key = variable.part if variable.is_note else variable.path
            varied[key] = self._writer.snapshot.points(variable.path).read(runs.indices)
        design = self._writer.snapshot.layout.design
        needed = self._experiment.attachments_for(
            {**self._assignment.fixed, **design.point(index)} for index in runs.indices
        )
        try:
            self._delivery.offer(needed)
            arguments = (runs.indices, runs.starts, varied, sorted(needed))
            future = self._tasks.submit(run_batch, self._assignment, *arguments)
        except Exception:
            if self._client.status == "running":
                raise
            raise RunError(f"lost the connection to the scheduler. {_RESUME}") from None
        self._in_flight[future] = numbers
        return future

    def _collect(self, finished: set[Future[Results]]) -> None:
        problem = None
        for future in finished:
            numbers, was_alone = self._in_flight.pop(future), future is self._alone
            self._alone = None if was_alone else self._alone
            if future.cancelled():
                problem = "lost the connection to the scheduler, or it cancelled the work."
            elif (error := future.exception()) is None:
                results = future.result()
                self._backlog.learn(results.runs, results.seconds, self.progress.threads)
                self._backlog.put_back(numbers[results.skipped + results.runs :])
                self._backlog.put_back(numbers[: results.skipped])
                self._accept(results)
            elif not isinstance(error, KilledWorker):
                problem = (
                    str(error)
                    if isinstance(error, RunError)
                    else (
                        f"the cluster could not run a task ({type(error).__name__}: {error}). "
                        "Check that the scheduler and every worker have this slsweep."
                    )
                )
            elif self._backlog.investigate(numbers, was_alone):
                points = self._runs.part(numbers).indices.tolist()
                self._accept(Results(failures=dict.fromkeys(points, KILLED), runs=1))
        if problem:
            raise RunError(f"{problem} {_RESUME}")

    def _accept(self, results: Results) -> None:
        self._unsaved.append(results)
        self._runs_left -= results.runs
        self.progress = replace(
            self.progress,
            finished=self.progress.finished + results.points,
            failed=self.progress.failed + len(results.failures),
            compute_seconds=self.progress.compute_seconds + results.seconds,
        )

    def _save(self) -> None:
        if self._unsaved:
            started = time.monotonic()
            unsaved, self._unsaved = self._unsaved, []
            admitted = self._writer.save(unsaved, self._assignment.experiment.reserved_names)
            failed = self.progress.failed + len(admitted.failures)
            self.progress = replace(self.progress, failed=failed)
            # A slow store is written less often, so that the driver has time for the workers.
            pause = min(20 * (time.monotonic() - started), 3 * _SAVE_SECONDS)
            self._next_save = time.monotonic() + max(pause, _SAVE_SECONDS)
            self._warn(said for results in (*unsaved, admitted) for said in results.warnings)
