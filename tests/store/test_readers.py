"""A Dataset that outlives its store's layout gives the right values or raises."""

import pickle
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import slsweep
from slsweep.api.analyzing import analyse_store
from slsweep.engine.store.location import locate
from support import cli, files_of, load, released_store, small_study, write_study
from toy import AREA, RAMP

TRACES = {"output": {"traces": True}}
# A user's plain `to_zarr` consolidates, and Zarr warns of that.
writes_as_a_user = pytest.mark.filterwarnings("ignore:Consolidated metadata is currently not part")


def assert_right_or_raises(lazy, truth, through_slsweep):
    for name in {"chi_c", "status", "area", "xbar", "ramp", "kept", "K_inf", "flags"} & {*truth}:
        try:
            values = lazy[name].copy().values
        except Exception as error:
            assert not through_slsweep or "reopen" in str(error)  # noqa: PT017 - either is right
        else:
            np.testing.assert_array_equal(values, truth[name])


def open_everything(store):
    slsweep.open_results(store).load()  # a reader may raise only once the store has changed
    return [
        (opened, load(store, group), through_slsweep)
        for group in (None, "traces", *["analysis"] * slsweep.status(store).analysed)
        for opened, through_slsweep in (
            (xr.open_zarr(store, group=group), False),
            (xr.open_zarr(store, group=group, chunks=None), False),
            (slsweep.open_results(store, group), True),
        )
    ]


@pytest.mark.slow
def test_readers_of_a_released_store_through_growths_and_analyses(run):
    store = released_store("table.zarr")
    study, readers = load(store).attrs["study"], []
    for sweep in ({"K": [0.01]}, {"K": [0.02]}, {"K": [0.1], "h": [0.1]}, {"K": [0.03]}):
        readers += open_everything(store)
        fixed = {key: value for key, value in study["parameters"].items() if key not in sweep}
        run(slsweep.build_study(**study | {"sweep": sweep, "parameters": fixed}), store)
        analyse_store(locate(store))
        for reader in readers:
            assert_right_or_raises(*reader)


def test_a_layout_with_the_size_of_an_earlier_one_does_not_pass_for_it(run_toy):
    run_toy({"width": [1.0, 2.0]}, AREA, RAMP)
    readers = open_everything("store.zarr")
    for width in (3.0, 4.0):
        run_toy({"width": [width]}, AREA, RAMP)
        slsweep.forget("store.zarr", {"width": width - 2}, drop=True)
        for reader in readers:
            assert_right_or_raises(*reader)
        readers += open_everything("store.zarr")
    assert load("store.zarr").area.values.tolist() == [9, 12]
    with pytest.raises(slsweep.InputError, match="reopen"):
        readers[2][0].load()


def test_an_open_dataset_can_be_sent_to_other_processes(run_toy, client):
    run_toy({"width": [1.0, 2.0]})
    lazy = pickle.loads(pickle.dumps(slsweep.open_results("store.zarr")))
    assert client.compute(lazy.area.chunk().sum().data).result() == 9


@pytest.mark.slow
@writes_as_a_user
@pytest.mark.filterwarnings("ignore:The data type .FixedLengthUTF32")
def test_appended_variables_and_attributes_survive_growth_and_harm_nothing(run):
    run(small_study({"K": [0.1, 0.3], "seed": [0, 1]}))
    results = load("store.zarr")
    derived = xr.Dataset(
        {"size": abs(results.slsweep.chi), "large": results.chi_c.mean("seed") > 3, "note": "mine"},
        attrs={"author": "a user"},
    )
    derived.to_zarr("store.zarr", mode="a")
    assert "study" not in load("store.zarr").attrs
    assert slsweep.status("store.zarr").done == 4
    assert slsweep.open_results("store.zarr").slsweep.K_inf().notnull().any()
    for couplings in ([0.2], [0.05]):
        assert run(small_study({"K": couplings, "seed": [0, 1]})).computed == 2
    assert "size" not in " ".join(slsweep.analyze("store.zarr").dataset)
    grown = load("store.zarr")
    assert (grown.author, grown.study["name"], grown.note.item()) == ("a user", "small", "mine")
    xr.testing.assert_equal(
        grown[["size", "large"]], derived[["size", "large"]].reindex(K=grown.K).astype(float)
    )
    assert slsweep.check("store.zarr", recompute=8).ok


