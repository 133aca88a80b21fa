import os
import signal
import sys
import threading
import time

import psutil
import pytest

from slsweep import forking
from slsweep.forking import forked_map

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


def test_results_keep_their_order_and_come_from_several_processes():
    squares, processes = zip(*forked_map(lambda n: (n * n, os.getpid()), range(7), 3), strict=True)
    assert squares == (0, 1, 4, 9, 16, 25, 36)
    assert len(set(processes)) == 3
    assert not any(map(psutil.pid_exists, set(processes) - {os.getpid()}))


@pytest.mark.parametrize(
    "mishap",
    [lambda: os.kill(os.getpid(), signal.SIGKILL), lambda: time.sleep(600), lambda: 1 / 0],
    ids=["killed", "stuck", "raises"],
)
def test_what_a_child_does_not_deliver_is_done_again(mishap, monkeypatch):
    monkeypatch.setattr(forking, "PATIENCE_SECONDS", 0.2)
    parent = os.getpid()
    assert forked_map(lambda n: n if os.getpid() == parent else mishap(), range(5), 2) == [
        *range(5)
    ]


def test_a_child_that_waits_for_another_threads_lock_is_given_up(monkeypatch):
    from numba.core.compiler_lock import global_compiler_lock

    monkeypatch.setattr(forking, "PATIENCE_SECONDS", 1e6)  # so that no deadline ends it
    held, forked = threading.Event(), threading.Event()

    def compile_meanwhile():
        with global_compiler_lock:
            held.set()
            forked.wait()

    def needs_the_lock(number):
        forked.set()
        with global_compiler_lock:
            return number

    threading.Thread(target=compile_meanwhile).start()
    held.wait()
    assert forked_map(needs_the_lock, range(4), 2) == [0, 1, 2, 3]


def test_an_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        forked_map(lambda n: 1 / (n - 1), range(4), 2)
