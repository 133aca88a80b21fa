"""One run gives all lines the same traces. A store shows them at each, and holds them once."""

import itertools
import shutil
from pathlib import Path

import pytest
import xarray as xr
from crashing import crashing_after

import slsweep
from support import assert_same_results, cli, load, released_store, small_study

LINES = {"start": 3.5, "stop": 6.5, "num": 49}
SETTING = {"N": 200, "t2": 115.0, "probes": 1}


def broadband(lines=LINES, traces=True, **sweep):
    sweep = {"omega_ex": lines} | sweep
    return small_study(sweep, parameters=SETTING, protocol="broadband", output={"traces": traces})


def copies_on_disk(store):
    """Return the size of the traces' chunks, in units of the raw traces of one line."""
    signals = load(store, "traces").drop_vars("kept").isel(omega_ex=0)
    files = [file for name in signals for file in Path(store, "traces", name).iterdir()]
    stored = sum(file.stat().st_size for file in files if file.name != "zarr.json")
    return stored / sum(signal.nbytes for signal in signals.values())


def assert_alike_at_every_line(store, **chosen):
    traces = load(store, "traces")
    xr.testing.assert_identical(slsweep.open_results(store, "traces").load(), traces)
    assert traces.kept.all()
    for signal in traces.sel(chosen).values():
        assert (signal == signal.isel(omega_ex=0, drop=True)).all()


@pytest.mark.slow
def test_traces_take_the_room_of_one_line_as_a_store_grows_and_merges(run):
    study = broadband(seed=list(range(8)))
    run(study)
    assert copies_on_disk("store.zarr") < 1.1
    assert_alike_at_every_line("store.zarr")
    size = sum(file.stat().st_size for file in Path("store.zarr").rglob("*") if file.is_file())
    assert 0.5 < slsweep.plan(study, "unused.zarr").disk_bytes / size < 2

    before = load("store.zarr", "traces")
    run(broadband(seed=[8]))
    run(broadband(seed=[9], traces=False), "other.zarr")
    run(broadband(seed=[9]), "other.zarr")
    assert cli("merge", "store.zarr", "other.zarr", "--into", "merged.zarr").exit_code == 0
    for store in ("store.zarr", "other.zarr", "merged.zarr"):
        assert copies_on_disk(store) < 1.1
        assert_alike_at_every_line(store)
    xr.testing.assert_equal(load("merged.zarr", "traces").sel(seed=before.seed), before)


@pytest.mark.slow
def test_a_forgotten_line_or_a_lost_chunk_is_computed_again(run):
    study = broadband(seed=[0, 1])
    shutil.copytree(run(study).store, "whole.zarr")
    assert cli("forget", "store.zarr", "--where", "omega_ex=3.5").exit_code == 0
    xbar = load("store.zarr", "traces").xbar
    assert xbar.sel(omega_ex=3.5).isnull().all()
    assert xbar.drop_sel(omega_ex=3.5).notnull().all()
    assert run(study).computed == 2
    assert_same_results("store.zarr", "whole.zarr", "traces")

    next(Path("store.zarr/traces/xbar").glob("c.*")).unlink()
    assert cli("check", "store.zarr").exit_code != 0
    with pytest.warns(slsweep.StudyWarning, match="damaged"):
        run(study)
    assert_same_results("store.zarr", "whole.zarr", "traces")
    assert cli("check", "store.zarr", "--recompute", 2).exit_code == 0


@pytest.mark.slow
def test_a_released_store_resumes_and_no_crash_of_its_growth_loses_a_trace(run):
    store = released_store("broadband.zarr", "6f6d000")
    written, released = load(store).attrs["study"], load(store, "traces")
    assert cli("forget", store, "--where", "omega_ex=5.0").exit_code == 0
    assert run(slsweep.build_study(**written), store).computed == 1
    resumed = load(store, "traces")
    xr.testing.assert_allclose(resumed, released, rtol=0, atol=3e-6)

    other = written | {"sweep": written["sweep"] | {"seed": [1]}}
    del other["parameters"]["seed"]
    run(slsweep.build_study(**other), "other.zarr")
    for crash_at in itertools.count(0, 7):
        shutil.rmtree("grown.zarr", ignore_errors=True)
        shutil.copytree(store, "grown.zarr")
        with crashing_after(crash_at):
            result = cli("merge", "other.zarr", "--into", "grown.zarr")
        assert result.exit_code == 0 or "crash" in result.output, result.output
        left = load("grown.zarr", "traces")
        xr.testing.assert_equal(left.sel(seed=0, drop=True) if "seed" in left else left, resumed)
        assert left.xbar.notnull().all("time").where(left.kept == 1, True).all()
        if result.exit_code == 0:
            break
    assert crash_at > 30
    # The line that was computed again has this processor's rounding, and the others the release's.
    assert_alike_at_every_line("grown.zarr", seed=1)
    assert_alike_at_every_line("grown.zarr", seed=0, omega_ex=[3.6, 4.3, 5.7, 6.4])
