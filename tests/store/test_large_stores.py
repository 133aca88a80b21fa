"""Stores that do not fit in memory. Tiny limits send small stores down the same paths."""

import os
import pickle
import shutil
import tracemalloc
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import slsweep
from slsweep.analysis.large_results import with_small_loaded
from slsweep.analysis.summary import gaps_in, summary
from slsweep.api import analyzing
from slsweep.api.analyzing import analyse_store
from slsweep.engine.design import Design
from slsweep.engine.layout import STATUS, StoreLayout
from slsweep.engine.schema import TIME, Dimension, Schema, Status, Variable, trace
from slsweep.engine.store import documents, portions
from slsweep.engine.store.growth import copy_points
from slsweep.engine.store.inventory import take_inventory
from slsweep.engine.store.lazy import is_lazy
from slsweep.engine.store.location import Folder, locate
from slsweep.engine.store.provenance import new_attributes
from slsweep.engine.store.reading import own_results
from slsweep.engine.store.snapshot import Damaged, require_snapshot
from slsweep.engine.store.writer import create_if_absent, writing
from slsweep.forking import forked_map
from slsweep.report import array_figures, findings
from slsweep.report.tables import study_tables
from support import files_of, small_study

LEVEL = Variable("level", "a number")
MATRIX = Variable("matrix", "an array", ("row", "column"))
EXTRA = Variable("extra", "an array that some points lack", ("row",), part="more")
SHORT = Variable("short", "an array of which a chunk holds many", ("row",))
WAVE = trace("wave", "a signal")
STORE = "store.zarr"


@pytest.fixture
def shrink(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)

    def set_limits(chunk=12, portion=30, whole=0):
        monkeypatch.setattr(documents, "VALUES_PER_CHUNK", chunk)
        monkeypatch.setattr(portions, "PORTION", portion)
        monkeypatch.setattr(portions, "HELD_WHOLE", whole)

    return set_limits


def layout_of(grid, rows=4, columns=5, times=7, variables=(LEVEL, MATRIX, EXTRA, WAVE)):
    design = Design({dim: {dim: np.arange(size)} for dim, size in grid.items()}, {})
    sizes = {"row": rows, "column": columns, TIME: times}
    dimensions = {dim: Dimension(sizes[dim]) for variable in variables for dim in variable.dims}
    return StoreLayout(
        design, Schema({variable.path: variable for variable in variables}, dimensions, 1.0)
    )


def create(layout, store=STORE):
    sweep = {name: values.tolist() for name, values in layout.design.coordinates.items()}
    study = {"name": "made", "protocol": "made:up", "parameters": {}, "sweep": sweep, "solver": {}}
    create_if_absent(locate(store), layout, new_attributes(study, ()))
    return require_snapshot(locate(store))


def filled(layout, seed=0):
    """A store with values at every point, as after a kill. Returns those that are vouched for."""
    random, snapshot, grid = np.random.default_rng(seed), create(layout), layout.design.sizes
    status = random.choice([Status.PENDING, Status.DONE], layout.design.shape, p=[0.2, 0.8])
    status.flat[0] = Status.DONE
    truth = xr.Dataset({STATUS: (tuple(grid), status.astype(np.int8))}, layout.design.coordinates)
    snapshot.array(STATUS).write_all(status)
    for path, variable in layout.schema.variables.items():
        values = random.normal(1e6, 1e3, size=snapshot.array(path).shape)
        flaws = random.random(values.shape) < 0.3 * status.size / values.size
        values[flaws] = random.choice([np.nan, np.inf, -np.inf], flaws.sum())
        snapshot.array(path).write_all(values)
        has = truth.status == Status.DONE
        if (marker := snapshot.layout.marker_of(variable.part)) != STATUS:
            snapshot.array(marker).write_all(marked := random.random(status.shape) < 0.8)
            has &= marked
        truth[variable.name] = xr.DataArray(values, dims=(*grid, *variable.dims)).where(has)
    return truth.assign_attrs(snapshot.attributes)


def random_grid(random):
    dims = random.permutation(["a", "b", "seed"])[: random.integers(1, 4)].tolist()
    return {
        dim: int(random.integers(1, 40 if len(dims) == 1 else 16 if dim == "seed" else 4))
        for dim in dims
    }


def assert_same_analysis(found, expected):
    xr.testing.assert_allclose(found, expected, rtol=1e-8)
    for name, values in expected.items():
        assert (found[name].dtype, found[name].attrs) == (values.dtype, values.attrs)


