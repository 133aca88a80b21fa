"""Points that hang, crash or print, and a run that is watched from outside."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest
from distributed import Client

import slsweep
from support import (
    HOLDS_THE_GIL,
    IMPATIENT_DASK,
    SLSWEEP,
    cli,
    done_count,
    free_port,
    has_ended,
    load,
    small_study,
    started,
    wait_until,
)

# These and Slurm's mostly wait. In one queue they leave the other queues to keep the cores busy.
pytestmark = pytest.mark.xdist_group("waiting")

MISHAPS = """\
import ctypes, os, sys
import numpy as np

def inverse(x):
    return np.linalg.inv(np.zeros((2, 2)))

def f(x):
    print("at", x)
    if x == 20:
        print("about to fail", file=sys.stderr)
        MISHAP
    return {"y": x}
"""


def written(text, function, sweep):
    Path("mine.py").write_text(text)
    Path("s.toml").write_text(f'protocol = "mine:{function}"\n[sweep]\n{sweep}')
    return "s.toml"


@pytest.mark.parametrize(
    ("mishap", "reason", "place"),
    [
        ("inverse(x)", "LinAlgError: Singular matrix", "line 5, in inverse"),
        (
            "ctypes.string_at(0)",
            "killed its worker: out of memory, or a crash (SIGSEGV)",
            "line 11, in f",
        ),
        ("ctypes.PyDLL(None).sleep(999)", "timed out", "line 11, in f"),
        ("while True: pass", "timed out", "line 11, in f"),
    ],
)
@pytest.mark.slow
def test_a_failure_shows_its_line_and_its_prints_and_loses_no_other(mishap, reason, place, run):
    study = written(MISHAPS.replace("MISHAP", mishap), "f", "x = { start = 0, stop = 59 }")
    assert run(study, timeout=2).failed == 1
    (failure,) = slsweep.status("store.zarr").failures
    assert failure.reason.startswith(reason)
    where = f"at {Path('mine.py').resolve()}, {place}"
    assert failure.details == (where, "printed: at 20", "printed: about to fail")
    assert where in cli("status", "store.zarr").stdout
    assert load("store.zarr").y.dropna("x").values.tolist() == [*range(20), *range(21, 60)]


def test_a_point_that_escapes_every_handler_and_leaves_a_thread_hangs_nothing(run):
    escape = "import threading; threading.Timer(999, print).start(); raise KeyboardInterrupt"
    assert run(written(MISHAPS.replace("MISHAP", escape), "f", "x = [1, 20]")).failed == 1
    assert "printed: KeyboardInterrupt" in slsweep.status("store.zarr").failures[0].details


def test_a_process_that_dies_once_fails_no_point(run, tmp_path):
    once = f"os.path.exists(flag := {str(tmp_path / 'died')!r}) or (os.mkdir(flag), os._exit(1))"
    summary = run(written(MISHAPS.replace("MISHAP", once), "f", "x = { start = 0, stop = 59 }"))
    assert (summary.computed, summary.failed, Path("died").exists()) == (60, 0, True)


@pytest.mark.slow
def test_a_timeout_ends_a_simulation_too_and_changes_no_other(run):
    study = small_study({"t2": [20.0, 1e6]}, parameters={"N": 50_000}, protocol="free")
    assert run(study, timeout=4).failed == 1
    assert slsweep.status("store.zarr").failures[0].reason.startswith("timed out")
    assert load("store.zarr").r[0] == slsweep.simulate(protocol="free", N=50_000, t1=10, t2=20).r


@pytest.mark.parametrize("timeout", ["0", "-1", "nan"])
def test_a_timeout_must_be_a_time(timeout):
    refused = cli("run", "quickstart", "--timeout", timeout)
    assert (refused.exit_code, "seconds above 0" in refused.stderr) == (2, True)


@pytest.mark.slow
def test_a_point_that_outgrows_its_worker_fails_alone():
    text = (
        "import numpy, time\ndef f(n):\n    a = numpy.ones(n); time.sleep(n / 1e7); return {'y': n}"
    )

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": "500MB"}
    with Client(n_workers=1, threads_per_worker=1, set_as_default=False, **options) as small:
        assert slsweep.run(written(text, "f", "n = [1, 70_000_000]"), client=small).failed == 1
    assert "it passed 0.475 GB" in slsweep.status("s.zarr").failures[0].reason


@pytest.mark.slow
@pytest.mark.parametrize("is_own", [True, False], ids=["local", "scheduler"])
def test_a_point_that_holds_the_gil_finishes_and_its_neighbour_is_saved_meanwhile(is_own):
    study = written(HOLDS_THE_GIL, "hold", "seconds = [0, 12]")
    dask, port = [sys.executable, "-m", "dask"], free_port()
    options = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    address, quiet = f"tcp://127.0.0.1:{port}", {"stderr": subprocess.DEVNULL}
    environment = os.environ | IMPATIENT_DASK
    with ExitStack() as stack:
        if not is_own:
            for role in (["scheduler", "--port", port], ["worker", address, "--nthreads", 1]):
                stack.enter_context(started([*dask, *role, *options], env=environment, **quiet))
            stack.enter_context(Client(address, timeout=90, set_as_default=False))
        place = ["--workers", 1] if is_own else ["--scheduler", address]
        command = [*SLSWEEP, "run", study, "--no-analyze", *place]
        driver = stack.enter_context(started(command, env=environment))
        assert wait_until(lambda: done_count("s.zarr")) == 1
        assert driver.wait(60) == 0
    assert done_count("s.zarr") == 2


STARTS_A_PROGRAM = """\
import ctypes, os, subprocess

