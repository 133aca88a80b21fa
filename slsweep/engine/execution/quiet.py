"""Keeping Dask's log quiet while slsweep runs a cluster, and no longer."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import distributed  # noqa: F401 - it gives its logger a handler

# These log for themselves. Dask's many loggers all end in its handlers.
_LOGGERS = ("asyncio", "tornado.application", "tornado.general", "dask_jobqueue.core")


@contextmanager
def quiet_dask() -> Iterator[None]:
    """Dask logs a traceback for each fault that slsweep reports in one line.

    Each use adds a filter of its own, so uses in several threads need not end in order.
    """

    def is_critical(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.CRITICAL

    places = [*logging.getLogger("distributed").handlers, *map(logging.getLogger, _LOGGERS)]
    for each in places:
        each.addFilter(is_critical)
    try:
        yield
    finally:
        for each in places:
            each.removeFilter(is_critical)
