"""Runs through a real Slurm: the one-machine cluster of .ci/slurm, and never a shared one."""

import os
import re
import shutil
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr

import slsweep
from slsweep.api import analyzing
from slsweep.engine.execution import job_keeper
from slsweep.engine.execution.batch_systems import BATCH_SYSTEMS
from support import (
    HOLDS_THE_GIL,
    IMPATIENT_DASK,
    ROOT,
    SLSWEEP,
    assert_same_results,
    cli,
    done_count,
    listening_hosts,
    load,
    started,
    wait_until,
    write_study,
)

needs_slurm = pytest.mark.skipif(
    not os.environ.get("SLSWEEP_TEST_SLURM"),
    reason="there is no test Slurm; as root, run `.ci/slurm make test-slow`",
)

# They share the cluster's two cores, so they run one after the other.
pytestmark = [pytest.mark.slow, needs_slurm, pytest.mark.xdist_group("waiting")]

CLUSTER = """
kind = "slurm"
max_jobs = 1
host = "127.0.0.1"
[job]
cores = 2
memory = "3GB"
job_name = "slsweep-test"
log_directory = "logs"
"""


def jobs(cluster="slsweep", name="slsweep-test"):
    return subprocess.check_output(
        ["squeue", "-h", "-o", "%i", "-n", name, "-t", "R,PD", "-M", cluster], text=True
    ).split()


def workers_in(processes):
    return {process.pid for process in processes if "spawn_main" in " ".join(process.cmdline())}


def test_a_study_outlasts_three_jobs_of_two_processes_over_tls(tmp_path):
    (tmp_path / "slurm.toml").write_text(CLUSTER + 'walltime = "00:00:08"\nsecurity = true')
    # Points are slow until the test is through with its jobs, on a machine of any speed.
    (tmp_path / "paced.py").write_text(
        "import os, time\n"
        "def square(seed):\n"
        f"    time.sleep(0 if os.path.exists({str(tmp_path / 'hurry')!r}) else 0.3)\n"
        "    return {'square': seed**2}"
    )
    study, seen = tmp_path / "s.toml", set()
    study.write_text('protocol = "paced:square"\n[sweep]\nseed = { start = 0, stop = 299 }')
    with started([*SLSWEEP, "run", study, "--cluster", "slurm.toml", "--no-analyze"]) as driver:
        wait_until(lambda: done_count("s.zarr"))
        (first,) = jobs()
        listed = subprocess.check_output(["scontrol", "listpids", first], text=True).splitlines()[
            1:
        ]
        processes = [psutil.Process(int(line.split()[0])) for line in listed]
        everyone = [
            *processes,
            *(child for process in processes for child in process.children(recursive=True)),
        ]
        assert listening_hosts([psutil.Process(driver.pid), *everyone]) == {"127.0.0.1"}
        subprocess.run(["scancel", first], check=True)
        assert len(workers_in(everyone)) == 2
        second = wait_until(lambda: {*jobs()} - {first}).pop()
        wait_until(lambda: second not in jobs())  # its time is up
        third = wait_until(lambda: {*jobs()} - {first, second}).pop()
        subprocess.run(["scancel", third], check=True)
        (tmp_path / "hurry").touch()
        wait_until(lambda: seen.update(jobs()) or driver.poll() is not None, 250, 0.5)
        _, said = driver.communicate()
    assert driver.returncode == 0, said
    assert seen - {first, second, third}
    assert not list(tmp_path.glob(".slsweep-*"))
    wait_until(lambda: not jobs(), 30)
    assert load("s.zarr").square.values.tolist() == [seed**2 for seed in range(300)]


def test_jobs_that_wait_in_the_queue_keep_their_place(tmp_path):
    filters = {"SQUEUE_STATES": "R", "SQUEUE_PARTITION": "short", "SCANCEL_STATE": "RUNNING"}
    held = CLUSTER.replace("max_jobs = 1", "max_jobs = 20").replace("cores = 2", "cores = 16")
    (tmp_path / "slurm.toml").write_text(
        held + 'job_cpu = 1\nprocesses = 1\njob_extra_directives = ["--hold"]'
    )
    study = write_study(tmp_path / "s.toml", {"seed": list(range(25))})
    command = [*SLSWEEP, "run", study, "--cluster", "slurm.toml", "--no-analyze"]
    with started(command, env=os.environ | filters) as driver:
        waiting = wait_until(lambda: len(found := jobs()) == 2 and found)
        time.sleep(9)
        assert sorted(jobs()) == sorted(waiting)
        subprocess.run(["scontrol", "release", waiting[0]], check=True)
        _, said = driver.communicate(timeout=200)
    assert (driver.returncode, done_count("s.zarr")) == (0, 25), said
    assert "cannot start for now (JobHeldUser)" in said
    wait_until(lambda: not jobs(), 30)


