"""The true g that an inferred one is compared with."""

import warnings

import numpy as np
import pytest

import slsweep
from slsweep.report.response_figures import g_figure
from support import small_study

OMEGA = np.linspace(4, 6, 11).round(1)


@pytest.fixture
def with_truth(sweep_store):
    """Gives the inferred g of one sweep, and its warnings, as if the true g had been another."""
    results = slsweep.open_results(sweep_store).sel(K=0.1, seed=0).load()

    def inferred(**parameters):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = results.assign_coords(parameters).slsweep.g()
        return found, " ".join(str(warning.message) for warning in caught)

    return inferred


@pytest.mark.parametrize(
    "truth",
    [
        {"sigma": 0.0},
        {"sigma": 0.0, "mu": 5.03},
        {"sigma": 0.004, "mu": 5.03},
        {"sigma": 0.0, "mu": 5.03, "distribution": "uniform"},
        {"sigma": 0.001, "distribution": "lorentzian"},
    ],
)
def test_a_narrow_g_keeps_its_area_and_a_wide_estimate_is_far_from_it(with_truth, truth):
    found, said = with_truth(**truth)
    assert found.g_true.integrate("omega") == pytest.approx(1, abs=2e-3)
    assert found.g_true.idxmax() == pytest.approx(5.0)
    assert 1.4 < found.g_l1_error.sel(g_method="finite-force") < 2
    assert "narrower than the spacing" in said


@pytest.mark.parametrize("name", ["Normal", "Uniform"])
def test_a_g_that_the_grid_resolves_is_its_density(with_truth, name):
    found, said = with_truth(distribution=name.lower())
    np.testing.assert_array_equal(found.g_true, getattr(slsweep, name)().density(found.omega))
    assert "true g" not in said


def test_a_g_outside_the_sweep_is_told(with_truth):
    assert "hold only 0 % of the true g" in with_truth(sigma=0.0, mu=9.0)[1]


def true_lines(inferred):
    return [line for line in g_figure(inferred).axes[0].lines if "true" in line.get_label()]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")
def test_the_report_has_both_peaks_of_identical_oscillators(run):
    peaks = {"distribution": "bimodal", "sigma": 0, "weight": 0.3, "separation": 1.06}
    study = small_study({"omega_ex": OMEGA}, parameters=peaks | {"t1": 20, "t2": 60})
    analysis = slsweep.analyze(run(study).store)
    (line,) = true_lines(analysis.dataset)
    np.testing.assert_allclose(line.get_ydata() * 0.2, 0.3 * (OMEGA == 4.4) + 0.7 * (OMEGA == 5.6))
    assert line.get_label() == "true, binned"
    assert "The true g is narrower" in analysis.report.read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")
def test_no_true_g_is_drawn_where_the_nodes_have_their_own_frequencies(run):
    nodes = {"N": 40, "nodes": {"omega": np.linspace(4.6, 5.4, 40).tolist()}, "sigma": 0}
    study = small_study({"omega_ex": OMEGA}, parameters=nodes | {"t1": 20, "t2": 60})
    analysis = slsweep.analyze(run(study).store)
    assert analysis.dataset.g.notnull().any()
    assert analysis.dataset.g_l1_error.isnull().all()
    assert not true_lines(analysis.dataset)
    assert "true g" not in " ".join(analysis.warnings)


def test_the_order_of_the_frequencies_does_not_change_the_error(sweep_store):
    results = slsweep.open_results(sweep_store).sel(K=0.1, seed=0).load()
    backwards = results.isel(omega_ex=slice(None, None, -1))
    np.testing.assert_allclose(
        backwards.slsweep.g().g_l1_error, results.slsweep.g().g_l1_error, rtol=1e-3
    )