@pytest.mark.parametrize("seed", range(6))
def test_any_shape_is_analysed_as_in_memory(shrink, seed):
    random = np.random.default_rng(seed)
    chunk, portion = int(random.integers(15, 60)), int(random.integers(60, 150))
    shrink(chunk, 10**9, 10**9)
    truth = filled(layout_of(random_grid(random), *random.integers(1, 8, 2).tolist()), seed)
    plain, expected, notes = analyse_store(locate(STORE))
    shrink(chunk, portion, 0)
    results, found, same_notes = analyse_store(locate(STORE))
    assert is_lazy(results.matrix.variable)
    assert is_lazy(found.matrix_mean.variable)
    assert not any(is_lazy(array.variable) for array in (results.level, found.level_mean))
    assert same_notes == notes
    assert_same_analysis(found, expected)
    assert findings.of_study(results, found) == findings.of_study(plain, expected)
    unsaved = summary(results)
    for _ in range(3):
        place = {
            dim: [random.integers(size), random.integers(-size, size, 3), slice(None, None, -2)][
                random.integers(3)
            ]
            for dim, size in results.sizes.items()
        }
        xr.testing.assert_equal(results.isel(place), truth.drop_vars("wave").isel(place))
        place.pop("seed", None)
        assert_same_analysis(unsaved.isel(place), expected.isel(place))


def test_gaps_are_counted_across_portions(shrink):
    values = np.ones((2, 9, 6))
    values[0, :, 0] = np.nan  # for slsweep's own result, this has no meaning and is no gap
    values[0, 1:, 1] = values[1, 3, 5] = np.nan
    values[1, 4, 0] = values[1, 5, 0] = np.inf
    status = np.ones((2, 9), np.int8)
    status[1, 5] = Status.PENDING
    dims, study = ("K", "seed", "node"), {"protocol": "free", "parameters": {"model": "kuramoto"}}
    results = xr.Dataset(
        {"node_omega": (dims, values), "mine": (dims, values), STATUS: (dims[:2], status)},
        attrs={"study": study | {"sweep": {}}},
    )
    results.mine.encoding = results.node_omega.encoding = {"preferred_chunks": {"node": 3}}
    shrink(portion=6)
    assert [note.split()[6] for note in gaps_in(results)] == ["10", "11"]
    assert [note.split()[6] for note in gaps_in(results.isel(seed=4))] == ["1", "1"]


def test_exports_hold_only_what_is_vouched_for(shrink):
    shrink(chunk=40, portion=100, whole=60)
    truth = filled(layout_of({"a": 3, "seed": 4}))
    analysis = analyse_store(locate(STORE))[1]
    slsweep.export(STORE, "out.nc")
    xr.testing.assert_equal(xr.load_dataset("out.nc"), truth.drop_vars("wave"))
    xr.testing.assert_equal(xr.load_dataset("out.nc", group="analysis"), analysis)
    traces = xr.load_dataset("out.nc", group="traces")
    np.testing.assert_array_equal(traces.wave, truth.wave)
    np.testing.assert_array_equal(traces.kept, truth.wave.notnull().any(TIME))
    table = pd.read_csv(slsweep.export(STORE, "out.csv"))
    for name in ("level", "matrix", "extra"):
        np.testing.assert_allclose(table.filter(like=name), truth[name].values.reshape(12, -1))


def peak_of(command, *arguments):
    tracemalloc.start()
    try:
        command(*arguments)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")
