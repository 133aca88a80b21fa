import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

import slsweep
from support import assert_same_results, cli, files_of, load, small_study

TRACES = {"output": {"traces": True}}


@pytest.mark.slow
def test_merged_parts_equal_one_run(run):
    run(small_study({"K": [0.1, 0.3], "seed": [0, 1]}, **TRACES), "a.zarr")
    run(small_study({"seed": [0, 1]}, parameters={"K": 0.2}, **TRACES), "b.zarr")
    run(small_study({"K": [0.3, 0.4], "seed": [0, 1]}, **TRACES), "c.zarr")
    run(small_study({"K": [0.1, 0.2, 0.3, 0.4], "seed": [0, 1]}, **TRACES), "whole.zarr")
    assert cli("merge", "b.zarr", "a.zarr", "c.zarr", "--into", "new.zarr").exit_code == 0
    assert slsweep.merge(["a.zarr", "b.zarr", "c.zarr"], "b.zarr").done == 8
    for store in ("new.zarr", "b.zarr"):
        assert_same_results(store, "whole.zarr")
        assert_same_results(store, "whole.zarr", "traces")


def test_merge_refuses_conflicts_and_other_physics(run, tmp_path):
    run(small_study({"K": [0.1, 0.2]}), "a.zarr")
    run(small_study({"K": [0.2, 0.3]}), "b.zarr")
    run(small_study({"K": [0.4]}, parameters={"N": 10}), "c.zarr")
    zarr.open_array("b.zarr/chi_s")[0] += 0.01
    before = files_of(tmp_path)
    with pytest.raises(slsweep.InputError, match=r"conflict at K = 0\.2: chi_s"):
        slsweep.merge(["a.zarr", "b.zarr"], "new.zarr")
    with pytest.raises(slsweep.InputError, match=r"parameters\.N"):
        slsweep.merge(["c.zarr"], "a.zarr")
    assert files_of(tmp_path) == before


def test_csv_is_tidy_exact_and_safe_in_a_spreadsheet(run):
    store = run(small_study({"K": [-0.1, 0.2], "seed": [0, 1, 2]}, name='=HYPERLINK("x")')).store
    table = pd.read_csv(slsweep.export(store, "out.csv"))
    gridded, results = table.set_index(["K", "seed"]).to_xarray(), load(store)
    np.testing.assert_array_equal(gridded.chi_s, results.chi_s)
    np.testing.assert_array_equal(gridded.K_inf_lockin, results.slsweep.K_inf("lockin"))
    assert set(table.study) == {'\'=HYPERLINK("x")'}


@pytest.mark.slow
def test_netcdf_holds_every_group_and_keeps_the_accessor_working(run):
    store = run(small_study({"K": [0.1, 0.2]}, **TRACES)).store
    slsweep.analyze(store)
    exported = xr.load_dataset(slsweep.export(store, "out.nc"))
    assert exported.equals(load(store))
    assert json.loads(exported.attrs["study"])["name"] == "small"
    np.testing.assert_array_equal(
        exported.slsweep.K_inf(), xr.load_dataset("out.nc", group="analysis").K_inf
    )
    assert xr.load_dataset("out.nc", group="traces").xbar.equals(load(store, "traces").xbar)


def test_an_unknown_format_is_refused(sweep_store):
    result = cli("export", sweep_store, "out.xlsx")
    assert result.exit_code == 2
    assert ".csv or .nc" in result.stderr
