"""Turning a failure of the disk, the object store or the memory into one message."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from slsweep.errors import InputError, SlsweepError

if sys.platform != "win32":
    import resource

UNSPELLABLE = (
    "this system's locale cannot spell the name. Choose one in ASCII, or set PYTHONUTF8=1."
)
_STORAGE_LIBRARIES = ("botocore", "aiobotocore", "aiohttp", "gcsfs", "azure")


@contextmanager
def memory_faults(subject: str, remedy: str) -> Iterator[None]:
    try:
        yield
    except (MemoryError, RuntimeError) as error:
        limit = _address_space_limit()
        # Under that limit, a thread's stack may be what does not fit.
        if not (isinstance(error, MemoryError) or (limit and "start new thread" in str(error))):
            raise
        room = f"the {limit / 1e9:.3g} GB that `ulimit -v` allows" if limit else "memory"
        other = "raise that limit" if limit else "use a machine with more"
        raise InputError(f"{subject} does not fit in {room}. {remedy}, or {other}.") from None


def _address_space_limit() -> int | None:
    if sys.platform == "win32":
        return None
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    return None if limit == resource.RLIM_INFINITY else limit


@contextmanager
def storage_faults(place: object, action: str, kind: type[SlsweepError]) -> Iterator[None]:
    try:
        yield
    except UnicodeEncodeError:
        raise kind(f"{place}: cannot {action}: {UNSPELLABLE}") from None
    except Exception as error:
        from_library = type(error).__module__.startswith(_STORAGE_LIBRARIES)
        if not isinstance(error, OSError) and not from_library:
            raise
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            problem = "the disk is full. Free some space, and run the same command again."
        elif "://" in str(place):
            # A server's own message can quote the access key, so only its kind is shown.
            problem = f"{type(error).__name__}. Check the bucket, the endpoint and the credentials."
        else:
            problem = (
                f"{getattr(error, 'strerror', None) or error}. Check the path and its permissions."
            )
        raise kind(f"{place}: cannot {action}: {problem}") from None
