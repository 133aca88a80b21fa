import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st

import slsweep
from slsweep.engine.store.chunks import ChunkedArray, PointArray
from slsweep.engine.store.location import Folder
from support import cli, files_of, load, small_study, write_study

GRID = {"K": [0.1, 0.2], "omega_ex": {"start": 4.6, "stop": 5.0, "step": 0.1}}


@pytest.mark.slow
def test_xarray_alone_opens_every_group_without_a_warning(run):
    store = run(small_study(GRID, output={"traces": True})).store
    slsweep.analyze(store)
    script = f"""
import sys, xarray as xr
sys.modules["slsweep"] = None
for group in ("analysis", "traces", "failures"):
    xr.open_zarr({store!r}, group=group).load()
    xr.open_zarr({store!r} + "/" + group).load()
ds = xr.open_zarr({store!r})
assert all(ds[name].long_name for name in ds.variables)
print(float(ds.sel(K=0.1, omega_ex=4.9).chi_c))
"""
    printed = subprocess.check_output([sys.executable, "-W", "error", "-c", script])
    assert float(printed) == slsweep.simulate(N=400, t1=10, t2=20, K=0.1, omega_ex=4.9).chi_c


def test_a_result_can_be_rebuilt_from_its_provenance(run):
    table = {"distribution": "table", "table": {"omega": [4, 5, 6], "g": [0, 1, 0]}, "noise": 0.01}
    results = load(
        run(small_study({"K": [0.1, 0.2]}, parameters=table, solver={"method": "rk4"})).store
    )
    study = results.attrs["study"]
    again = slsweep.simulate(
        protocol=study["protocol"], solver=study["solver"], **study["parameters"], K=0.2
    )
    assert again.r1max == results.r1max.sel(K=0.2)
    assert results.attrs["packages"]["slsweep"] == slsweep.__version__


def test_traces_are_the_signals_of_the_point(run):
    store = run(small_study({"t2": [20, 25]}, protocol="two-step", output={"traces": True})).store
    traces, single = (
        load(store, "traces").sel(t2=20),
        slsweep.simulate(protocol="two-step", N=400, t1=10, t2=20),
    )
    for name in ("xbar", "x_probe", "xbar_free", "x_probe_free"):
        np.testing.assert_array_equal(traces[name].sel(time=slice(0, 20)), single[name])
    assert traces.xbar.sel(time=slice(20.05, 25)).isnull().all()


@pytest.mark.slow
def test_a_study_with_no_sweep_is_one_point(run):
    store = run(small_study({})).store
    assert load(store).status == 1
    assert slsweep.analyze(store).dataset.K_inf.dims == ("estimator",)


@pytest.mark.parametrize("kind", ["folder", "file", "zarr"])
def test_a_target_that_is_not_ours_is_left_alone(tmp_path, kind):
    if kind == "zarr":
        zarr.create_group("target")
    else:
        path = tmp_path / ("target" if kind == "file" else "target/thesis.tex")
        path.parent.mkdir(exist_ok=True)
        path.write_text("precious")
    study = write_study(tmp_path / "s.toml", {"K": [0.1]})
    before, result = files_of(tmp_path), cli("run", study, "--store", "target")
    assert (result.exit_code, files_of(tmp_path)) == (2, before)
    assert "not an slsweep store" in result.stderr


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"parameters": {"h": 0.1}}, "parameters.h: 0.05 there, 0.1 here"),
        ({"parameters": {"sampling": "quiet"}}, "'random' there, 'quiet' here"),
        ({"solver": {"dt": 0.05}}, "solver.dt: unset there, 0.05 here"),
    ],
)
def test_changed_physics_is_refused_with_the_difference(run, tmp_path, changes, said):
    run(small_study({"K": [0.1]}))
    before = files_of(tmp_path)
    with pytest.raises(slsweep.InputError, match=said):
        run(small_study({"K": [0.1, 0.2]}, **changes))
    assert files_of(tmp_path) == before


@pytest.mark.parametrize(
    ("key", "said"), [("format_version", "Upgrade slsweep"), ("numerics_version", "99 there")]
)
def test_a_store_of_another_version_is_not_added_to(run, key, said):
    root = Path(run(small_study({"K": [0.1]})).store) / "zarr.json"
    document = json.loads(root.read_text())
    document["attributes"][key] = 99
    root.write_text(json.dumps(document))
    with pytest.raises(slsweep.InputError, match=said):
        run(small_study({"K": [0.2]}))


@pytest.mark.slow
@given(st.lists(st.tuples(st.integers(1, 6), st.integers(1, 4)), max_size=3), st.randoms())
def test_scattered_points_land_where_zarr_reads_them(dimensions, random):
    shape, chunks = tuple(n for n, _ in dimensions), tuple(n for _, n in dimensions)
    array = zarr.create_array("a/b", shape=shape, chunks=chunks, dtype=float, overwrite=True)
    node, expected = json.loads(Path("a/b/zarr.json").read_text()), np.zeros(shape)
    rank = random.randint(0, len(shape))
    rows = expected.reshape(-1, *shape[rank:])
    indices = np.array(random.sample(range(len(rows)), random.randint(1, len(rows))))
    rows[indices] = np.random.default_rng(0).random(rows[indices].shape)
    points = PointArray(ChunkedArray(Folder(Path("a")), "b", node), rank)
    points.write(indices, rows[indices])
    np.testing.assert_array_equal(array[...], expected)
    np.testing.assert_array_equal(points.read(indices), rows[indices])
