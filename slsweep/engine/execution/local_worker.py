"""The program of one local worker. Its settings come as a pickle on standard input."""

import asyncio
import logging
import os
import pickle
import sys
import threading
import time

import dask
import psutil
from distributed import Worker

_WATCH_SECONDS = 0.2
# The share of its memory limit at which Dask's own supervisor would end a worker.
_FATAL_SHARE = 0.95


def _watch(parent: int, memory_limit: int) -> None:
    """A worker holds nothing of value, so it ends at once, even within a point."""
    process = psutil.Process()
    while os.getppid() == parent and process.memory_info().rss < _FATAL_SHARE * memory_limit:
        time.sleep(_WATCH_SECONDS)
    os._exit(1)


async def _serve(address: str, threads: int, memory_limit: int) -> None:
    worker = Worker(
        address,
        nthreads=threads,
        memory_limit=memory_limit,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        dashboard=False,
        death_timeout=60,
    )
    await worker
    await worker.finished()
    os._exit(0)


def main(parent: int) -> None:
    try:
        config, address, threads, memory_limit = pickle.load(sys.stdin.buffer)
    except EOFError:  # the driver ended before it had a scheduler
        return
    dask.config.update(dask.config.config, config)
    for name in ("distributed", "distributed.worker", "distributed.core", "asyncio", "tornado"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    for handler in logging.getLogger("distributed").handlers:
        handler.setLevel(logging.CRITICAL)
    threading.Thread(target=_watch, args=(parent, memory_limit), daemon=True).start()
    asyncio.run(_serve(address, threads, memory_limit))