@pytest.mark.parametrize("grid", [{"a": 1, "seed": 40}, {"a": 1}], ids=str)
def test_no_command_holds_a_whole_array(shrink, monkeypatch, grid):
    import dask.array  # noqa: F401 - imports take memory too
    import h5netcdf  # noqa: F401

    shrink(chunk=50_000, portion=50_000, whole=50_000)
    layout = layout_of(grid, 1000 // grid.get("seed", 1), 1000, 0, [MATRIX])
    limit = 0.9 * filled(layout).matrix.nbytes
    monkeypatch.setattr(analyzing, "write_study_report", lambda *given: (None, []))
    source, results = require_snapshot(locate(STORE)), slsweep.open_results(STORE)
    assert peak_of(slsweep.export, STORE, "out.nc") < limit
    assert peak_of(slsweep.analyze, STORE) < limit
    assert peak_of(array_figures.few_points, with_small_loaded(results), ["matrix"]) < limit
    assert peak_of(copy_points, source, take_inventory(source), create(layout, "copy.zarr")) < limit


def test_a_locked_or_zipped_store_is_analysed_and_unchanged(shrink, tmp_path):
    shrink(whole=10**9)
    expected = summary(filled(layout_of({"a": 6, "seed": 5})))
    shrink()
    before = files_of(tmp_path)
    with writing(locate(STORE)):
        assert_same_analysis(analyse_store(locate(STORE))[1], expected)
    assert files_of(tmp_path) == before
    results, analysis, _ = analyse_store(locate(shutil.make_archive("store", "zip", STORE)))
    assert_same_analysis(pickle.loads(pickle.dumps(analysis)), expected)
    # Forked readers of one open zip file would move each other's place in it.
    sums = forked_map(
        lambda _: [np.nansum(abs(results.matrix.values) < 1e6) for _ in range(5)], range(3), 3
    )
    assert np.unique(sums).size == 1


def test_a_late_reading_is_right_or_raises(shrink, tmp_path):
    shrink()
    filled(layout_of({"a": 3, "seed": 2}))
    results, analysis, _ = analyse_store(locate(STORE))
    (tmp_path / STORE / "matrix" / "c.0.0.0.0").unlink()
    for read in (results.matrix.compute, lambda: analyse_store(locate(STORE))):
        with pytest.raises(Damaged):
            read()
    analysis.matrix_mean.compute()
    slsweep.check(STORE, repair=True)
    with pytest.raises(slsweep.InputError, match="reopen"):
        analysis.matrix_mean.compute()


def test_analyze_starts_again_if_the_store_grows_under_it(shrink, monkeypatch):
    shrink()
    filled(layout_of({"a": 3}))

    def grow_and_read(folder, results, *others):
        if results.sizes["a"] == 3:
            with writing(locate(STORE)) as writer:
                writer.change_layout(layout_of({"a": 4}), writer.snapshot.attributes)
                writer.finish()
        results.matrix.compute()
        return None, []

    monkeypatch.setattr(analyzing, "write_study_report", grow_and_read)
    with pytest.warns(slsweep.StudyWarning):
        assert slsweep.analyze(STORE).dataset.matrix_mean.sizes["a"] == 4


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("seed", range(3))
def test_growth_moves_large_points_and_appended_arrays(shrink, seed):
    random = np.random.default_rng(seed)
    shrink(int(random.integers(4, 20)), int(random.integers(4, 30)))
    truth = filled(layout_of(grid := {"a": 2, "b": 3}), seed)
    mine = xr.DataArray(np.arange(30).reshape(5, 3, 2), dims=("own", "b", "a"))
    xr.Dataset({"mine": mine}).to_zarr(STORE, mode="a")
    with writing(locate(STORE)) as writer:
        writer.change_layout(layout_of({"b": 4, "a": 3}, times=45), writer.snapshot.attributes)
    grown = slsweep.open_results(STORE).assign(wave=slsweep.open_results(STORE, "traces").wave)
    old = {dim: slice(size) for dim, size in (grid | {TIME: 7}).items()}
    for name, values in truth.assign(mine=mine).drop_vars(STATUS).items():
        np.testing.assert_array_equal(grown.isel(old)[name].transpose(*values.dims), values)
        assert grown[name].count() == values.count()


def test_a_copy_into_another_order_writes_each_chunk_about_once(shrink, monkeypatch):
    shrink(chunk=40, portion=160)
    filled(layout_of({"a": 40, "b": 40}, variables=[SHORT]))
    source = require_snapshot(locate(STORE))
    target = create(layout_of({"b": 40, "a": 40}, variables=[SHORT]), "other.zarr")
    written, write = Counter(), Folder.write
    monkeypatch.setattr(Folder, "write", lambda *given: (written.update([given[1]]), write(*given)))
    copy_points(source, take_inventory(source), target)
    assert max(count for key, count in written.items() if key.startswith("short/")) <= 2
    xr.testing.assert_equal(own_results(target).transpose("a", "b", ...), own_results(source))


def test_real_observables_give_the_same_report(run, shrink):
    np.save("recorded.npy", np.corrcoef(np.random.default_rng(0).normal(size=(6, 30))))
    study = small_study(
        {"K": [0.1, 0.5], "seed": [0, 1]},
        parameters={"N": 6, "recording": "recorded.npy"},
        protocol="free",
        output={"observables": ["connectivity", "nodes"]},
    )
    store = run(study).store
    plain_results, plain, _ = analyse_store(locate(store))
    shrink(chunk=40, portion=80)
    results, analysis, _ = analyse_store(locate(store))
    assert is_lazy(results.fc.variable)
    assert_same_analysis(analysis, plain)
    assert study_tables(results, analysis) == study_tables(plain_results, plain)
    assert findings.of_study(results, analysis) == findings.of_study(plain_results, plain)
    drawn = [axes.images[0].get_array() for axes in array_figures.matrices_figure(results).axes[:2]]
    order = np.argsort(plain_results.node_natural_omega.values[1, 1], kind="stable")
    np.testing.assert_array_equal(drawn[1], plain_results.fc.values[1, 1][np.ix_(order, order)])
    lines = array_figures.nodes_figure(results).axes[0].lines
    np.testing.assert_array_equal(lines[0].get_xdata(), plain_results.node_natural_omega[0, 1])
