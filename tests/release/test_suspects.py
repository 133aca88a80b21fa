"""Points that a release may have got wrong are named wherever they are read, and then replaced."""

import json
import warnings

import numpy as np
import pytest
import xarray as xr

import slsweep
from support import cli, files_of, load, released_store, slow, small_study

AXES = {"K": [0.1, 0.8], "D": [0, 0.02], "t2": [40, 300], "method": ["split", "rk4"]}
FAULTY = {"D": 0.02, "method": "split"}


@pytest.fixture
def store():
    return released_store("suspect-noise.zarr", "6f6d000")


def study(**more_axes):
    parameters = {"N": 400, "t1": 35}
    return slsweep.build_study("s", protocol="free", parameters=parameters, sweep=AXES | more_axes)


def is_suspect(results):
    return (results.D > 0) & (results.method == "split")


def assert_sound_points_are_kept(new, old):
    xr.testing.assert_equal(new[list(old)].where(~is_suspect(old)), old.where(~is_suspect(old)))


def test_open_results_names_them_and_gives_them_as_they_are(store):
    with pytest.warns(slsweep.StudyWarning, match="(?s)4 points are suspect.*K = 0.8, D = 0.02"):
        results = slsweep.open_results(store).load()
    xr.testing.assert_identical(results, load(store))
    wrong = results.sel(FAULTY).sel(K=0.8)
    assert wrong.status.values.tolist() == [1, 2]
    assert float(wrong.r.sel(t2=40)) < 0.1


@pytest.mark.parametrize(
    "command",
    [
        *("status", "check", "unlock", "export {} out.csv", "merge {} --into new.zarr"),
        slow("analyze"),
    ],
)
def test_every_command_that_reads_them_warns(store, command, monkeypatch):
    monkeypatch.setattr("slsweep.report.study_report._result_pictures", lambda *given: [])
    words = (command if "{}" in command else command + " {}").format(store).split()
    said = cli(*words)
    assert "4 points are suspect" in said.stderr
    assert said.exit_code == (command == "check")


@pytest.mark.slow
def test_status_and_plan_count_them_and_change_nothing(store):
    before = files_of(store)
    listed = json.loads(cli("status", store, "--json").stdout)["suspects"]
    assert len(listed) == 4
    assert all(point.items() >= FAULTY.items() for point in listed)
    with pytest.warns(slsweep.StudyWarning, match="suspect"):
        assert slsweep.plan(study(), store).missing == 4
    assert files_of(store) == before


def test_repair_makes_them_pending_failed_ones_too(store):
    old = load(store)
    assert cli("check", store, "--repair").exit_code == 0
    new = load(store)
    assert ((new.status == 0) == is_suspect(old)).all()
    assert new.r.sel(FAULTY).isnull().all()
    assert_sound_points_are_kept(new, old)
    assert cli("check", store).exit_code == 0


@pytest.mark.parametrize("repaired", [False, True])
@pytest.mark.filterwarnings("ignore:(?s).*suspect")
@pytest.mark.slow
def test_a_run_replaces_them_once_and_the_store_grows(store, run, repaired):
    old = load(store)
    slsweep.check(store, repair=repaired)
    summary = run(study(seed=[0, 1]), store)
    assert (summary.computed, summary.failed) == (4 + 16, 0)
    with warnings.catch_warnings(action="error"):
        new = slsweep.open_results(store).load()
    np.testing.assert_allclose(new.r.sel(K=0.8, D=0.02), 0.88, atol=0.03)
    assert_sound_points_are_kept(new.sel(seed=0, drop=True), old)
    assert run(study(seed=[0, 1]), store).computed == 0


@pytest.mark.filterwarnings("ignore:(?s).*suspect")
@pytest.mark.slow
def test_a_run_of_other_points_does_not_clear_their_name(store, run):
    run(study(K=[0.3], t2=[40]), store)
    assert (load(store).status.sel(FAULTY).sel(K=[0.1, 0.8]) == 0).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:(?s).*suspect")
def test_a_merge_takes_todays_points_in_their_place(store, run):
    run(study(D=[0.02], method=["split"], K=[0.8]), "new.zarr")
    merged = slsweep.merge([store, "new.zarr"], "all.zarr")
    assert (merged.done, merged.pending, merged.suspect) == (14, 2, 0)
    assert (load("all.zarr").r.sel(FAULTY).sel(K=0.8) > 0.8).all()


def test_settings_beyond_single_precision_are_suspect_too():
    with pytest.warns(slsweep.StudyWarning, match="too small for single precision"):
        found = slsweep.status(released_store("suspect-rounding.zarr", "6f6d000"))
    assert found.suspect == 3
    assert {"alpha": 1.0, "h": 0.05} not in found.suspects


@pytest.mark.parametrize("name", ["models", "noisy-phases", "noisy-two-step", "noisy-planar"])
def test_points_that_the_faults_could_not_reach_are_not_suspect(name):
    assert slsweep.status(released_store(f"{name}.zarr", "6f6d000")).suspect == 0


@pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")
def test_a_store_with_shared_noise_keeps_it_and_takes_no_other(run):
    store = released_store("observers-noise.zarr", "6f6d000")

    def noisy(**solver):
        parameters = {"N": 200, "t2": 30.0, "noise": 0.01}
        return small_study({"sigma": [0.4]}, "s", parameters, protocol="two-step", solver=solver)

    with pytest.raises(slsweep.InputError, match="noise_version"):
        run(noisy(noise_version=2), store)
    run(noisy(), store)
    run(noisy(noise_version=1), "shared.zarr")
    run(noisy(), "independent.zarr")
    grown, shared, own = (
        float(load(name).chi_c.sel(sigma=0.4))
        for name in (store, "shared.zarr", "independent.zarr")
    )
    assert grown == shared != own
    with pytest.raises(slsweep.InputError, match="noise_version"):
        slsweep.merge([store, "independent.zarr"], "mixed.zarr")
