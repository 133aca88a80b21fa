import json
import os
import subprocess
import sys
import threading

import pytest
from distributed import WorkerPlugin

import slsweep
from slsweep.engine.execution.local import LocalShape, local_client, local_shape
from slsweep.engine.execution.worker_state import memory_gate
from slsweep.engine.work import Memory
from support import SLSWEEP, assert_same_results, cli, load, small_study, write_study

GRID = {"K": [0.1, 0.2, 0.3], "omega_p": [4.8, 5.0], "seed": [0, 1]}


@pytest.mark.slow
def test_results_depend_on_neither_the_workers_nor_the_grid(run):
    settings = {"parameters": {"N": 20_000, "noise": 0.01}, "protocol": "two-step"}
    run(small_study(GRID, **settings), "two.zarr")
    slsweep.run(small_study(GRID, **settings), "one.zarr", workers=1)
    assert_same_results("one.zarr", "two.zarr")
    run(
        small_study(
            {"seed": [1, 5], "N": [7, 20_000], "omega_p": [5.0, 6.5], "K": [0.2]}, **settings
        ),
        "other.zarr",
    )
    point = {"K": 0.2, "omega_p": 5.0, "seed": 1}
    assert (
        load("other.zarr").sel(N=20_000, drop=True).sel(point).equals(load("two.zarr").sel(point))
    )


def test_the_command_prints_results_to_stdout_and_plain_progress_to_stderr(tmp_path):
    study = write_study(tmp_path / "s.toml", {"K": [0.1, 0.5], "seed": [0, 1]})
    done = subprocess.run([*SLSWEEP, "run", study], capture_output=True, text=True, check=True)
    assert "Accuracy of the inferred K" in done.stdout
    assert "above the threshold" in done.stderr
    assert done.stderr.endswith("s: 4/4 points\n")
    assert (tmp_path / "s-report/K_inf_vs_K.png").exists()
    counts = json.loads(cli("status", "s.zarr", "--json").stdout)
    assert [counts[key] for key in ("total", "done", "failed", "pending")] == [4, 4, 0, 0]


@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        "import slsweep\nstudy = slsweep.build_study(parameters={'N': 10})\n"
        "print(slsweep.run(study, workers=1).computed)"
    )
    assert subprocess.check_output([sys.executable, "script.py"], text=True) == "1\n"


@pytest.mark.slow
def test_a_point_that_diverges_is_failed_and_never_a_number(tmp_path):
    study = write_study(
        tmp_path / "s.toml", {"h": [0.05, 1e6]}, "[solver]\nmethod = 'rk4'\ndt = 0.01"
    )
    assert cli("run", study, "--workers", 1).exit_code == 1
    results = load("s.zarr")
    assert results.status.values.tolist() == [1, 2]
    assert results.sel(h=1e6).drop_vars("status").to_array().isnull().all()
    assert "failed at h = 1000000: would diverge" in cli("status", "s.zarr").stdout


@pytest.mark.slow
def test_bad_points_take_no_others_along_and_can_be_retried(run, tmp_path):
    class Saboteur(WorkerPlugin):
        def setup(self, worker):
            import os

            from slsweep.protocols.resonant import Resonant

            def perform(self, point, apparatus, original=Resonant.perform):
                if point.values["seed"] == 7:
                    raise ZeroDivisionError("on purpose")
                if point.values["seed"] == 29:
                    os._exit(1)
                return original(self, point, apparatus)

            Resonant.perform = perform

    study = small_study({"seed": range(40)})
    with local_client(LocalShape(2, 1), None) as sabotaged:
        sabotaged.register_plugin(Saboteur())
        assert slsweep.run(study, "store.zarr", client=sabotaged).failed == 2
    raised, killed = slsweep.status("store.zarr").failures
    assert (raised.point, raised.reason) == ({"seed": 7}, "ZeroDivisionError: on purpose")
    assert (killed.point, killed.reason[:17]) == ({"seed": 29}, "killed its worker")
    assert run(study).computed == 0
    assert run(study, retry_failed=True).computed == 2
    run(study, "clean.zarr")
    assert_same_results("store.zarr", "clean.zarr")
    assert_same_results("store.zarr", "clean.zarr", "failures")


def test_plan_counts_what_is_stored_and_writes_nothing(run, tmp_path):
    run(small_study({"K": [0.1, 0.2]}))
    planned = slsweep.plan(small_study({"K": [0.1, 0.2, 0.3], "seed": [0, 1]}), "store.zarr")
    assert (planned.points, planned.stored, planned.missing) == (6, 2, 4)
    assert slsweep.status("store.zarr").total == 2
    assert (
        "625 (5 K × 25 omega_ex × 5 seed)"
        in cli("plan", "quickstart", "--set", "parameters.N=100").stdout
    )


def test_local_workers_follow_the_points_and_the_memory():
    from distributed.system import MEMORY_LIMIT

    assert local_shape(4, 100, Memory(1)) == LocalShape(4, 1)
    assert local_shape(4, 1, Memory(1)) == LocalShape(1, 4)
    assert local_shape(4, 100, Memory(int(0.33 * MEMORY_LIMIT))) == LocalShape(2, 2)


def test_a_point_waits_until_the_worker_has_memory_for_it():
    entered = threading.Event()

    def second():
        with memory_gate.holding(60, budget=100):
            entered.set()

    with memory_gate.holding(60, budget=100):
        threading.Thread(target=second).start()
        assert not entered.wait(0.3)
    assert entered.wait(30)


@pytest.mark.slow
def test_kernels_compile_where_no_cache_folder_is_writable():
    # This locator serves notebooks only, so Numba finds no place for a file's cache.
    environment = os.environ | {"NUMBA_CACHE_LOCATOR_CLASSES": "IPythonCacheLocator"}
    code = (
        "import numpy; from slsweep.interpolation import interpolate as f\n"
        "print(f(numpy.arange(20.0), numpy.array([9.5]))[0].round(9), f.stats.cache_path)"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
        == "9.5 None\n"
    )