@pytest.mark.parametrize("queue", ["short", "tiny"])
def test_a_job_that_can_never_start_ends_the_run(queue, tmp_path, monkeypatch):
    """Slurm says PartitionConfig at first, and later names the limit."""
    (tmp_path / "slurm.toml").write_text(f'{CLUSTER}queue = "{queue}"')
    monkeypatch.setenv("SQUEUE_STATES", "R")
    result = cli("run", "quickstart", "--cluster", "slurm.toml")
    assert (result.exit_code, "never start (Partition" in result.stderr) == (1, True)
    wait_until(lambda: not jobs(), 30)


@pytest.mark.parametrize(("queue", "is_final"), [("test", True), ("drained", False)])
def test_a_lack_of_nodes_is_final_unless_some_are_drained(queue, is_final):
    listing = ("echo", f"7 PD {queue} PartitionNodeLimit")
    assert replace(BATCH_SYSTEMS["slurm"], listing=listing).jobs()["7"].is_final is is_final


def test_drained_nodes_are_looked_for_on_the_jobs_cluster():
    listing = ("sh", "-c", "echo 7 PD drained-other PartitionNodeLimit")
    assert not replace(BATCH_SYSTEMS["slurm"], listing=listing).jobs(cluster="other")["7"].is_final


def test_a_job_that_waits_on_another_cluster_is_waited_for(tmp_path):
    directives = 'processes = 1\njob_extra_directives = ["--clusters=other", "--hold"]'
    (tmp_path / "slurm.toml").write_text(CLUSTER + directives)
    Path("quick.py").write_text("def square(x):\n    return {'square': x * x}")
    Path("s.toml").write_text('protocol = "quick:square"\n[sweep]\nx = [1, 2]')
    with started([*SLSWEEP, "run", "s.toml", "--cluster", "slurm.toml", "--no-analyze"]) as driver:
        assert "JobHeldUser" in next(line for line in driver.stderr if "job" in line)
        (waiting,) = jobs("other")
        subprocess.run(["scontrol", "-M", "other", "release", waiting], check=True)
        assert driver.wait(120) == 0
    assert done_count("s.zarr") == 2
    wait_until(lambda: not jobs("other"), 30)


def held_job(cluster, name):
    command = ["sbatch", "-M", cluster, "-J", name, "--hold", "--parsable", "--wrap", "true"]
    return int(subprocess.check_output(command, text=True).split(";")[0])


@pytest.mark.parametrize(
    ("directives", "environment"),
    [
        (["-M other", "--parsable"], {}),
        ([], {"SBATCH_CLUSTERS": "other"}),
        ([], {"SLURM_CLUSTERS": "other"}),
    ],
    ids=["option", "sbatch", "slurm"],
)
def test_a_job_is_cancelled_on_its_cluster_and_not_its_namesake_here(
    directives, environment, tmp_path, monkeypatch
):
    namesake = held_job("slsweep", "bystander")
    while (latest := held_job("other", "bystander")) < namesake - 1:
        pass
    while namesake <= latest:
        namesake = held_job("slsweep", "bystander")
    bystanders = jobs(name="bystander")
    (tmp_path / "slurm.toml").write_text(
        f'{CLUSTER}queue = "short"\njob_extra_directives = {directives}'
    )
    with monkeypatch.context() as patch:
        for name, value in environment.items():
            patch.setenv(name, value)
        result = cli("run", "quickstart", "--cluster", "slurm.toml")
    left = jobs("other"), jobs(name="bystander")
    for cluster in ("slsweep", "other"):
        subprocess.run(["scancel", "-M", cluster, "-n", "bystander"], check=True)
    assert re.search(rf"job {namesake}\D+other will never start", result.stderr)
    assert left == ([], bystanders)


def test_a_job_waits_for_drained_nodes_with_a_warning(tmp_path):
    (tmp_path / "slurm.toml").write_text(f'{CLUSTER}queue = "drained"')
    with started([*SLSWEEP, "run", "quickstart", "--cluster", "slurm.toml"]) as driver:
        assert "The run waits" in next(line for line in driver.stderr if "job" in line)
        driver.terminate()
        assert driver.wait(60) == 130
    wait_until(lambda: not jobs(), 30)


