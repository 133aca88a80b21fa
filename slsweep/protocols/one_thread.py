"""Linear algebra on one thread, since BLAS rounds differently with more."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()


@lru_cache(maxsize=1)
def _pools(imported_modules: int) -> ThreadpoolController:
    """The search is slow, and only an import can load another library."""
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so threads that need to set it take turns."""
    with _lock:
        pools = _pools(len(sys.modules))
        if any(pool["num_threads"] != 1 for pool in pools.select(user_api="blas").info()):
            with pools.limit(limits=1):
                yield
            return
    yield
