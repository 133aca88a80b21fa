import numpy as np
import pytest

import slsweep
from slsweep import Normal, Theory
from slsweep.dynamics.models import MODELS
from slsweep.infer.density import DensityProblem, Probes, solve_for_g
from slsweep.infer.g_convolution import solve_convolution
from slsweep.infer.observations import Estimates
from slsweep.infer.spectrum import Spectrum


def l1(g, omega):
    return np.trapezoid(np.abs(g - Normal().density(omega)), omega)


@pytest.mark.parametrize(("alpha", "count"), [(1.0, 401), (0.3, 401), (2.0, 100_000)])
def test_linear_g_is_exact_on_exact_data(alpha, count):
    omega = np.linspace(3, 7, count)
    phi = Theory(alpha=alpha).chi0(omega, full=False).real
    assert l1(solve_convolution(omega, phi, alpha), omega) < 1e-6


def test_linear_g_takes_an_uneven_grid():
    omega = np.sort(np.random.default_rng(0).uniform(3, 7, 300))
    assert l1(solve_convolution(omega, Theory().chi0(omega, full=False).real, 1.0), omega) < 1e-3


@pytest.mark.parametrize("is_broadband", [False, True])
@pytest.mark.parametrize("error", [-0.03, 0.03])
def test_a_K_that_is_one_standard_error_off_moves_g_by_its_standard_error(error, is_broadband):
    omega, model, ones = np.linspace(3.5, 6.5, 61), MODELS["stuart-landau"], np.ones(61)
    bare = Theory().chi0(omega)
    spectrum = Spectrum(
        omega,
        bare / (1 - 0.2 * bare),
        0.01 * ones,
        1e-4 * ones,
        model.oscillator({}),
        is_broadband=is_broadband,
    )
    probes = Estimates((0.2 + error) * ones, abs(error) * ones, np.zeros(61, int))
    found = solve_for_g(DensityProblem.of(spectrum, model, False), Probes(probes, omega)).density
    scores = abs(found.g - Normal().density(omega)) / found.stderr
    assert scores[30] == pytest.approx(1, abs=0.2)
    assert np.median(scores) == pytest.approx(1, abs=0.3)


def test_the_methods_rank_as_expected_on_simulations(sweep_store):
    analysis = slsweep.open_results(sweep_store, "analysis")
    errors, best = analysis.g_l1_error, analysis.g.sel(g_method="finite-force")
    assert (errors.sel(g_method="phase-only") > 0.35).all()
    assert (errors.sel(g_method="linear") < 0.07).all()
    assert (errors.sel(g_method="finite-force") < 0.01).all()
    assert (best >= 0).all()
    np.testing.assert_allclose(best.integrate("omega"), 1, atol=2e-3)


def test_all_probes_combine_into_one_K(sweep_store):
    analysis = slsweep.open_results(sweep_store, "analysis")
    assert (abs(analysis.K_combined / analysis.K - 1) < 1e-3).all()
    np.testing.assert_allclose(analysis.probe_weight.sum("omega"), 1)


def test_K_from_the_mean_field_alone(sweep_store):
    analysis = slsweep.open_results(sweep_store, "analysis")
    assert (abs(analysis.K_mean_field / analysis.K - 1) < 0.03).all()


def test_missing_points_leave_g_usable(sweep_store):
    results = slsweep.open_results(sweep_store).sel(K=0.1, seed=0).load()
    results.status[[3, 11, 12, 17]] = 2
    results.chi_c[[3, 11, 12, 17]] = np.nan
    assert results.slsweep.g().g_l1_error.sel(g_method="finite-force") < 0.04


def test_a_window_that_cuts_g_off_warns_and_does_not_inflate_it(sweep_store):
    results = slsweep.open_results(sweep_store).sel(K=0.1, seed=0, omega_ex=slice(4.5, 5.3))
    with pytest.warns(slsweep.StudyWarning, match="cut the distribution off"):
        inferred = results.slsweep.g()
    assert inferred.g_l1_error.sel(g_method="finite-force") < 0.03
    assert np.isnan(inferred.K_mean_field)


@pytest.mark.slow
def test_a_random_bimodal_population_at_half_the_relaxation_rate(run):
    study = slsweep.load_study("bimodal", {"parameters.K": 0.25, "parameters.seed": 0})
    inferred = slsweep.open_results(run(study).store).slsweep.g().sel(g_method="finite-force")
    assert inferred.g_l1_error < 0.06
    inside = abs(inferred.g - inferred.g_true) < 1.96 * inferred.g_stderr
    assert inside.where(inferred.g_true > 0.05).mean() > 0.7
    assert inferred.g_stderr.max() < 0.05 * inferred.g.max()
    near_peak = inferred.probe_weight.sel(omega=slice(4.3, 4.8)).mean()
    assert near_peak > 5 * inferred.probe_weight.sel(omega=slice(6.1, 6.5)).mean()