@writes_as_a_user
def test_appending_in_another_order_cannot_relabel_the_points(run_toy):
    run_toy({"width": [1.0, 2.0]})
    xr.Dataset({"mine": ("width", [20.0, 10.0])}, {"width": [2.0, 1.0]}).to_zarr(
        "store.zarr", mode="a"
    )
    with pytest.raises(slsweep.InputError, match=r"damaged: width/c\.0"):
        slsweep.open_results("store.zarr")


@writes_as_a_user
def test_a_released_store_with_an_appended_variable_grows(run):
    store = released_store("table.zarr")
    old = load(store)
    old.assign(mine=2 * old.chi_c).to_zarr(store, mode="a")
    assert run(slsweep.build_study(**old.study | {"sweep": {"K": [0.07]}}), store).computed == 1
    np.testing.assert_array_equal(load(store).mine.sel(K=old.K), 2 * old.chi_c)
    assert load(store).mine.sel(K=0.07).isnull().all()


@writes_as_a_user
def test_a_released_store_that_lost_its_attributes_says_so():
    store = released_store("table.zarr")
    xr.Dataset({"mine": 1.0}).to_zarr(store, mode="a")
    assert "lost its root attributes" in cli("status", store).stderr


@pytest.mark.parametrize("selection", [{"K": 0.1}, {"K": [0.1]}], ids=str)
@writes_as_a_user
def test_a_saved_selection_opens_and_is_not_taken_for_a_store(run, tmp_path, selection):
    study = write_study(tmp_path / "s.toml", {"K": [0.1, 0.2]})
    run(study)
    xr.open_zarr("store.zarr").sel(selection).to_zarr("part.zarr")
    assert slsweep.open_results("part.zarr").slsweep.K_inf("lockin").size == 1
    before = files_of(tmp_path)
    for command in (
        "status part.zarr",
        "analyze part.zarr",
        "export part.zarr out.csv",
        "check part.zarr",
        "unlock part.zarr",
        "forget part.zarr --where K=0.1",
        "merge part.zarr --into store.zarr",
        "run s.toml --store part.zarr",
        "plan s.toml --store part.zarr",
    ):
        result = cli(*command.split())
        assert (result.exit_code, "is a part of a store" in result.stderr) == (2, True), command
    assert files_of(tmp_path) == before


def test_the_accessor_writes_netcdf_that_it_reads(sweep_store):
    part = xr.open_zarr(sweep_store).sel(K=0.1)
    again = xr.load_dataset(part.slsweep.to_netcdf("part.nc"))
    xr.testing.assert_equal(again.slsweep.theory(), part.slsweep.theory())
    assert isinstance(part.attrs["study"], dict)


@pytest.mark.slow
@pytest.mark.parametrize("inside", [".", "store.zarr"])
def test_a_zipped_store_is_read_and_not_written(run, inside):
    run(small_study({"K": [0.1, 0.2]}, **TRACES))
    shutil.make_archive("store.zarr", "zip", "store.zarr" if inside == "." else ".", inside)
    before = Path("store.zarr.zip").read_bytes()
    assert zipfile.is_zipfile("store.zarr.zip")
    xr.testing.assert_identical(slsweep.open_results("store.zarr.zip").load(), load("store.zarr"))
    assert slsweep.merge(["store.zarr.zip"], "new.zarr").done == 2
    assert "not saved" in cli("analyze", "store.zarr.zip").stderr
    with pytest.raises(slsweep.InputError, match="Unpack it"):
        run(small_study({"K": [0.3]}), "store.zarr.zip")
    assert Path("store.zarr.zip").read_bytes() == before
