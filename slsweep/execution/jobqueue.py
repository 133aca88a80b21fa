"""Workers as jobs of a batch system, through dask-jobqueue."""

import inspect
import logging
import re
import shlex
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import dask
from dask.utils import parse_bytes
from distributed import Client, Status
from pydantic import Field

from slsweep.errors import InputError, StudyWarning, suggest
from slsweep.execution.interrupts import deferred_interrupts
from slsweep.execution.local import ANY_LOOPBACK_PORT, LOOPBACK
from slsweep.execution.worker_state import memory_budget
from slsweep.files.toml import Section, blaming, one_of, read_toml, validate

KINDS = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster", "lsf": "LSFCluster"}


class ClusterFile(Section):
    kind: Annotated[str, one_of(KINDS)]
    max_jobs: Annotated[int, Field(ge=1)]
    min_jobs: Annotated[int, Field(ge=0)] = 1
    # The network on which workers reach the scheduler: an interface, or this machine's address.
    interface: str | None = None
    host: str | None = None
    # Arguments of dask-jobqueue's job class.
    job: dict[str, Any]


@dataclass(frozen=True)
class Jobqueue:
    path: Path
    settings: ClusterFile
    cluster_class: Any
    job_options: dict[str, Any]

    @property
    def threads(self) -> int:
        return self.settings.max_jobs * self.job_options["cores"]

    def job_script(self) -> str:
        job = self.cluster_class.job_cls("tcp://SCHEDULER:PORT", name="NAME", **self.job_options)
        return job.job_script()


def read_cluster_file(path: Path, memory_bytes: int = 1) -> Jobqueue:
    content = read_toml(path)
    with blaming(path):
        settings = validate(ClusterFile, content)
        if settings.min_jobs > settings.max_jobs:
            raise InputError("min_jobs: is above max_jobs. Lower it.")
        if settings.interface and settings.host:
            raise InputError("host: cannot be combined with interface. Remove one of them.")
        try:
            import dask_jobqueue
        except ImportError:
            raise InputError("needs dask-jobqueue. Install slsweep's jobqueue extra.") from None
        cluster_class = getattr(dask_jobqueue, KINDS[settings.kind])
        options = _job_options(settings, cluster_class.job_cls, memory_bytes)
        queue = Jobqueue(path, settings, cluster_class, options)
        try:
            queue.job_script()
        except (ValueError, TypeError) as error:
            raise InputError(f"job: {error}. Correct that setting.") from None
    return queue


def _job_options(settings: ClusterFile, job_class: type, memory_bytes: int) -> dict[str, Any]:
    known = {name for kind in job_class.__mro__[:-1] for name in inspect.signature(kind).parameters}
    known -= {"scheduler", "name", "base_class_kwargs", "args", "kwargs"}
    options = dict(settings.job)
    for key, value in options.items():
        if key not in known:
            raise InputError(f"job.{key}: unknown key. {suggest(key, sorted(known))}")
        if isinstance(value, str) and "\n" in value:
            raise InputError(
                f"job.{key}: has a line break, which would end its directive. Remove it."
            )
    if type(options.get("cores")) is not int or options["cores"] < 1:
        raise InputError("job.cores: give the number of cores of one job, like cores = 8.")
    try:
        memory = parse_bytes(options["memory"].strip())
    except (KeyError, AttributeError, ValueError):
        raise InputError('job.memory: give the memory of one job, like memory = "16GB".') from None
    # One process a core keeps short points clear of the GIL; large points need fewer, larger ones.
    divisors = [n for n in range(1, options["cores"] + 1) if options["cores"] % n == 0]
    fitting = [n for n in divisors if memory_bytes <= memory_budget(memory / n)]
    if not fitting:
        raise InputError(
            f"job.memory: a point needs {memory_bytes / 1e9:.3g} GB. Raise it, or lower N."
        )
    options.setdefault("processes", fitting[-1])

    arguments = list(options.get("worker_extra_args", []))
    if settings.interface:
        options.setdefault("interface", settings.interface)
    if settings.host in (None, LOOPBACK) and "interface" not in options:
        arguments += ["--host", LOOPBACK]
    arguments += ["--dashboard-address", ANY_LOOPBACK_PORT, "--no-dashboard"]
    if "walltime" in options and "--lifetime" not in arguments:
        # Workers retire before the batch system kills them, and adaptive scaling replaces them.
        limit = _seconds(options["walltime"], settings.kind)
        arguments += [
            "--lifetime",
            f"{0.9 * limit:.0f}s",
            "--lifetime-stagger",
            f"{0.03 * limit:.0f}s",
        ]
    if "local_directory" in options:
        # dask-jobqueue pastes it into the script's command line. Only $VARIABLES may expand there.
        parts = re.split(r"(\$\w+|\$\{\w+\})", str(options["local_directory"]))
        quoted = [
            f'"{part}"' if i % 2 else shlex.quote(part) for i, part in enumerate(parts) if part
        ]
        options["local_directory"] = "".join(quoted)
    return options | {"worker_extra_args": arguments}


