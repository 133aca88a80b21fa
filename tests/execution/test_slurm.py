"""Runs through a real Slurm: the one-machine cluster of .ci/slurm, and never a shared one."""

import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from support import (
    ROOT,
    SLSWEEP,
    assert_same_results,
    cli,
    done_count,
    listening_hosts,
    slow_study,
    started,
    wait_until,
    write_study,
)

pytestmark = pytest.mark.skipif(
    not os.environ.get("SLSWEEP_TEST_SLURM"),
    reason="there is no test Slurm; as root, run `.ci/slurm make test`",
)

CLUSTER = """
kind = "slurm"
max_jobs = 1
host = "127.0.0.1"
[job]
cores = 1
memory = "1.5GB"
job_name = "slsweep-test"
log_directory = "logs"
"""


def jobs():
    return subprocess.check_output(
        ["squeue", "-h", "-o", "%i", "-n", "slsweep-test", "-t", "R,PD"], text=True
    ).split()


def test_a_study_outlives_a_cancelled_job_and_a_time_limit(run, tmp_path):
    (tmp_path / "slurm.toml").write_text(CLUSTER + 'walltime = "00:00:10"')
    study, seen = slow_study(tmp_path / "s.toml", 400), set()
    with started([*SLSWEEP, "run", study, "--cluster", "slurm.toml", "--no-analyze"]) as driver:
        wait_until(lambda: done_count("s.zarr"))
        (first,) = jobs()
        listed = subprocess.check_output(["scontrol", "listpids", first], text=True).splitlines()[
            1:
        ]
        processes = [psutil.Process(int(line.split()[0])) for line in listed]
        everyone = [
            *processes,
            *(child for each in processes for child in each.children(recursive=True)),
        ]
        assert listening_hosts([psutil.Process(driver.pid), *everyone]) == {"127.0.0.1"}
        subprocess.run(["scancel", first], check=True)
        wait_until(lambda: seen.update(jobs()) or driver.poll() is not None, 250, 0.5)
        _, said = driver.communicate()
    assert driver.returncode == 0, said
    assert len(seen - {first}) >= 2
    wait_until(lambda: not jobs(), 30)
    run(study, "local.zarr")
    assert_same_results("s.zarr", "local.zarr")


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
