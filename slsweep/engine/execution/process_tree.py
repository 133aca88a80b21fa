"""Ending a process of ours together with all that it started."""

import os
import signal
import subprocess
from contextlib import suppress

import psutil


def end_tree(process: "subprocess.Popen[bytes]", grace_seconds: float = 0.0) -> None:
    """Members of the groups that any of them leads go too, since an orphan leaves the tree."""
    members: list[psutil.Process] = []
    with suppress(psutil.Error):
        if process.poll() is None:
            top = psutil.Process(process.pid)
            members = [top, *top.children(recursive=True)]
    with suppress(subprocess.TimeoutExpired):
        process.wait(grace_seconds)
    for member in members:
        with suppress(psutil.Error, OSError):
            if os.name == "posix" and member.is_running() and os.getpgid(member.pid) == member.pid:
                os.killpg(member.pid, signal.SIGKILL)
            member.kill()
    process.kill()
    process.wait()