def _seconds(walltime: Any, kind: str) -> int:
    """Each batch system reads a time of one or two fields in its own way."""
    try:
        days, _, clock = walltime.rpartition("-")
        fields = [int(field) for field in clock.split(":")]
        short = {"slurm": ((60,), (60, 1)), "lsf": ((60,), (3600, 60))}.get(kind, ((1,), (60, 1)))
        units = (3600, 60, 1)[: len(fields)] if days or len(fields) > 2 else short[len(fields) - 1]
        return 86400 * int(days or 0) + sum(n * unit for n, unit in zip(fields, units, strict=True))
    except (AttributeError, ValueError):
        raise InputError('job.walltime: write it in quotes, like walltime = "01:00:00".') from None


@contextmanager
def jobqueue_client(queue: Jobqueue, dashboard: str | None) -> Iterator[Client]:
    settings, submit = queue.settings, queue.cluster_class.job_cls.submit_command.split()[0]
    if not shutil.which(submit):
        raise InputError(
            f"{queue.path}: kind: there is no `{submit}` here. Run this on a login node."
        )
    if not settings.interface and not settings.host:
        warnings.warn(
            f"{queue.path}: sets no interface or host, so only jobs on this machine can connect.",
            StudyWarning,
            stacklevel=2,
        )
    network = (
        {"interface": settings.interface}
        if settings.interface
        else {"host": settings.host or LOOPBACK}
    )
    scheduler = network | {
        "dashboard_address": dashboard or ANY_LOOPBACK_PORT,
        "dashboard": bool(dashboard),
    }
    # With a short target, a window of short batches already asks for every job.
    with dask.config.set({"distributed.adaptive.target-duration": "200ms"}):
        try:
            cluster = queue.cluster_class(
                scheduler_options=scheduler, silence_logs=logging.CRITICAL, **queue.job_options
            )
        except (ValueError, OSError, RuntimeError) as error:
            raise InputError(
                f"{queue.path}: cannot start the scheduler ({error}). Check interface or host."
            ) from None
        try:
            _submit_first_job(cluster, queue.path)
            cluster.adapt(minimum_jobs=settings.min_jobs, maximum_jobs=settings.max_jobs)
            with Client(cluster, set_as_default=False) as client:
                yield client
        finally:
            with deferred_interrupts():
                cluster.close()


def _submit_first_job(cluster: Any, path: Path) -> None:
    """Adaptive scaling would retry a rejected job for ever, and say nothing."""

    async def submit() -> None:
        cluster.scale(jobs=1)
        await cluster

    try:
        cluster.sync(submit)
    except RuntimeError as error:
        for job in cluster._created:  # closing a cluster asserts that none of its jobs is still new
            job.status = Status.failed
        said = "; ".join(str(error).rpartition("stderr:")[2].strip().splitlines())
        raise InputError(
            f"{path}: job: the batch system refused it ({said}). Correct [job]."
        ) from None
