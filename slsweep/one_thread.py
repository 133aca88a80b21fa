"""Linear algebra on one thread, since BLAS rounds differently with more."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController

_lock = threading.RLock()


@lru_cache(maxsize=1)
def _pools(imported_modules: int) -> ThreadpoolController:
    """Return the thread pools. Finding them is slow, and only an import can load another."""
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Yield with BLAS on one thread. The limit is process-wide, so threads take turns."""
    with _lock:
        pools = _pools(len(sys.modules))
        if any(pool["num_threads"] != 1 for pool in pools.select(user_api="blas").info()):
            with pools.limit(limits=1):
                yield
            return
    yield
