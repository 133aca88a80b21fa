"""Keeping as many batch jobs as the work needs.

It counts jobs, where Dask's adaptive scaling counts workers. A job that waits is never cancelled
before the end, since it would lose its place in the queue.
"""

import asyncio
import math
import re
import shlex
import time
import uuid
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distributed import Client, SchedulerPlugin

from slsweep.engine.execution.batch_systems import (
    COMMAND_SECONDS,
    BatchSystem,
    Obstacle,
    ask,
    on_cluster,
)
from slsweep.engine.execution.elasticity import Elasticity
from slsweep.errors import InputError, RunError, StudyWarning

# So many jobs in a row may be refused, never connect, or finish nothing.
MOST_FAILURES = 3
# The batch system is asked less often the longer nothing changes.
_ASKING_SECONDS = (1.0, 30.0)
RETRY_SECONDS = 10.0
# A job whose workers have been gone for this long is cancelled.
_DESERTED_SECONDS = 120.0
_RESUME = "Finished points are saved."
# Slurm names the cluster that took a job, however the user chose it: "7 on cluster b", or "7;b".
_JOB_ID = r"(?P<job_id>(\d+)(?:(?: on cluster |;)(\S+))?)"


@dataclass
class _Job:
    job: Any
    # Each cluster numbers its own jobs.
    number: str
    cluster: str
    # When a worker of it was first seen, and last.
    joined: float | None = None
    seen: float = 0.0
    # A listing may lag behind a submission, so a job must be missing from two.
    missed: int = 0


class _Arrivals(SchedulerPlugin):
    """Notes each job's workers, even those that leave again between two looks."""

    name = "slsweep-arrivals"

    def __init__(self) -> None:
        self.jobs: dict[str, str] = {}
        self.ever: set[str] = set()

    def add_worker(self, scheduler: Any, worker: str) -> None:
        self.jobs[worker] = re.sub(r"-\d+$", "", str(scheduler.workers[worker].name))
        self.ever.add(self.jobs[worker])

    def remove_worker(self, scheduler: Any, worker: str, **_: Any) -> None:
        self.jobs.pop(worker, None)