def f(x):
    print("point", x)
    if x:
        orphan = subprocess.check_output("sleep 999 >/dev/null & echo $!", shell=True, text=True)
        print("started", os.getpid(), subprocess.Popen(["sleep", "999"]).pid, orphan)
        ctypes.PyDLL(None).sleep(999)
    return {"y": x}
"""


def processes_in(text):
    return [psutil.Process(int(word)) for word in text.partition("started")[2].split()[:3]]


@pytest.mark.slow
@pytest.mark.parametrize("sent", [signal.SIGTERM, signal.SIGKILL])
def test_prints_reach_a_file_and_a_points_programs_end_with_the_run(sent):
    command = [*SLSWEEP, "run", written(STARTS_A_PROGRAM, "f", "x = [0, 1]"), "--workers", 1]
    buffered = {key: value for key, value in os.environ.items() if key != "PYTHONUNBUFFERED"}
    with Path("log").open("w") as log, started(command, stdout=log, env=buffered) as driver:
        wait_until(lambda: Path("log").read_text().endswith("\n\n"), 60)
        processes = processes_in(Path("log").read_text())
        driver.send_signal(sent)
        wait_until(lambda: all(map(has_ended, processes)), 30)
    assert len(processes) == 3
    assert "point 0\n" in Path("log").read_text()


@pytest.mark.slow
def test_an_interrupted_run_frees_the_workers_of_a_users_cluster(run):
    text = STARTS_A_PROGRAM.replace(
        "orphan)", f"orphan, file=open({os.path.abspath('log')!r}, 'w'))"
    )
    Path("log").touch()

    processes = []

    def interrupt(progress):
        if Path("log").read_text():
            processes.extend(processes_in(Path("log").read_text()))
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(written(text, "f", "x = [1]"), progress=interrupt)
    assert len(processes) == 3
    wait_until(lambda: all(map(has_ended, processes)), 30)


@pytest.mark.slow
def test_local_workers_start_behind_a_launcher(monkeypatch, tmp_path):
    (launcher := tmp_path / "python").write_text(f'#!/bin/sh\n"{sys.executable}" "$@"\nexit $?\n')
    launcher.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(launcher))
    summary = slsweep.run(written(HOLDS_THE_GIL, "hold", "seconds = [0, 99]"), workers=1, timeout=2)
    assert (summary.computed, summary.failed) == (2, 1)


PACED = """\
import os, time
def f(x):
    time.sleep(0 if os.path.exists("hurry") else 0.25)
    return {"y": x}
"""


@pytest.mark.slow
def test_a_run_is_watched_from_another_process():
    study = written(PACED, "f", "x = { start = 1, stop = 4000 }")
    with started([*SLSWEEP, "run", study, "--workers", 1, "--no-analyze"]) as driver:
        wait_until(lambda: done_count("s.zarr") > 10)
        found = wait_until(lambda: (status := slsweep.status("s.zarr")).rate and status)
        assert (found.alive, found.threads) == (True, 1)
        assert 0 < found.rate <= 4
        assert found.rate * found.seconds_left == pytest.approx(found.pending, abs=40)
        with started([*SLSWEEP, "status", "s.zarr", "--watch"]) as watcher:
            assert re.search("the run is alive, .*point.*, .* left", watcher.stdout.readline())
            Path("hurry").touch()
            assert re.search(r"^done +4,000$", watcher.communicate(timeout=90)[0], re.M)
        assert driver.wait(60) == 0
    ended = json.loads(cli("status", "s.zarr", "--json", "--watch").stdout)
    assert (ended["alive"], ended["rate"]) == (False, None)
