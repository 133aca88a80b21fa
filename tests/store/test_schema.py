"""A store's variables and parameters evolve. The protocol here is a toy."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import slsweep
from slsweep.engine.execution.compute import Compute
from slsweep.engine.running import run_work
from slsweep.engine.store.location import locate
from support import files_of, load, released_store, small_study
from toy import AREA, DIAGONAL, PAINT, RAMP, SIDES, STAMP, Rectangles, toy_work

GRID = {"width": [1.0, 2.0], "height": [3.0, 4.0, 5.0]}


def test_results_have_units_and_dimensions_of_their_own(run_toy):
    run_toy({"width": [1.0]}, AREA, SIDES, RAMP)
    assert run_toy(GRID, AREA, SIDES, RAMP).computed == 5
    results = load("store.zarr")
    assert results.sides.dims == ("width", "height", "side")
    xr.testing.assert_equal(results.sides.prod("side"), results.area)
    assert (results.sides.sel(side="height") == results.height).all()
    assert results.area.units == "m2"
    assert (load("store.zarr", "traces").ramp.sel(time=2) == 2 * results.area).all()


@pytest.mark.parametrize("new", [DIAGONAL, PAINT, SIDES], ids=lambda variable: variable.name)
def test_a_store_gains_a_variable_and_keeps_what_it_has(run_toy, new):
    run_toy(GRID, AREA, STAMP)
    before = load("store.zarr")
    assert run_toy({"width": [2.0, 7.0]}, AREA, STAMP, new).computed == 2
    assert int(load("store.zarr", "computed").to_array().sum()) == 2
    assert run_toy(GRID, AREA, STAMP).computed == 0
    assert run_toy(GRID, AREA, STAMP, new).computed == 5
    assert run_toy(GRID, AREA, STAMP, new).computed == 0
    after = load("store.zarr").sel(width=before.width)
    xr.testing.assert_equal(after[list(before)], before)
    assert after[new.name].notnull().all()


def test_merged_points_that_lack_a_variable_are_known_to_lack_it(run_toy):
    run_toy({"width": [1.0]}, store="old.zarr")
    run_toy({"width": [2.0]}, AREA, DIAGONAL)
    slsweep.merge(["old.zarr"], "store.zarr")
    assert load("store.zarr").diagonal.notnull().values.tolist() == [False, True]
    assert run_toy({"width": [1.0, 2.0]}, AREA, DIAGONAL).computed == 1
    np.testing.assert_array_equal(load("store.zarr").diagonal, np.hypot([1, 2], 3))


def test_a_variable_that_was_not_declared_is_not_dropped_silently(client):
    work = replace(toy_work(GRID), experiment=Rectangles((AREA, DIAGONAL)))
    assert run_work(Compute(client=client), work, locate("store.zarr")).failed == 6
    assert "diagonal" in slsweep.status("store.zarr").failures[0].reason


def test_a_store_gains_a_parameter_at_the_value_that_it_implies(run_toy):
    run_toy(GRID, AREA, PAINT)
    newer = {"implied": {"coats": 1}}
    assert run_toy(GRID, AREA, PAINT, fixed={"coats": 1}, **newer).computed == 0
    with pytest.raises(slsweep.InputError, match="coats: 1 there, 2 here"):
        run_toy(GRID, AREA, PAINT, fixed={"coats": 2}, **newer)
    assert run_toy(GRID | {"coats": [1, 2]}, AREA, PAINT, **newer).computed == 6
    results = load("store.zarr")
    assert (results.paint == results.area * results.coats).all()


def test_one_run_fills_many_points_and_each_fails_alone(run_toy):
    summary = run_toy(GRID | {"width": [-1.0, 1.0, 2.0]}, AREA, STAMP, shared=["width"])
    assert (summary.computed, summary.failed) == (9, 3)
    results = load("store.zarr").sel(width=[1, 2])
    assert (results.area == results.width * results.height).all()
    assert (results.stamp.std("width") == 0).all()
    assert np.unique(results.stamp).size == 3


def test_an_axis_that_one_run_covers_cannot_change(run_toy, tmp_path):
    run_toy({"width": [1.0, 2.0]}, covered=["width"])
    assert run_toy(GRID, covered=["width"]).computed == 4
    run_toy(GRID | {"width": [5.0]}, covered=["width"], store="other.zarr")
    before = files_of(tmp_path)
    for widths in ([1.0], [1.0, 2.0, 3.0], [1.0, 3.0]):
        with pytest.raises(slsweep.InputError, match="values of width cannot change"):
            run_toy({"width": widths}, covered=["width"])
    with pytest.raises(slsweep.InputError, match="values of width cannot change"):
        slsweep.merge(["other.zarr"], "store.zarr")
    assert files_of(tmp_path) == before


def test_names_must_differ_by_more_than_letter_case(run_toy):
    with pytest.raises(slsweep.InputError, match=r"'area' cannot .* the parameter 'Area'"):
        run_toy({"Area": [1.0]})


@pytest.mark.slow
def test_a_released_store_gains_an_observable_and_a_parameter(run):
    store, settings = released_store("table.zarr"), {"output": {"observables": ["order"]}}
    old = load(store)
    study = old.attrs["study"] | settings
    assert run(slsweep.build_study(**old.attrs["study"]), store).computed == 0
    slsweep.analyze(store)
    assert load(store).format_version == 1
    assert run(slsweep.build_study(**study), store).computed == 2
    study["sweep"]["r0"] = [0.0, 0.5]
    assert run(slsweep.build_study(**study), store).computed == 2
    grown = load(store)
    assert (grown.format_version, bool(grown.r.notnull().all())) == (2, True)
    xr.testing.assert_equal(grown.sel(r0=0, drop=True)[list(old)], old)


def test_a_study_that_leaves_the_solver_open_uses_the_stores(run):
    solver = {"method": "rk4", "dt": 0.02}
    run(small_study({"K": [0.1]}, solver=solver))
    assert slsweep.plan(small_study({"K": [0.1, 0.2]}), "store.zarr").missing == 1
    assert run(small_study({"K": [0.1, 0.2]})).computed == 1
    run(small_study({"K": [0.1, 0.2]}, solver=solver), "whole.zarr")
    xr.testing.assert_equal(load("store.zarr"), load("whole.zarr"))
    with pytest.raises(slsweep.InputError, match="'rk4' there, 'split' here"):
        run(small_study({"K": [0.3]}, solver={"method": "split"}))
    with pytest.raises(slsweep.InputError, match=r"with the solver of .*too long"):
        run(small_study({"omega_ex": [500.0]}))


def test_a_store_with_no_result_takes_the_studys_solver(run):
    assert run(small_study({"h": [1e3]}, solver={"dt": 0.1})).failed == 1
    assert run(small_study({"h": [1e3]})).failed == 0