class JobKeeper(Elasticity):
    def __init__(
        self,
        client: Client,
        make_job: Callable[[str], Any],
        system: BatchSystem,
        counts: range,
        origin: str,
    ) -> None:
        self._client, self._make_job, self._system = client, make_job, system
        self._counts, self._origin = counts, origin
        self._arrivals = _Arrivals()
        client.cluster.scheduler.add_plugin(self._arrivals)
        self._jobs: dict[str, _Job] = {}
        self._never_connected = self._finished_nothing = self._refused = self._runs_left = 0
        self._progressed = self._changed = self._next_asking = self._next_submission = 0.0
        self._last_ended: Any = None
        self._said: set[str] = set()

    def submit_first(self) -> None:
        if said := self._submit():
            raise InputError(
                f"{self._origin}: job: the batch system refused it ({said}). Correct [job]."
            )
        job = next(iter(self._jobs.values())).job
        self._cores, self._script = job.worker_cores, job.job_script()

    def supervise(self, runs_left: int) -> None:
        now, present = time.monotonic(), set(self._arrivals.jobs.copy().values())
        if runs_left != self._runs_left:
            self._runs_left, self._progressed, self._finished_nothing = runs_left, now, 0
        for name, kept in self._jobs.items():
            if kept.joined is None and name in self._arrivals.ever:
                kept.joined, kept.seen, self._never_connected = now, now, 0
            if name in present:
                kept.seen, self._changed = now, max(self._changed, kept.joined or 0)
        if now >= self._next_asking and self._jobs.keys() - present:
            self._look_for_ended(present)
        self._give_up_if_hopeless(bool(present))
        wanted = min(max(math.ceil(runs_left / self._cores), self._counts[0], 1), self._counts[-1])
        # One at a time, so that results keep flowing while many jobs are submitted.
        if (
            len(self._jobs) < wanted
            and now >= self._next_submission
            and self._never_connected < MOST_FAILURES
        ):
            self._replenish()

    def _look_for_ended(self, present: set[str]) -> None:
        clusters = {kept.cluster for kept in self._absent(present)}
        listings = {cluster: self._system.jobs(self._script, cluster) for cluster in clusters}
        now = time.monotonic()
        if None in listings.values():
            command = self._system.listing[0]
            self._warn(f"`{command}` fails, so a job that dies before it connects goes unnoticed.")
        if not present:
            self._report_obstacles(listings)
        for name in self._jobs.keys() - present:
            kept = self._jobs[name]
            listed = listings[kept.cluster]
            kept.missed = kept.missed + 1 if listed is not None and kept.number not in listed else 0
            if kept.missed:
                self._changed = now
            if kept.missed > 1 or (kept.joined and now - kept.seen > _DESERTED_SECONDS):
                self._cancel([self._jobs.pop(name)])
                self._last_ended = kept
                self._never_connected += name not in self._arrivals.ever
                self._finished_nothing += (kept.joined or 0) > self._progressed
        calm = now - max(self._changed, *(absent.seen for absent in self._absent(present)), 0)
        self._next_asking = now + min(max(calm / 10, _ASKING_SECONDS[0]), _ASKING_SECONDS[1])

    def _report_obstacles(self, listings: dict[str, dict[str, Obstacle | None] | None]) -> None:
        """While no job works, say what holds them up. One that may still start is waited for."""
        obstacles = {
            kept.job.job_id: found
            for kept in self._jobs.values()
            if (found := (listings[kept.cluster] or {}).get(kept.number))
        }
        final = [number for number, obstacle in obstacles.items() if obstacle.is_final]
        if final and len(final) == len(self._jobs):
            reason = obstacles[final[0]].reason
            raise RunError(
                f"{self._origin}: job {final[0]} will never start ({reason}). Correct [job]."
            )
        for obstacle in obstacles.values():
            if not obstacle.is_final:
                self._warn(f"a job cannot start for now ({obstacle.reason}). The run waits for it.")

    def _absent(self, present: set[str]) -> list[_Job]:
        return [kept for name, kept in self._jobs.items() if name not in present]

    def _give_up_if_hopeless(self, working: bool) -> None:
        if self._never_connected >= MOST_FAILURES:
            problem = f"{MOST_FAILURES} jobs in a row ended before they connected"
            if not working and not (self._jobs and self._arrivals.ever):
                raise RunError(
                    f"{self._origin}: {problem}. See {_log_of(self._last_ended)}. {_RESUME}"
                )
            self._warn(
                f"{problem}, so no more are submitted.", f" See {_log_of(self._last_ended)}."
            )
        if self._finished_nothing >= MOST_FAILURES:
            raise RunError(
                f"{self._origin}: {MOST_FAILURES} jobs in a row ended before they finished a "
                f"point. Raise job.walltime, or see {_log_of(self._last_ended)}. {_RESUME}"
            )

    def _replenish(self) -> None:
        if not (said := self._submit()):
            self._refused = 0
            return
        self._refused += not self._jobs
        if self._refused >= MOST_FAILURES:
            raise RunError(f"{self._origin}: the batch system refuses new jobs ({said}). {_RESUME}")
        self._warn(f"the batch system refused a job ({said}); it is tried again.")
        self._next_submission = time.monotonic() + RETRY_SECONDS * (6 if self._jobs else 1)

    def _submit(self) -> str:
        """Submit a job. Return what the batch system said if it refused, and else ""."""
        name = f"slsweep-j{uuid.uuid4().hex[:10]}"
        job = self._make_job(name)
        job.job_id_regexp = _JOB_ID

        async def start() -> None:
            await asyncio.wait_for(job.start(), COMMAND_SECONDS)

        try:
            self._client.sync(start)
        except (RuntimeError, ValueError, OSError) as error:
            lines = str(error).rpartition("stderr:")[2].strip().splitlines()
            return "; ".join(lines) or type(error).__name__
        _, number, cluster = re.findall(_JOB_ID, job.job_id)[0]
        self._jobs[name], self._changed = _Job(job, number, cluster), time.monotonic()
        self._next_asking = min(self._next_asking, self._changed + _ASKING_SECONDS[0])
        return ""

    def _warn(self, message: str, detail: str = "") -> None:
        if message not in self._said:
            self._said.add(message)
            warnings.warn(f"{self._origin}: {message}{detail}", StudyWarning, stacklevel=2)

    def _cancel(self, jobs: list[_Job]) -> None:
        for cluster in {kept.cluster for kept in jobs}:
            numbers = [kept.number for kept in jobs if kept.cluster == cluster]
            ask([*shlex.split(jobs[0].job.cancel_command), *on_cluster(cluster), *numbers])

    def cancel_all(self) -> None:
        self._cancel(list(self._jobs.values()))
        self._jobs.clear()


def _log_of(ended: _Job) -> str:
    folder, number = Path(ended.job.log_directory or ".").resolve(), ended.number
    files = [
        *folder.glob(f"*[-.eo]{number}"),
        *folder.glob(f"*-{number}.*"),
        *folder.glob(f"{number}.*"),
    ]
    if not files:
        return f"the log of job {ended.job.job_id} in {folder}"
    return f"the log {max(files, key=lambda file: file.stat().st_size)}"
