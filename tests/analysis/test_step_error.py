"""check --accuracy, beside the error that a much shorter step reveals."""

import re

import numpy as np
import pytest

import slsweep
from slsweep.analysis.step_error import corners_first
from slsweep.engine.design import Design
from support import cli, files_of, load, small_study

pytestmark = pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")
QUIET = {"N": 2000, "sampling": "quiet", "h": 0.3, "t1": 30.0, "t2": 60.0}


def study(**solver):
    return small_study({"K": [0.1, 0.2, 0.3]}, parameters=QUIET, solver=solver)


def test_the_default_step_passes_and_nothing_changes(run):
    run(study())
    before = files_of("store.zarr")
    said = cli("check", "store.zarr", "--accuracy", 2)
    assert said.exit_code == 0
    assert "2 points checked" in said.stdout
    assert re.search(r"chi_c .* ok +K = 0\.[13]", said.stdout)
    assert files_of("store.zarr") == before


@pytest.mark.slow
def test_a_long_step_fails_with_its_true_error_and_the_step_that_is_named_passes(run):
    run(study(method="rk4", dt=0.2))
    run(study(method="rk4", dt=0.01), "exact.zarr")
    true = abs(load("store.zarr").chi_c - load("exact.zarr").chi_c)
    found = slsweep.check("store.zarr", accuracy=2)
    assert "chi_c" in found.inaccurate
    (error,) = (error for error in found.errors if error.result == "chi_c")
    for estimate in (error.by_half_step, error.by_other_method):
        assert estimate == pytest.approx(float(true.sel(error.point)), rel=0.15)

    said = cli("check", "store.zarr", "--accuracy", 2)
    assert said.exit_code == 1
    step = float(re.search(r"dt = (\S+) would do", said.stdout)[1])
    run(study(method="rk4", dt=step), "finer.zarr")
    assert slsweep.check("finer.zarr", accuracy=2).ok
    np.testing.assert_allclose(load("finer.zarr").chi_c, load("exact.zarr").chi_c, rtol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "sections",
    [
        {"protocol": "free", "parameters": {"D": 0.05, "N": 30}},
        {"protocol": "free", "parameters": {"shear": -2.0, "coupling": "diffusive", "lag": 0.9}},
        {"protocol": "two-step", "parameters": {"noise": 0.01}},
        {"protocol": "ramp", "parameters": {"model": "kuramoto"}},
        {"parameters": {"N": 9}, "output": {"observables": ["nodes", "connectivity", "spectrum"]}},
        {"parameters": {"model": "van-der-pol"}},
    ],
    ids=str,
)
def test_noise_and_chaos_are_not_taken_for_error(sections, run):
    run(small_study({"K": [0.1, 0.3]}, **sections))
    found = slsweep.check("store.zarr", accuracy=2)
    assert (found.checked, found.inaccurate, found.ok) == (2, (), True)


def test_the_corners_come_first_and_each_finished_point_once():
    axes = {"K": [0.1, 0.2, 0.3], "sigma": [0.2, 0.3, 0.4], "seed": [0, 1]}
    study = small_study(axes)
    design = Design(study.dimensions, {}, {})
    done = np.arange(18) != 8
    order = list(corners_first(design, done))
    corners = {(design.point(at)["K"], design.point(at)["sigma"]) for at in order[:4]}
    assert corners == {(K, sigma) for K in (0.1, 0.3) for sigma in (0.2, 0.4)}
    assert sorted(order) == np.flatnonzero(done).tolist()


def test_a_users_function_has_no_step_to_vary(run):
    run(slsweep.build_study("own", protocol=lambda x: {"y": x}, sweep={"x": [1.0]}))
    with pytest.raises(slsweep.InputError, match="Sweep your function's own step"):
        slsweep.check("store.zarr", accuracy=1)


@pytest.mark.slow
def test_an_error_of_the_samples_alone_is_found(run, monkeypatch):
    """The pair turns at −18.95, which coarse samples mistake at any step."""
    parameters = {"network": [[0, -1], [-1, 0]], "nodes": {"omega": [1, 1.1], "phase0": [4, 1.7]}}
    parameters |= {"normalize": "none", "coupling": "diffusive", "shear": 1.0, "N": 2}
    run(small_study({"K": [10.0]}, parameters=parameters, protocol="free"))
    assert slsweep.check("store.zarr", accuracy=1).ok
    monkeypatch.setattr("slsweep.dynamics.solvers.guard.COARSE_SAMPLES", 8.0)
    assert slsweep.check("store.zarr", accuracy=1).inaccurate == ("collective_omega",)


@pytest.mark.slow
def test_the_edges_of_a_short_window_are_not_taken_for_an_error_of_the_samples(run):
    """Nothing here is random, so no scatter hides what finer samples change."""
    parameters = {"N": 2, "network": [[0, 1], [1, 0]], "coupling": "mean", "alpha": 0.1}
    parameters["nodes"] = {"omega": [0.7, 1.2], "phase0": [4, 1.7]}
    output = {"observables": ["connectivity", "spectrum"]}
    run(small_study({"K": [0.05]}, parameters=parameters, protocol="free", output=output))
    assert slsweep.check("store.zarr", accuracy=1).ok
