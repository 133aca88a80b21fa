import itertools
import shutil

import pytest
from crashing import crashing_after

import slsweep
from slsweep.engine.selection import joined
from slsweep.engine.store import location
from slsweep.engine.store.inventory import take_inventory
from slsweep.engine.store.writer import writing
from slsweep.study.resumed_work import work_for
from support import assert_same_results, load, released_store, small_study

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


@pytest.mark.slow
def test_new_points_remove_the_stale_analysis(run, tmp_path):
    slsweep.analyze(run(small_study({"K": [0.1]})).store)
    run(small_study({"K": [0.1]}))
    assert slsweep.status("store.zarr").analysed
    run(small_study({"K": [0.1, 0.2]}))
    assert not list(tmp_path.glob("store.zarr/analysis/**/zarr.json"))
    with pytest.raises((KeyError, FileNotFoundError)):
        load("store.zarr", "analysis")
    with pytest.raises(slsweep.InputError, match="no current analysis"):
        slsweep.open_results("store.zarr", "analysis")


def make_room(writer, study):
    work = work_for(study, writer.snapshot.location)
    joint = joined(writer.snapshot, take_inventory(writer.snapshot), work)
    writer.change_layout(joint.layout, joint.attributes, joint.stored.attributes)


@pytest.mark.parametrize("format_version", [1, 2])
@pytest.mark.slow
def test_growth_or_migration_that_stops_at_any_write_loses_nothing(run, format_version):
    settings = {"parameters": {"N": 200, "t2": 30.0, "noise": 0.001}}
    if format_version == 1:
        shutil.move(released_store("resonant-stuart-landau.zarr"), "original.zarr")
    else:
        run(small_study({"K": [0.05, 0.1], "seed": [0]}, **settings), "original.zarr")
    grown = small_study({"K": [0.02, 0.05, 0.07, 0.1], "seed": [0, 1]}, **settings, **TRACES)
    other = small_study({"K": [0.05, 0.06, 0.1]}, **settings)
    original = load("original.zarr")
    for crash_at in itertools.count(0, 3):
        shutil.rmtree("store.zarr", ignore_errors=True)
        shutil.copytree("original.zarr", "store.zarr")
        with crashing_after(crash_at):
            try:
                with writing(location.locate("store.zarr")) as writer:
                    make_room(writer, grown)
                break
            except slsweep.RunError as error:
                assert "crash" in str(error)  # noqa: PT017 - the last try raises nothing
        for _ in range(2):  # as the crash left it, and after growth in another direction
            left = load("store.zarr")
            assert left.status.sum() == 2
            assert left.sel(K=original.K, seed=[0]).equals(original)
            with writing(location.locate("store.zarr")) as writer:
                make_room(writer, other)
    assert crash_at > 30