def test_a_point_that_holds_the_gil_finishes_in_a_job(tmp_path):
    (tmp_path / "slurm.toml").write_text(CLUSTER + "processes = 1")
    Path("busy.py").write_text(HOLDS_THE_GIL)
    Path("s.toml").write_text('protocol = "busy:hold"\n[sweep]\nseconds = [0, 12]')
    command = [*SLSWEEP, "run", "s.toml", "--cluster", "slurm.toml", "--no-analyze"]
    with started(command, env=os.environ | IMPATIENT_DASK) as driver:
        assert driver.wait(120) == 0
    assert done_count("s.zarr") == 2


@pytest.mark.parametrize(
    "model", ["kuramoto", "par K = 0\ninit x = index\nx' = omega + K*sum(sin(x_j - x))\nphase x"]
)
def test_a_network_reaches_the_workers_of_a_job(model, run, tmp_path):
    (tmp_path / "slurm.toml").write_text(CLUSTER)
    matrix = np.random.default_rng(0).random((300, 300) if model == "kuramoto" else (30, 30))
    parameters = {"model": model, "network": matrix, "lengths": matrix, "t1": 2, "t2": 4}
    study = slsweep.build_study(
        protocol="free", parameters=parameters, sweep={"K": [0.1, 0.2, 0.3], "speed": [1, 2]}
    )
    assert slsweep.run(study, "jobs.zarr", cluster="slurm.toml").failed == 0
    assert_same_results("jobs.zarr", run(study).store)


def test_jobs_that_die_before_they_connect_end_the_run_with_their_log(tmp_path):
    (tmp_path / "slurm.toml").write_text(
        CLUSTER + 'job_script_prologue = ["echo no python >&2; exit 1"]'
    )
    result = cli("run", "quickstart", "--cluster", "slurm.toml")
    assert result.exit_code == 1
    log = re.search(
        r"3 jobs in a row ended before they connected. See the log (\S+)\. ", result.stderr
    )
    assert "no python" in Path(log[1]).read_text()


def test_a_submission_that_is_refused_later_is_reported(tmp_path, monkeypatch):
    (sbatch := tmp_path / "sbatch").write_text(
        f'#!/bin/sh\nmkdir used 2>/dev/null || set -- -p closed "$@"\n'
        f'exec {shutil.which("sbatch")} "$@"'
    )
    sbatch.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(job_keeper, "RETRY_SECONDS", 0.1)
    (tmp_path / "slurm.toml").write_text(CLUSTER + 'job_script_prologue = ["exit"]')
    result = cli("run", "quickstart", "--cluster", "slurm.toml")
    assert result.exit_code == 1
    assert re.search("Error: .*refuses new jobs .*closed", result.stderr)


def test_a_point_that_outlasts_every_job_ends_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(job_keeper, "MOST_FAILURES", 1)
    (tmp_path / "slurm.toml").write_text(CLUSTER + 'walltime = "00:00:03"\nprocesses = 1')
    study = write_study(tmp_path / "s.toml", {}, N=1_000_000, t2=1e5)
    result = cli("run", study, "--cluster", "slurm.toml")
    assert (result.exit_code, "Raise job.walltime" in result.stderr) == (1, True)


def test_a_job_that_slurm_rejects_is_reported(tmp_path):
    (tmp_path / "slurm.toml").write_text(CLUSTER + 'queue = "nonesuch"')
    result = cli("run", "quickstart", "--cluster", "slurm.toml")
    assert result.exit_code == 2
    assert "nonesuch" in result.stderr
    assert not (tmp_path / "quickstart.zarr").exists()


def test_the_sbatch_script_runs_a_study_whose_name_has_spaces(tmp_path):
    study = write_study(tmp_path / "my study; true.toml", {"K": [0.1, 0.2]})
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    submit = [
        "sbatch",
        "--cpus-per-task=1",
        ROOT / "deploy/run.sbatch",
        study,
        "--store",
        "s.zarr",
        "--no-analyze",
    ]
    subprocess.run(submit, check=True, env=os.environ | {"PATH": path})
    wait_until(lambda: done_count("s.zarr") == 2, 250)


def test_g_is_the_same_from_batch_jobs(sweep_store, tmp_path, monkeypatch):
    monkeypatch.setattr(analyzing, "WORTH_A_CLUSTER_SECONDS", 0)
    (tmp_path / "slurm.toml").write_text(CLUSTER + "processes = 1")
    shutil.copytree(sweep_store, "s.zarr", ignore=shutil.ignore_patterns("analysis"))
    result = cli("analyze", "s.zarr", "--cluster", "slurm.toml")
    assert result.exit_code == 0, result.output
    assert list(tmp_path.glob("logs/*"))
    xr.testing.assert_allclose(load("s.zarr", "analysis").g, load(sweep_store, "analysis").g)
    wait_until(lambda: not jobs(), 30)
