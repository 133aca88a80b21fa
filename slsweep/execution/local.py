"""A Dask cluster on this machine's cores, listening on loopback alone."""

import logging
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from multiprocessing import resource_tracker

import dask
import psutil
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster
from distributed.system import MEMORY_LIMIT

from slsweep.errors import InputError
from slsweep.execution.interrupts import deferred_interrupts
from slsweep.execution.worker_state import memory_budget

LOOPBACK = "127.0.0.1"
ANY_LOOPBACK_PORT = f"{LOOPBACK}:0"

_SETTINGS = {
    # Dask gives a batch back once two workers have died under it.
    "distributed.scheduler.allowed-failures": 1,
    # Tasks hold nothing that could be spilled, and the driver already limits their memory.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "200ms",
}


@dataclass(frozen=True)
class LocalShape:
    processes: int
    threads: int


def local_shape(cores: int | None, points: int, memory_bytes: int) -> LocalShape:
    """One process a core, or fewer with more threads if points are few or memory is short."""
    cores = cores or CPU_COUNT
    if memory_bytes > memory_budget(MEMORY_LIMIT):
        raise InputError(
            f"a point needs {memory_bytes / 1e9:.3g} GB of memory, and this machine has "
            f"{MEMORY_LIMIT / 1e9:.3g} GB. Lower N or t2, or use a cluster with larger workers."
        )
    processes = max(min(cores, points), 1)
    while memory_bytes > memory_budget(MEMORY_LIMIT / processes):
        processes -= 1
    return LocalShape(processes, cores // processes)


@contextmanager
def local_client(shape: LocalShape, dashboard: str | None) -> Iterator[Client]:
    with dask.config.set(_SETTINGS), _script_hidden_from_workers():
        cluster = client = None
        try:
            with deferred_interrupts(), _ctrl_c_hidden_from_workers():
                cluster = LocalCluster(
                    n_workers=shape.processes,
                    threads_per_worker=shape.threads,
                    memory_limit=MEMORY_LIMIT // shape.processes,
                    host=LOOPBACK,
                    scheduler_port=0,
                    dashboard_address=dashboard or ANY_LOOPBACK_PORT,
                    worker_dashboard_address=None,
                    scheduler_kwargs={"dashboard": bool(dashboard)},
                    silence_logs=logging.CRITICAL,
                )
                client = Client(cluster, set_as_default=False)
            yield client
        finally:
            with deferred_interrupts():
                if client is not None:
                    client.close()
                if cluster is not None:
                    _close(cluster)


def _close(cluster: LocalCluster) -> None:
    # A worker would wait for its running point. It holds nothing of value, so it is not asked.
    logging.getLogger("distributed.batched").setLevel(logging.WARNING)  # it would log the kill
    for nanny in cluster.workers.values():
        nanny.auto_restart = False
        nanny.status = type(nanny.status).closing_gracefully
        if nanny.pid:
            with suppress(psutil.Error):
                psutil.Process(nanny.pid).kill()
    cluster.close()


@contextmanager
def _script_hidden_from_workers() -> Iterator[None]:
    """A spawned process would run the user's script again, unless it is a package's __main__."""
    main = sys.modules["__main__"]
    spec = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("slsweep.__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


@contextmanager
def _ctrl_c_hidden_from_workers() -> Iterator[None]:
    """A terminal signals the whole process group. Workers inherit this mask, and so ignore it."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # it would unblock the signal if it started later
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)
