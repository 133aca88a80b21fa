"""One writer at a time. The lock is a file in the store that says who holds it."""

import contextlib
import getpass
import hashlib
import json
import os
import socket
import tempfile
import uuid
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

import psutil
from filelock import FileLock

from slsweep.errors import InputError, RunError
from slsweep.store.location import Location
from slsweep.store.provenance import now

LOCK_KEY = ".lock"


class StoreLocked(InputError):
    """Another process is writing to the store."""


@dataclass(frozen=True)
class Holder:
    user: str
    host: str
    pid: int
    process_started: float
    since: str
    token: str

    def __str__(self) -> str:
        return f"{self.user}@{self.host} (pid {self.pid}, since {self.since})"

    @property
    def is_here(self) -> bool:
        return self.host == socket.gethostname()

    def may_be_alive(self) -> bool:
        if not self.is_here:
            return True
        try:
            process = psutil.Process(self.pid)
            same = abs(process.create_time() - self.process_started) < 3  # a pid can be reused
            return same and process.status() != psutil.STATUS_ZOMBIE
        except psutil.Error as error:
            return not isinstance(error, psutil.NoSuchProcess)


def read_holder(location: Location) -> Holder | None:
    """Whoever holds the lock and is not known to be dead."""
    try:
        holder = Holder(**json.loads(location.read(LOCK_KEY) or b""))
    except (ValueError, TypeError):  # no lock, or its maker was killed while writing it
        return None
    return holder if holder.may_be_alive() else None


def refuse_if_held(location: Location) -> None:
    if holder := read_holder(location):
        remedy = f"If that run is dead, clear its lock with `slsweep unlock {location}`."
        raise StoreLocked(
            f"{location}: is being written by {holder}. "
            + ("Wait for it to end, or stop it." if holder.is_here else remedy)
        )


@dataclass(frozen=True)
class Lock:
    location: Location
    holder: Holder

    def confirm(self) -> None:
        """Called before each write, in case someone cleared the lock of a live run."""
        if read_holder(self.location) != self.holder:
            raise RunError(
                f"{self.location}: this run's lock was removed, so it stopped writing. "
                "Run the same command again to resume."
            )


@contextlib.contextmanager
def locked(location: Location) -> Iterator[Lock]:
    started = psutil.Process().create_time()
    holder = Holder(_user(), socket.gethostname(), os.getpid(), started, now(), uuid.uuid4().hex)
    # Two runs on this host could both find the holder dead; the guard lets one of them take over.
    name = hashlib.sha256(holder.user.encode()).hexdigest()[:12]
    with FileLock(Path(tempfile.gettempdir()) / f"slsweep-{name}.guard"):
        while True:
            try:
                location.write_new(LOCK_KEY, json.dumps(asdict(holder)).encode())
                break
            except FileExistsError:
                refuse_if_held(location)
                location.remove([LOCK_KEY])
    try:
        yield Lock(location, holder)
    finally:
        # If the storage has failed, the lock stays behind as that of any dead holder does.
        with contextlib.suppress(Exception):
            if read_holder(location) == holder:
                location.remove([LOCK_KEY])


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container may run under a number with no name
        return str(psutil.Process().username())
