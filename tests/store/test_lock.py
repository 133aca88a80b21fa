import errno
import fcntl
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import slsweep
from slsweep.engine.store import growth, lock
from slsweep.engine.store.location import locate
from slsweep.engine.store.lock import locked
from support import children_of, cli, load, small_study, started


def leave_lock(store, **changes):
    with locked(locate(store)):
        record = json.loads((Path(store) / ".lock").read_text())
    (Path(store) / ".lock").write_text(json.dumps(record | changes))


@pytest.mark.slow
def test_a_second_writer_is_refused_by_name_while_readers_go_on(run):
    store = run(small_study({"K": [0.1]})).store
    with locked(locate(store)):
        with pytest.raises(slsweep.InputError, match=f"being written by .*pid {os.getpid()}"):
            run(small_study({"K": [0.2]}))
        assert cli("unlock", store).exit_code == 2
        assert str(os.getpid()) in slsweep.status(store).writer
        with pytest.warns(slsweep.StudyWarning, match="not saved"):
            slsweep.analyze(store)
    assert not slsweep.status(store).analysed


def test_the_lock_of_a_dead_run_on_this_host_is_taken_over(run):
    leave_lock(run(small_study({"K": [0.1]})).store, process_started=1.0)
    assert run(small_study({"K": [0.2]})).computed == 1


def test_a_lock_from_another_host_takes_one_command(run):
    store = run(small_study({"K": [0.1]})).store
    leave_lock(store, host="login7")
    with pytest.raises(slsweep.InputError, match=r"@login7.*slsweep unlock"):
        run(small_study({"K": [0.2]}))
    assert "login7" in cli("unlock", store).stdout
    assert run(small_study({"K": [0.2]})).computed == 1


def test_a_run_whose_lock_is_removed_stops_writing(run, tmp_path):
    def remove_lock(progress):
        (tmp_path / "store.zarr/.lock").unlink(missing_ok=True)

    with pytest.raises(slsweep.RunError, match="lock was removed"):
        run(small_study({"seed": range(50)}), progress=remove_lock)


HOLD = """
import sys, time
from slsweep.engine.store import location, lock
if sys.argv[1] == "without flock":
    sys.modules["fcntl"] = None
lock.HEARTBEAT_SECONDS = 0.1
with lock.locked(location.locate("store.zarr")):
    print(flush=True)
    time.sleep(300)
"""
WITH_THE_HOSTS_PROC = ["unshare", "--pid", "--fork", "--kill-child"]
CONTAINER = [*WITH_THE_HOSTS_PROC, "--mount-proc"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("isolated", "kind"),
    [(CONTAINER, "paused"), (CONTAINER, "without flock"), (WITH_THE_HOSTS_PROC, "running")],
)
def test_another_container_of_the_same_name_keeps_its_lock_until_it_dies(
    run, monkeypatch, isolated, kind
):
    if subprocess.run([*isolated, "true"], capture_output=True).returncode:
        pytest.skip("this user cannot make a namespace of processes")
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.4)
    run(small_study({"K": [0.1]}))
    with started([*isolated, sys.executable, "-c", HOLD, kind]) as container:
        container.stdout.readline()
        if kind == "paused":
            children_of(container)[0].send_signal(signal.SIGSTOP)
        with pytest.raises(slsweep.InputError, match=r"being written by .*\(pid 1,"):
            run(small_study({"K": [0.2]}))
    assert run(small_study({"K": [0.2]})).computed == 1


def test_a_step_of_the_clock_costs_no_lock(run, monkeypatch):
    store, before = run(small_study({"K": [0.1]})).store, psutil.Process().create_time()
    with locked(locate(store)) as guarded:
        monkeypatch.setattr(psutil.Process, "create_time", lambda _: before + 3600)
        guarded.confirm()
        assert slsweep.status(store).writer


def test_growth_is_not_committed_once_the_lock_is_lost(run, monkeypatch):
    before, copy = load(run(small_study({"K": [0.1]})).store), growth.copy_points

    def copy_and_lose_the_lock(*arguments):
        copy(*arguments)
        Path("store.zarr/.lock").unlink()

    monkeypatch.setattr(growth, "copy_points", copy_and_lose_the_lock)
    with pytest.raises(slsweep.RunError, match="lock was removed"):
        run(small_study({"K": [0.2]}))
    assert load("store.zarr").identical(before)


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_with_no_locks_will_do(run, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", refuse)
    assert run(small_study({"K": [0.1]})).computed == 1
