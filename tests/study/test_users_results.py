"""Results with labels, with gaps, and with names that mean something else too."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import slsweep
from support import SMALL, cli, load, small_study


def study_of(function, **sweep):
    return slsweep.build_study(protocol=function, sweep=sweep)


def test_the_count_of_finite_values_is_shown_with_a_warning(run):
    values = [1.0, 1.2, *[np.inf, np.nan] * 7]
    run(study_of(lambda seed: {"y": values[seed], "z": seed}, seed=range(16)))
    shown = cli("analyze", "store.zarr")
    assert "1.1 ± 0.1 (2 of 16)" in shown.stdout
    assert shown.stderr.count("is infinite or NaN") == 1
    assert "y is infinite or NaN at 14 of 16" in shown.stderr


def labelled(x):
    table = pd.DataFrame({"=low": [x, 2 * x], "high": [3 * x, 4 * x]}, index=[0.5, 1.5])
    table = table.rename_axis(index="depth", columns="band")
    powers = pd.Series({"b": x**2, "a": x}).rename_axis("power")
    return {"table": table.iloc[::-1, ::-1] if x > 1 else table, "y": powers.sort_values()}


@pytest.mark.slow
def test_labels_become_coordinates_through_to_the_report_and_the_exports(run):
    study = study_of(labelled, x=[0.5, 3.0])
    run(study_of(labelled, x=[0.5]))
    run(study)
    found = load("store.zarr")
    assert found.table.dims == ("x", "depth", "band")
    assert found.table.sel(depth=1.5, band="=low").values.tolist() == [1, 6]
    assert found.y.sel(power="b").values.tolist() == [0.25, 9]
    assert slsweep.check("store.zarr", recompute=2, study=study).ok
    assert slsweep.analyze("store.zarr").dataset.y_mean.sel(power="a", x=3) == 3
    assert pd.read_csv(slsweep.export("store.zarr", "out.csv")).y_b.tolist() == [0.25, 9]
    with xr.open_dataset(slsweep.export("store.zarr", "out.nc")) as exported:
        assert exported.y.sel(power="b", x=3) == 9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("other", "said"),
    [
        (
            xr.DataArray([1, 2], {"site": ["a", "c"]}),
            "labels 'c' along site here, and other points the labels 'b'",
        ),
        (xr.DataArray([1, 2], {"place": ["a", "b"]}), "the dimensions place here, and site"),
        (xr.DataArray([1, 2], dims="site"), "no labels along site"),
        ([1, 2], "the dimensions y_dim_0 here"),
        (xr.DataArray([1], {"site": ["a"]}), "Return one shape"),
    ],
)
def test_other_labels_fail_their_point(other, said, run):
    def function(x):
        return {"y": other if x == 2 else xr.DataArray([x, 0], {"site": ["a", "b"]})}

    run(study_of(function, x=[1]))
    assert run(study_of(function, x=[1, 2, 3])).failed == 1
    assert said in slsweep.status("store.zarr").failures[0].reason


def test_a_store_that_began_without_labels_goes_on_by_position_with_a_warning(run):
    def function(x):
        return {"y": pd.Series({"b": x, "a": 0}).rename_axis("site") if x > 1 else [x, 0]}

    run(study_of(function, x=[1]))
    with pytest.warns(slsweep.StudyWarning, match="holds it by position"):
        run(study_of(function, x=[1, 2]))
    assert load("store.zarr").y.isel(y_dim_0=0).values.tolist() == [1, 2]


@pytest.mark.slow
def test_a_dimension_whose_name_is_taken_gets_its_results_name_too(run):
    def function(x):
        along = {dim: xr.DataArray([x, 2], {dim: [0.1, 0.2]}) for dim in ("time", "x", "seed", "f")}
        return {f"y{number}": values for number, values in enumerate(along.values())} | {
            "same": along["f"][::-1],
            "longer": xr.DataArray([1, 2, 3], dims="f"),
            "unnamed": xr.DataArray([1, 2, 3, 4]),
            "dated": pd.Series([1, 2], pd.to_datetime(["2026-01-01", "2026-01-02"])),
            "over_nodes": xr.DataArray([1, 2], dims="node"),
        }

    with pytest.warns(slsweep.StudyWarning, match="is stored as"):
        assert run(study_of(function, x=[1, 3])).failed == 0
    found = load("store.zarr")
    assert [found[name].dims[1] for name in ("y0", "y1", "y2", "y3", "same", "longer")] == [
        *("y0_time", "y1_x", "y2_seed", "f", "f", "longer_f")
    ]
    assert found.same.equals(found.y3)
    assert found.unnamed.dims[1] == "unnamed_dim_0"
    assert slsweep.analyze("store.zarr").figures


@pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")
@pytest.mark.slow
def test_an_observable_keeps_its_labels_in_a_ramp_and_in_simulate(run):
    def ends(xbar):
        return {"ends": pd.Series({"first": xbar[0], "last": xbar[-1]}).rename_axis("end")}

    sweep = {"K": [0.1, 0.5]}
    run(small_study(sweep, protocol="ramp", output={"observables": [ends]}))
    alone = slsweep.simulate(protocol="ramp", observables=[ends], **SMALL, **sweep).ends
    assert alone.dims == ("K", "direction", "end")
    np.testing.assert_array_equal(load("store.zarr").ends.sel(end="last"), alone.sel(end="last"))


def test_names_that_a_summary_or_a_column_would_take_stay_apart(run):
    def function(y_mean, seed):
        return {"y": y_mean + seed, "v": [5, 6], "v_0": 7}

    run(study_of(function, y_mean=[1.0, 2.0], seed=[0, 1]))
    analysis = slsweep.analyze("store.zarr").dataset
    assert (analysis.y_mean_ - analysis.y_mean == 0.5).all()
    row = pd.read_csv(slsweep.export("store.zarr", "out.csv")).iloc[0]
    assert (row.v_0, row.v_0_, row.v_1) == (7, 5, 6)
