"""Turning a failure of the disk or the object store into one message."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

from slsweep.errors import SlsweepError

UNSPELLABLE = (
    "this system's locale cannot spell the name. Choose one in ASCII, or set PYTHONUTF8=1."
)
_STORAGE_LIBRARIES = ("botocore", "aiobotocore", "aiohttp", "gcsfs", "azure")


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
