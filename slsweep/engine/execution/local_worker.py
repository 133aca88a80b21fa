"""The program of one local worker. Its settings come as a pickle on standard input."""

import asyncio
import logging
import os
import pickle
import sys
import threading
import time
from contextlib import suppress

import dask
import psutil
from distributed import Worker

from slsweep.engine.execution.worker_state import FATAL_SHARE

_WATCH_SECONDS = 0.2


def _watch(driver_id: int, memory_limit: int) -> None:
    """A worker holds nothing of value, so it ends at once, even within a point.

    The driver need not be its parent: on Windows a launcher stands between them.
    """
    with suppress(psutil.Error):
        process, driver = psutil.Process(), psutil.Process(driver_id)
        while driver.is_running() and driver.status() != psutil.STATUS_ZOMBIE:
            if process.memory_info().rss >= FATAL_SHARE * memory_limit:
                break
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


def main(driver_id: int) -> None:
    try:
        config, address, threads, memory_limit = pickle.load(sys.stdin.buffer)
    except EOFError:  # the driver ended before it had a scheduler
        return
    dask.config.update(dask.config.config, config)
    for name in ("distributed", "distributed.worker", "distributed.core", "asyncio", "tornado"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    for handler in logging.getLogger("distributed").handlers:
        handler.setLevel(logging.CRITICAL)
    threading.Thread(target=_watch, args=(driver_id, memory_limit), daemon=True).start()
    asyncio.run(_serve(address, threads, memory_limit))
