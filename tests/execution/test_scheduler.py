"""Runs through separate `dask scheduler` and `dask worker` processes."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import Client, Security

import slsweep
from support import (
    SLSWEEP,
    assert_same_results,
    cli,
    done_count,
    free_port,
    slow_study,
    started,
    wait_until,
    write_study,
)

pytestmark = pytest.mark.slow

DASK = [sys.executable, "-m", "dask"]
ON_LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


@contextlib.contextmanager
def scheduler(*options):
    file = Path("scheduler.json").resolve()
    with started(
        [*DASK, "scheduler", "--port", 0, "--scheduler-file", file, *ON_LOOPBACK, *options], **QUIET
    ) as process:
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        process.address = json.loads(file.read_text())["address"]
        yield process


def worker(address, *options, **more):
    # In a folder of its own, where the store's relative path leads nowhere.
    os.makedirs("elsewhere", exist_ok=True)
    return started(
        [*DASK, "worker", address, "--no-nanny", "--nthreads", 2, *ON_LOOPBACK, *options],
        cwd="elsewhere",
        **QUIET,
        **more,
    )


def command(*arguments):
    return subprocess.run(
        [*SLSWEEP, *map(str, arguments)], capture_output=True, text=True, timeout=200
    )


@pytest.mark.parametrize("tls", [False, True], ids=["tcp", "tls"])
def test_a_study_runs_through_an_outside_cluster(tls, run, tmp_path, monkeypatch):
    study = write_study(tmp_path / "s.toml", {"K": [0.1, 0.2], "seed": [0, 1, 2]})
    run(study, "local.zarr")
    if tls:
        temporary = Security.temporary()
        (tmp_path / "cert.pem").write_text(temporary.tls_ca_file)
        (tmp_path / "key.pem").write_text(temporary.tls_client_key)
        monkeypatch.setenv("DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION", "True")
        monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TLS__CA_FILE", str(tmp_path / "cert.pem"))
        for role in ("SCHEDULER", "WORKER", "CLIENT"):
            for kind in ("cert", "key"):
                monkeypatch.setenv(
                    f"DASK_DISTRIBUTED__COMM__TLS__{role}__{kind.upper()}",
                    str(tmp_path / f"{kind}.pem"),
                )
    protocol = ["--protocol", "tls" if tls else "tcp"]
    with scheduler(*protocol) as running, worker(running.address, *protocol):
        assert running.address.startswith(protocol[1])
        done = command(
            "run",
            study,
            "--no-analyze",
            "--scheduler",
            "scheduler.json" if tls else running.address,
        )
    assert done.returncode == 0, done.stderr
    assert_same_results("s.zarr", "local.zarr")


@pytest.mark.xdist_group("waiting")
def test_an_unreachable_scheduler_changes_nothing(tmp_path):
    result = cli("run", "quickstart", "--scheduler", f"tcp://127.0.0.1:{free_port()}")
    assert result.exit_code == 2
    assert "cannot connect" in result.stderr
    assert not list(tmp_path.iterdir())


def test_a_killed_scheduler_ends_the_run_with_its_results_saved(tmp_path):
    study = slow_study(tmp_path / "s.toml", 2000)
    with (
        scheduler() as running,
        worker(running.address),
        started([*SLSWEEP, "run", study, "--scheduler", running.address]) as driver,
    ):
        seen = wait_until(lambda: done_count("s.zarr"))
        running.kill()
        _, said = driver.communicate(timeout=120)
    assert driver.returncode == 1
    assert "lost the connection" in said
    assert "Traceback" not in said
    after = slsweep.status("s.zarr")
    assert (after.done >= seen, after.failed, after.writer) == (True, 0, None)


def test_a_worker_with_other_numerics_computes_nothing_even_if_it_joins_late(tmp_path):
    edited = shutil.copytree(
        Path(slsweep.__file__).parent,
        tmp_path / "edited/slsweep",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    with (edited / "dynamics/solvers/steps.py").open("a") as file:
        file.write("_RESOLUTION = 0.3\n")
    study = write_study(tmp_path / "s.toml", {"K": [0.1, 0.2]})
    with (
        scheduler() as running,
        started([*SLSWEEP, "run", study, "--scheduler", running.address]) as driver,
    ):
        wait_until((tmp_path / "s.zarr/.lock").exists)
        with worker(running.address, env=os.environ | {"PYTHONPATH": str(edited.parent)}):
            _, said = driver.communicate(timeout=120)
            early = command("run", study, "--store", "new.zarr", "--scheduler", running.address)
    assert (driver.returncode, early.returncode) == (1, 2)
    assert "different numerics" in said
    assert "different numerics" in early.stderr
    assert slsweep.status("s.zarr").pending == 2
    assert not (tmp_path / "new.zarr").exists()


def test_an_adaptive_cluster_is_shown_enough_work_to_grow(tmp_path):
    study = slow_study(tmp_path / "s.toml", 20_000)
    with (
        scheduler() as running,
        worker(running.address),
        Client(running.address, set_as_default=False) as watcher,
        started([*SLSWEEP, "run", study, "--scheduler", running.address]),
    ):
        wait_until(lambda: done_count("s.zarr") > 100)
        # The Kubernetes operator asks the scheduler in the same way.
        assert wait_until(lambda: watcher.sync(watcher.scheduler.adaptive_target) > 1, 30, 0.5)
