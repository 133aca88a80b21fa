import os
import random
import resource
import signal
import subprocess
import time

import numpy as np
import psutil
import pytest
import xarray as xr

import slsweep
from support import (
    SLSWEEP,
    assert_same_results,
    children_of,
    done_count,
    has_ended,
    listening_hosts,
    load,
    slow_study,
    started,
    wait_until,
    workers_of,
    write_study,
)

pytestmark = pytest.mark.slow

ROUNDS = int(os.environ.get("SLSWEEP_FAULT_ROUNDS", 2))
MIDDLING = {"N": 60_000, "t1": 100.0, "t2": 200.0}
FIRST = {"K": [0.1, 0.3], "seed": list(range(25))}
GROWN = {"K": [0.1, 0.2, 0.3], "seed": list(range(25)), "h": [0.04, 0.05]}


@pytest.mark.parametrize("sent", ["Ctrl-C", "SIGTERM"])
def test_an_interrupt_saves_says_how_to_resume_and_leaves_no_process(tmp_path, sent):
    with started([*SLSWEEP, "run", slow_study(tmp_path / "s.toml", 2000)]) as driver:
        seen = wait_until(lambda: done_count("s.zarr"))
        family = children_of(driver)
        assert listening_hosts([psutil.Process(driver.pid), *family]) == {"127.0.0.1"}
        assert (xr.open_zarr("s.zarr").status == 1).sum() >= seen
        if sent == "Ctrl-C":
            os.killpg(driver.pid, signal.SIGINT)
        else:
            driver.terminate()
        _, said = driver.communicate(timeout=60)
    assert driver.returncode == 130
    assert "again to resume" in said
    assert "Traceback" not in said
    wait_until(lambda: all(map(has_ended, family)), 20)
    assert seen <= slsweep.status("s.zarr").done < 2000
    assert not (tmp_path / "s.zarr/.lock").exists()


def test_a_full_disk_stops_the_run_and_loses_nothing(run, tmp_path):
    study = write_study(
        tmp_path / "s.toml",
        {"seed": list(range(60))},
        "[output]\ntraces = true",
        N=20_000,
        t2=300.0,
    )
    run(slsweep.load_study(study, {"sweep.seed": [0, 1]}))
    before = load("store.zarr")
    full = subprocess.run(
        [*SLSWEEP, "run", study, "--store", "store.zarr"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, 150_000)),
    )
    assert full.returncode == 1
    assert "the disk is full" in full.stderr
    assert "Traceback" not in full.stderr
    assert load("store.zarr").sel(seed=[0, 1]).equals(before)
    run(study)
    run(study, "whole.zarr")
    assert_same_results("store.zarr", "whole.zarr", "traces")
    assert_same_results("store.zarr", "whole.zarr")


@pytest.fixture(scope="module")
def uninterrupted(client, tmp_path_factory):
    study = write_study(tmp_path_factory.mktemp("whole") / "s.toml", GROWN, **MIDDLING)
    return slsweep.run(study, study.with_name("whole.zarr"), client=client).store


def finished_points(reference):
    """Return the count of done points, after checking that each holds the reference's numbers."""
    if not os.path.exists("s.zarr"):
        return 0
    results = load("s.zarr")
    expected = (
        load(reference)
        .sel({"h": 0.05} | dict(results.coords), drop=True)
        .transpose(*results.status.dims)
    )
    done = results.status == 1
    if not done.any():  # the steps that points took join a store with its first results
        expected = expected[list(results)]
    assert results.where(done).equals(expected.where(done))
    assert not (results.status == 2).any()
    return int(done.sum())


@pytest.mark.parametrize("seed", range(ROUNDS))
@pytest.mark.sampled(1)
def test_kills_at_random_moments_lose_nothing(seed, uninterrupted, run, tmp_path):
    chance, saved = random.Random(seed), 0
    for sweep in (FIRST, GROWN):
        study = write_study(tmp_path / "s.toml", sweep, **MIDDLING)
        with started([*SLSWEEP, "run", study, "--no-analyze"]) as driver:
            # The store is made, or grown, in the first tenths of a second under the lock.
            lock = tmp_path / "s.zarr/.lock"
            wait_until(
                lambda lock=lock, driver=driver: holds(lock, driver) or driver.poll() is not None,
                pause=0.005,
            )
            assert not driver.poll(), "it failed before any kill"
            early = chance.random() < (0.5 if sweep is GROWN else 0.15)
            time.sleep(chance.uniform(0, 0.3 if early else 2.5))
            if not early and chance.random() < 0.5 and (workers := workers_of(driver)):
                chance.choice(workers).kill()
                time.sleep(chance.uniform(0, 2))
            seen, family = 0 if early else done_count("s.zarr"), children_of(driver)
            driver.kill()
            wait_until(lambda family=family: all(map(has_ended, family)), 30)
        saved, before = finished_points(uninterrupted), saved
        assert saved >= max(seen, before)
    assert run(study, "s.zarr").computed == 150 - saved
    assert_same_results("s.zarr", uninterrupted)


