import itertools
import shutil

import pytest

import slsweep
from slsweep.store import location
from slsweep.store.layout import layout_of
from slsweep.store.provenance import attributes_of
from slsweep.store.writer import writing
from support import assert_same_results, load, small_study

TRACES = {"output": {"traces": True}}


def test_only_new_points_run_as_a_study_grows(run):
    steps = [
        ({"K": [0.1, 0.3]}, 2),
        ({"K": [0.3, 0.05, 0.2, 0.1]}, 2),
        ({"seed": [0, 1], "K": [0.05, 0.1, 0.2, 0.3]}, 4),
        ({"K": [0.05, 0.1, 0.2, 0.3], "seed": [0, 1], "alpha": [0.5, 1]}, 8),
    ]
    for sweep, new in steps:
        assert run(small_study(sweep, **TRACES)).computed == new
    assert run(small_study(sweep, **TRACES)).computed == 0
    run(small_study(sweep, **TRACES), "whole.zarr")
    assert_same_results("store.zarr", "whole.zarr")
    assert_same_results("store.zarr", "whole.zarr", "traces")


def test_nothing_is_dropped_when_a_study_shrinks_or_moves(run):
    run(small_study({"K": [0.1, 0.2]}))
    before = load("store.zarr")
    assert run(small_study({}, parameters={"K": 0.2})).computed == 0
    assert run(small_study({"h": [0.1]}, parameters={"K": 0.3})).computed == 1
    after = load("store.zarr")
    assert after.sel(h=0.05, K=[0.1, 0.2], drop=True).equals(before)
    assert after.status.values.tolist() == [[1, 0], [1, 0], [0, 1]]


def test_asking_for_traces_later_fills_them_in(run):
    run(small_study({"K": [0.1, 0.2]}))
    before = load("store.zarr")
    assert run(small_study({"K": [0.1, 0.2]}, **TRACES)).computed == 2
    assert load("store.zarr").equals(before)
    assert load("store.zarr", "traces").xbar.notnull().all()


def test_new_points_remove_the_stale_analysis(run, tmp_path):
    slsweep.analyze(run(small_study({"K": [0.1]})).store)
    run(small_study({"K": [0.1]}))
    assert slsweep.status("store.zarr").analysed
    run(small_study({"K": [0.1, 0.2]}))
    assert not (tmp_path / "store.zarr/analysis").exists()
    with pytest.raises(slsweep.InputError, match="no current analysis"):
        slsweep.open_results("store.zarr", "analysis")


def test_growth_that_stops_at_any_write_loses_nothing(run, monkeypatch):
    run(small_study({"K": [0.1, 0.3]}), "original.zarr")
    grown = small_study({"K": [0.05, 0.1, 0.2, 0.3], "seed": [0, 1]}, **TRACES)
    other = small_study({"K": [0.1, 0.15, 0.3]})
    original, write = load("original.zarr"), location.write_durably
    for crash_at in itertools.count(0, 3):
        shutil.rmtree("store.zarr", ignore_errors=True)
        shutil.copytree("original.zarr", "store.zarr")
        writes = itertools.count()

        def crashing(path, content, writes=writes, crash_at=crash_at):
            if next(writes) >= crash_at:
                raise OSError("crash")
            write(path, content)

        with monkeypatch.context() as patch:
            patch.setattr(location, "write_durably", crashing)
            try:
                with writing(location.locate("store.zarr")) as writer:
                    writer.make_room(layout_of(grown), attributes_of(grown), "test")
                break
            except slsweep.RunError:
                pass
        for _ in range(2):  # as the crash left it, and after growth in another direction
            left = load("store.zarr")
            assert left.status.sum() == 2
            assert (
                left.isel(seed=0, missing_dims="ignore", drop=True)
                .sel(K=original.K)
                .equals(original)
            )
            with writing(location.locate("store.zarr")) as writer:
                writer.make_room(layout_of(other), attributes_of(other), "test")
    assert crash_at > 30
