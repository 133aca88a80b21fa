"""Linear algebra on one thread, since BLAS rounds differently with more."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController

_lock, _limit = threading.Lock(), ExitStack()
_holders: list[int] = []


@lru_cache(maxsize=1)
def _pools(imported_modules: int) -> ThreadpoolController:
    """The search is slow, and only an import can load another library."""
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so only the last of a worker's threads may lift it."""
    with _lock:
        if not _holders:
            _limit.enter_context(_pools(len(sys.modules)).limit(limits=1))
        _holders.append(threading.get_ident())
    try:
        yield
    finally:
        with _lock:
            _holders.remove(threading.get_ident())
            if not _holders:
                _limit.close()