OWN = "import time\ndef f(x, seed=0):\n    time.sleep(0.02)\n"
OWN += "    return {'y': x * seed, 'z': [x, seed]}"
SIMULATED = "[parameters]\nN = 30_000\nt1 = 50\nt2 = 100\n"
# Each study, and then its larger form.
DESIGNS = {
    "choices": [
        f"{SIMULATED}[sweep]\nseed = {{start = 0, stop = 19}}\n"
        f"noise = [0, 0.1]\ndistribution = {values}"
        for values in (["uniform"], ["uniform", "bimodal"])
    ],
    "cases": [
        f"{SIMULATED}[cases]\nseed = {[*range(n)]}\nK = {[0.1, 0.2] * (n // 2)}" for n in (30, 70)
    ],
    "sample": [f"{SIMULATED}[sample]\ncount = {n}\nK = {{low = 0, high = 0.3}}" for n in (30, 70)],
    "until": [
        f"{SIMULATED}[sweep]\nK = {K}\n[until]\nvariable = 'chi_c'\nstderr = 0.007"
        for K in ([0.1], [0.1, 0.2])
    ],
    "network": [
        "protocol = 'free'\n[parameters]\nmodel = 'kuramoto'\nlengths = 'lengths.npy'\n"
        "t1 = 50\nt2 = 100\n[sweep]\n"
        f"seed = {{start = 0, stop = 9}}\nK = [0.1, 0.3]\nnetwork = {values}"
        for values in (["lengths.npy"], ["lengths.npy", "ring", "random"])
    ],
    "equations": [
        f"[parameters]\nmodel = 'wilson-cowan'\nsigma_ou = 0.01\nt2 = 400\n"
        f"[sweep]\nseed = {[*range(20)]}\nexc_ext = {values}"
        for values in ([0.5, 1], [0.5, 0.7, 1, 2])
    ],
    "function": [
        f"protocol = 'own:f'\n[sweep]\nx = {x}\nseed = {[*range(30)]}" for x in ([2], [1, 2, 3])
    ],
}


@pytest.mark.parametrize("seed", range(max(ROUNDS // 3, 1)))
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.filterwarnings("ignore:.*after max_seeds")
@pytest.mark.sampled(3)
def test_kills_at_random_moments_lose_nothing_in_any_design(design, seed, run, client, tmp_path):
    chance, study = random.Random(f"{design}{seed}"), tmp_path / "s.toml"
    (tmp_path / "own.py").write_text(OWN)
    np.save("lengths.npy", np.random.default_rng(0).random((150, 150)))
    for text in DESIGNS[design]:
        study.write_text(text)
        command = [*SLSWEEP, "run", study, "--no-analyze", "--scheduler", client.scheduler.address]
        with started(command) as driver:
            wait_until(
                lambda d=driver: holds(tmp_path / "s.zarr/.lock", d) or d.poll() is not None,
                pause=0.005,
            )
            time.sleep(chance.uniform(0, 0.5))
            assert not driver.poll(), "it failed before any kill"
            seen = done_count("s.zarr")
        assert done_count("s.zarr") >= seen
    saved = done_count("s.zarr")
    assert run(study, "s.zarr").computed == run(study, "whole.zarr").computed - saved
    assert_same_results("s.zarr", "whole.zarr")


@pytest.mark.parametrize("seed", range(max(ROUNDS // 3, 1)))
def test_a_search_that_is_killed_at_random_ends_the_same(seed, run, client, tmp_path):
    chance, study = random.Random(seed), tmp_path / "s.toml"
    study.write_text(
        "protocol = 'free'\n[parameters]\nN = 5000\nt1 = 50\nt2 = 100\nD = 0.01\n"
        "coupling = 'mean'\n"
        "[sweep]\nseed = [0, 1]\n[search]\nmaximize = 'r'\nbudget = 48\n"
        "[sample]\ncount = 8\nK = {low = 0, high = 1}\nlag = {low = -1, high = 1}"
    )
    command = [*SLSWEEP, "run", study, "--no-analyze", "--scheduler", client.scheduler.address]
    for least in (chance.randint(1, 30), chance.randint(40, 60)):
        with started(command):
            wait_until(lambda least=least: done_count("s.zarr") >= least)
            time.sleep(chance.uniform(0, 0.3))
    assert run(study, "s.zarr").computed > 0
    run(study, "whole.zarr")
    assert_same_results("s.zarr", "whole.zarr")


def holds(lock, process):
    try:
        return f'"pid": {process.pid},' in lock.read_text()
    except FileNotFoundError:
        return False


def test_a_run_outlives_its_workers(uninterrupted, tmp_path):
    with started(
        [*SLSWEEP, "run", write_study(tmp_path / "s.toml", GROWN, **MIDDLING), "--no-analyze"]
    ) as driver:
        wait_until(lambda: done_count("s.zarr"))
        for worker in workers_of(driver):
            worker.kill()
        _, said = driver.communicate(timeout=200)
    assert (driver.returncode, "Traceback" in said) == (0, False)
    assert_same_results("s.zarr", uninterrupted)
