"""Choices, cases and samples: from the study to the store, the analysis and the report."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client
from scipy.stats import qmc

import slsweep
from slsweep.protocols import apparatus
from support import SMALL, assert_same_results, cli, load

pytestmark = pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")

BOX = {"K": {"low": 0.0, "high": 0.3}, "sigma": {"low": 0.3, "high": 3.0, "scale": "log"}}


def study_of(parameters=None, **sections):
    varied = {key for name in ("sweep", "cases", "sample") for key in sections.get(name, ())}
    fixed = {key: value for key, value in (SMALL | (parameters or {})).items() if key not in varied}
    return slsweep.build_study("design", parameters=fixed, **sections)


def assert_is_the_point(stored, **settings):
    alone = slsweep.simulate(**SMALL | settings)
    for name, values in stored.drop_vars("status").items():
        np.testing.assert_array_equal(values, alone.get(name, np.nan), err_msg=name)


def test_a_point_is_the_same_from_a_sweep_a_case_or_a_sample(run):
    noisy = {"noise": 0.01}
    sampled = load(run(study_of(noisy, sample={"count": 5, **BOX}), "sample.zarr").store)
    columns = {key: sampled[key].values for key in BOX}
    cases = load(run(study_of(noisy, cases=columns), "cases.zarr").store)
    grid = load(run(study_of(noisy, sweep=columns), "sweep.zarr").store)
    for name in sampled:
        np.testing.assert_array_equal(cases[name], sampled[name])
        np.testing.assert_array_equal(
            grid[name].sel(K=sampled.K, sigma=sampled.sigma), sampled[name]
        )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["sobol", "random"])
def test_a_sample_fills_its_box_and_a_larger_one_keeps_its_points(run, method):
    box = {"method": method, **BOX, "N": {"low": 5, "high": 8}}
    before = load(run(study_of(sample={"count": 20, **box})).store)
    assert run(study_of(sample={"count": 128, **dict(reversed(box.items()))})).computed == 108
    after = load("store.zarr")
    xr.testing.assert_equal(after.isel(sample=slice(20)), before)
    assert {*after.N.values} == {5, 6, 7, 8}
    shares = np.column_stack([after.K / 0.3, np.log10(after.sigma / 0.3)])
    assert qmc.discrepancy(shares) < (1e-4 if method == "sobol" else 1e-2)
    assert run(study_of(sample={"count": 3, "seed": 1, **box})).computed == 3


def test_more_cases_and_a_new_column_keep_the_stored_points(run):
    before = load(
        run(study_of(cases={"N": [10, 40], "K": [0.2, 0.1]}, sweep={"seed": [0, 1]})).store
    )
    more = {"N": [20, 40, 40], "K": [0.1, 0.1, 0.1], "h": [0.05, 0.05, 0.1]}
    assert run(study_of(cases=more, sweep={"seed": [0, 1]})).computed == 4
    after = load("store.zarr")
    assert (after.N.values.tolist(), after.h.values.tolist()) == (
        [10, 40, 20, 40],
        [0.05, 0.05, 0.05, 0.1],
    )
    xr.testing.assert_equal(after.isel(case=[0, 1]).drop_vars("h"), before)
    assert_is_the_point(after.isel(case=3, seed=1), N=40, K=0.1, h=0.1, seed=1)
    with pytest.raises(slsweep.InputError, match="N varies along 'N' in one and along 'case'"):
        run(study_of({"K": 0.1}, sweep={"N": [10]}))
    assert slsweep.forget("store.zarr", {"N": 40}, drop=True) == 4
    assert load("store.zarr").N.values.tolist() == [10, 20]


@pytest.mark.slow
def test_each_choice_has_its_own_parameters_results_and_theory(run):
    models = ["van-der-pol", "stuart-landau", "fitzhugh-nagumo"]
    sweep = {"model": models, "distribution": ["uniform", "bimodal"], "separation": [0.5, 1.0]}
    results = load(run(study_of({"N": 40}, sweep=sweep)).store)
    assert results.model.values.tolist() == models
    assert results.study["parameters"]["epsilon"] == {"van-der-pol": 1.0, "fitzhugh-nagumo": 0.08}
    theory, estimates = results.slsweep.theory(), results.slsweep.K_inf()
    for model in models:
        for name, g in (
            ("uniform", slsweep.Uniform()),
            ("bimodal", slsweep.Bimodal(separation=0.5)),
        ):
            place = {"model": model, "distribution": name, "separation": 0.5}
            assert_is_the_point(results.sel(place), N=40, **place)
            assert theory.chi.sel(place).item() == pytest.approx(
                slsweep.Theory(g, model).chi(5, 0.05).item()
            )
    assert estimates.sel(model="van-der-pol", estimator="lockin").isnull().all()
    assert estimates.sel(model="van-der-pol", estimator="trajectory").notnull().all()
    assert slsweep.check("store.zarr", recompute=12).ok


@pytest.mark.slow
def test_a_store_gains_choices_and_repeats_no_point(run):
    before = load(run(study_of({"model": "van-der-pol", "N": 40})).store)
    steps = [
        (study_of({"N": 40}, sweep={"model": ["stuart-landau", "van-der-pol"]}), 1),
        (study_of({"N": 40}), 0),
        (study_of({"N": 40, "model": "fitzhugh-nagumo"}), 1),
        (study_of({"N": 40}, sweep={"distribution": ["bimodal", "normal"]}), 1),
    ]
    assert [run(study).computed for study, _ in steps] == [count for _, count in steps]
    after = load("store.zarr")
    xr.testing.assert_equal(
        after.sel(model="van-der-pol", distribution="normal", drop=True), before
    )
    assert_is_the_point(
        after.sel(model="fitzhugh-nagumo", distribution="normal"), model="fitzhugh-nagumo", N=40
    )
    with pytest.raises(slsweep.InputError, match=r"parameters\.epsilon"):
        run(study_of({"N": 40, "model": "van-der-pol", "epsilon": 2}))


def test_solvers_and_steps_are_dimensions(run):
    run(study_of(sweep={"method": ["split", "rk4"], "dt": [0.02, 0.05]}))
    chosen = {"method": "rk4", "dt": 0.05}
    assert_is_the_point(load("store.zarr").sel(chosen), solver=chosen)
    assert run(study_of(solver=chosen)).computed == 0


@pytest.mark.parametrize(
    ("sections", "points", "simulations"),
    [
        ({"sweep": {"noise": [0, 0.01, 0.02, 0.03], "t1": [5, 6, 7, 8, 10]}}, 20, 1),
        ({"cases": {"noise": [0, 0.01, 0, 0.01], "K": [0.1, 0.1, 0.2, 0.2]}}, 4, 2),
        ({"sweep": {"distribution": ["normal", "bimodal"], "weight": [0.3, 0.4, 0.5]}}, 6, 4),
        ({"sweep": {"omega_p": [4.7, 4.9, 5.1, 5.3]}, "protocol": "two-step"}, 4, 5),
        ({"sweep": {"t1": [5, 10], "noise": [0, 0.1]}, "protocol": "free"}, 4, 1),
    ],
)
def test_no_simulation_is_repeated_and_sharing_changes_no_bit(
    monkeypatch, sections, points, simulations
):
    solved, solve = [], apparatus.solve_together
    monkeypatch.setattr(apparatus, "solve_together", lambda *args: solved.append(1) or solve(*args))
    study = study_of(**sections, output={"observables": ["order"]})
    options = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, set_as_default=False, **options) as in_this_process:
        assert slsweep.run(study, "store.zarr", client=in_this_process).computed == points
    assert len(solved) == simulations
    results = load("store.zarr")
    for index in np.ndindex(results.status.shape):
        point = results.isel(dict(zip(results.status.dims, index, strict=True)))
        values = {key: coord.item() for key, coord in point.coords.items() if key != "case"}
        assert_is_the_point(
            point, protocol=sections.get("protocol", "resonant"), observables=["order"], **values
        )


DESIGNS = {
    "choices": [
        {"sweep": {"distribution": names, "seed": [0, 1]}}
        for names in (["bimodal"], ["normal"], ["bimodal", "normal"])
    ],
    "models": [
        {"sweep": {"model": names, "seed": [0, 1]}}
        for names in (["stuart-landau"], ["kuramoto"], ["stuart-landau", "kuramoto"])
    ],
    "cases": [
        {"cases": {"N": N, "K": K}}
        for N, K in (
            ([10, 20], [0.2, 0.1]),
            ([20, 30], [0.1, 0.1]),
            ([10, 20, 30], [0.2, 0.1, 0.1]),
        )
    ],
    "sample": [
        {"sample": {"count": count, **BOX}, "sweep": {"seed": [0, 1]}} for count in (3, 6, 6)
    ],
    "until": [
        {"sweep": {"K": K}, "until": {"variable": "chi_c", "stderr": 0.12, "max_seeds": 40}}
        for K in ([0.0], [0.3], [0.0, 0.3])
    ],
}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.slow
@pytest.mark.sampled(2)
def test_each_design_is_planned_merged_exported_and_reported(run, design):
    studies = [study_of(**sections) for sections in DESIGNS[design]]
    planned = slsweep.plan(studies[2], "whole.zarr")
    *_, whole = [
        run(study, f"{name}.zarr") for study, name in zip(studies, ("a", "b", "whole"), strict=True)
    ]
    assert planned.missing <= whole.computed <= planned.most_missing
    assert slsweep.merge(["a.zarr", "b.zarr"], "both.zarr").pending == 0
    assert_same_results("both.zarr", "whole.zarr")
    assert run(slsweep.build_study(**load("both.zarr").study), "both.zarr").computed == 0
    table = pd.read_csv(slsweep.export("both.zarr", "both.csv"))
    results = load("both.zarr")
    assert {*results.coords} <= {*table.columns}
    np.testing.assert_allclose(table.chi_c, results.chi_c.values[results.status == 1])
    assert cli("analyze", "both.zarr").exit_code == 0
    assert (
        xr.load_dataset(slsweep.export("both.zarr", "both.nc")).slsweep.theory().chi.notnull().all()
    )


@pytest.mark.slow
def test_g_is_judged_against_each_points_own_distribution(run):
    sections = {
        "cases": {"distribution": ["normal", "bimodal"], "sigma": [0.3, 0.2], "K": [0.1, 0.15]},
        "sweep": {"omega_ex": {"start": 3.6, "stop": 6.4, "step": 0.1}},
    }
    quiet = {"N": 8000, "sampling": "quiet", "t1": 150, "t2": 300}
    analysis = slsweep.analyze(run(study_of(quiet, **sections)).store)
    assert (analysis.dataset.g_l1_error.sel(g_method="finite-force") < 0.05).all()
    np.testing.assert_allclose(analysis.dataset.K_combined, analysis.dataset.K, rtol=0.01)
    assert {"g-choice-normal", "g-choice-bimodal"} <= {figure.stem for figure in analysis.figures}
