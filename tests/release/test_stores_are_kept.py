"""Stores that a release wrote open whole, grow, and hold the numbers that today's code gives."""

import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from llvmlite.binding import get_host_cpu_name
from numba import config

import slsweep
from support import cli, files_of, load, released_store

HERE = Path(__file__).parent
WRITTEN_ON = "znver4"
pytestmark = pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")


def name_of(pair):
    return f"{pair[0].parent.name}-{pair[1]}"


def stores_in(archive):
    with tarfile.open(archive) as files:
        return [Path(name).name for name in files.getnames() if name.endswith(".zarr")]


STORES = [
    (archive, name)
    for archive in sorted(HERE.glob("*/stores.tar.xz"))
    for name in stores_in(archive)
    if name != "suspect-marker.zarr"  # no release can read it until it is repaired
]
# The tests of suspects follow these further.
sound_only = pytest.mark.parametrize(
    "store", [pair for pair in STORES if "suspect" not in pair[1]], ids=name_of, indirect=True
)


@pytest.fixture(params=STORES, ids=name_of)
def store(request):
    archive, name = request.param
    return released_store(name, archive.parent.name)


def groups_of(store):
    return [None, *(group for group in ("failures", "traces") if Path(store, group).exists())]


def study_of(results, sections=None, **more_axes):
    """The study of the store's whole grid."""
    study = results.attrs["study"]
    axes = [dim for dim in results.status.dims if dim not in ("case", "sample")]
    sweep = {dim: results[dim].values for dim in axes} | more_axes
    parameters = {key: value for key, value in study["parameters"].items() if key not in sweep}
    return slsweep.build_study(
        **study | {"sweep": sweep, "parameters": parameters} | (sections or {})
    )


@pytest.mark.slow
def test_reading_gives_everything_and_changes_nothing(store):
    before = files_of(store)
    for group in groups_of(store) + ["analysis"] * slsweep.status(store).analysed:
        xr.testing.assert_identical(slsweep.open_results(store, group).load(), load(store, group))
    assert slsweep.status(store).done == (load(store).status == 1).sum()
    for file in ("out.csv", "out.nc"):
        assert cli("export", store, file).exit_code == 0
    assert files_of(store) == before


@pytest.mark.slow
@sound_only
def test_todays_numerics_give_the_stored_points(store, run):
    old = load(store)
    solver = old.attrs["study"].get("solver", {})
    as_released = {"solver": solver | {"noise_version": 1}}
    run(study_of(old, {} if "users-protocol" in store else as_released), "again.zarr")
    # Processors round single precision differently, and a fit stops at a tolerance.
    signal = 1e-9 if solver.get("method") == "rk4" or solver.get("backend") == "numpy" else 3e-6
    if store in ("noisy-phases.zarr", "shear.zarr"):
        signal = 1e-4  # the release's cubic left them up to 7e-5 from their NumPy reference
    if store == "models.zarr":
        signal = 6e-6  # rounding left its FitzHugh-Nagumo 3e-6 from the reference, as it does ours
    if store == "huge.zarr" and (config.CPU_NAME or get_host_cpu_name()) != WRITTEN_ON:
        # Other rounding leads to other forecasts of x̄, each good to 2e-4 of the drive's RMS value.
        # The release itself is 5.3e-6 from this store with AVX2.
        signal = 2e-4 * np.sqrt(2) * old.attrs["study"]["parameters"]["h"]
    again = load("again.zarr")[list(old)].where(old.status != 0, old)
    xr.testing.assert_allclose(again, old, rtol=100 * signal, atol=max(10 * signal, 1e-6))
    if "traces" in groups_of(store):
        traces = load(store, "traces")
        again = load("again.zarr", "traces").where(traces.kept == 1, traces)
        xr.testing.assert_allclose(again[list(traces)], traces, rtol=0, atol=signal)


@pytest.mark.slow
def test_todays_analysis_gives_the_stored_one(store, monkeypatch):
    # Its figures are made, but rendering them is most of the time, and no part of a store.
    monkeypatch.setattr(
        "slsweep.report.page.save", lambda _, stem: stem.with_suffix(".png").touch()
    )
    if not Path(store, "analysis/zarr.json").exists():
        pytest.skip("the release could not analyse it")
    old = load(store, "analysis")

    def with_released_flags(analysis):
        return analysis.assign(flags=analysis["flags"] & sum(old["flags"].flag_masks))

    if "flags" not in old:  # no K is inferred
        xr.testing.assert_allclose(slsweep.analyze(store).dataset[list(old)], old, rtol=1e-6)
        return
    again = with_released_flags(load(store).slsweep.estimates())
    xr.testing.assert_allclose(again, old[list(again)], rtol=1e-6)
    if "g" in old or "users-model" in store:
        old = old[[name for name in old if "flagged" not in name]]  # those count today's flags
        new = with_released_flags(slsweep.analyze(store).dataset)[list(old)]
        if store == "with-g.zarr":
            # Its release fitted K's error as noise, which moved this method's g a little.
            was, now = (analysis.sel(g_method="finite-force") for analysis in (old, new))
            assert (abs(now.g - was.g) < 0.05 * was.g_stderr).all()
            xr.testing.assert_allclose(now.g_stderr, was.g_stderr, rtol=0.03)
            xr.testing.assert_allclose(now.g_l1_error, was.g_l1_error, rtol=0.005)
            old, new = (analysis.drop_sel(g_method="finite-force") for analysis in (old, new))
        xr.testing.assert_allclose(new, old, rtol=1e-3, atol=1e-5)


@pytest.mark.slow
@sound_only
def test_it_grows_and_keeps_its_points_bit_for_bit(store, run):
    before = {group: load(store, group) for group in groups_of(store)}
    old = before[None]
    run(study_of(old, seed=[0, 1]), store)
    assert slsweep.status(store).pending == 0
    for group, kept in before.items():
        grown = load(store, group).sel(seed=[0] if "seed" in old.dims else 0, drop=True)
        filled = kept.kept == 1 if group == "traces" else old.status != 0
        xr.testing.assert_equal(grown[list(kept)].where(filled, kept), kept)


@pytest.mark.slow
def test_the_first_store_of_format_1_opens_whole_and_grows(run, tmp_path):
    zipfile.ZipFile(HERE / "format-1-first.zip").extractall(tmp_path)
    old = load("store.zarr")
    assert slsweep.status("store.zarr").done == 4
    assert slsweep.open_results("store.zarr", "traces").x_probe_free.notnull().all()
    recorded = slsweep.open_results("store.zarr", "analysis").K_inf.load()
    np.testing.assert_allclose(slsweep.analyze("store.zarr").dataset.K_inf, recorded, rtol=1e-6)
    study = old.attrs["study"] | {"sweep": {"K": [0.1, 0.15, 0.2], "seed": [0, 1]}}
    assert run(slsweep.build_study(**study)).computed == 2
    kept = load("store.zarr").sel(K=old.K)
    assert kept.drop_vars(["solver_dt", "solver_interval"]).equals(old)
    assert kept.solver_dt.isnull().all()
