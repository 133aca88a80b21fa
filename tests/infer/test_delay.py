"""K, g and the theory where x̄ is heard late, or where the probe hears only some nodes."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import slsweep
from slsweep import Lorentzian, Normal, Theory
from slsweep.dynamics.forces import Force
from slsweep.dynamics.models.stuart_landau import StuartLandau
from slsweep.errors import InputError
from slsweep.infer.delay import as_heard, fit_delay
from slsweep.infer.flags import Flag
from slsweep.measure.noise import white_noise_sd
from slsweep.measure.record import Record
from slsweep.protocols.probing import trajectory_results
from support import load

NU, H = 5.0, 0.05
PERIOD = 2 * np.pi / NU


def rising(t):
    """Return a response that sets in within a few periods, and has no fluctuations to help."""
    return 0.15 * -np.expm1(-(np.maximum(t, 0) ** 2) / 9) * np.cos(NU * t - 0.4)


def steady(t):
    return 0.15 * np.cos(NU * t - 0.4)


def record_of(xbar, K, delay, noise=0.0):
    """Return a record whose probe SciPy integrates from x̄'s formula, with no interpolation."""

    def slope(t, z):
        return (1 + 1j * NU - abs(z) ** 2) * z + 2 * K * xbar(t - delay) + 2 * H * np.cos(NU * t)

    times = 0.1 * np.arange(500)
    z = solve_ivp(slope, (0, 50), [np.exp(2j)], "DOP853", times, rtol=1e-9, atol=1e-9).y[0]
    errors = noise * np.random.default_rng(0).normal(size=(2, times.size))
    return Record(0.0, 0.1, xbar(times) + errors[0], z.real + errors[1], Force(H, NU), 25, 49)


def fitted(record):
    found = fit_delay([([record], NU)], StuartLandau(1.0))
    results = trajectory_results([as_heard(record, found.delay)], StuartLandau(1.0), NU)
    return found, results["K_trajectory"]


@pytest.mark.parametrize(("K", "periods"), [(0.05, 0.03), (0.3, 3.71), (-0.2, 1.45)])
def test_K_and_the_delay_are_recovered(K, periods):
    found, K_inf = fitted(record_of(rising, K, periods * PERIOD))
    assert K_inf == pytest.approx(K, rel=1e-3)
    assert found.delay / PERIOD == pytest.approx(periods, abs=5e-4)
    assert found.stderr < 1e-3 * PERIOD


def test_a_bare_tone_gives_the_shortest_delay_with_positive_K_and_errors_that_reach_the_truth():
    found, K_inf = fitted(record_of(steady, -0.2, 2.3 * PERIOD, noise=1e-3))
    assert K_inf == pytest.approx(0.2, rel=0.03)
    assert found.delay / PERIOD == pytest.approx(0.8, abs=0.01)
    assert found.stderr > 1.5 * PERIOD
    assert found.K_stderr > 0.39


def test_a_delay_just_beyond_the_range_is_not_passed_off_as_known():
    assert fitted(record_of(rising, 0.2, 11.2 * PERIOD))[0].stderr > 2 * PERIOD


def test_shifting_a_record_keeps_its_level_of_noise():
    noise = np.random.default_rng(1).normal(size=20_000)
    heard = as_heard(Record(0.0, 0.1, noise, noise, Force(), 0, 1), 0.25)
    assert white_noise_sd(heard.xbar) == pytest.approx(1, rel=0.12)


def kuramoto(distribution, delay):
    return Theory(distribution, "kuramoto", coupling="mean", delay=delay)


def test_chi_of_a_lorentzian_follows_from_the_reduced_equation():
    # z′ = (iμ − γ) z + [K z(t − τ) + h e^{iνt}] / 2, and z = h conj(χ) e^{iνt}.
    nu = np.array([1.7, 2.0, 2.2])
    expected = 1 / np.conj(2 * (0.1 + 1j * (nu - 2)) - 0.15 * np.exp(-0.9j * nu))
    theory = kuramoto(Lorentzian(2, 0.1), 0.9)
    np.testing.assert_allclose(theory.chi(nu, 0.15), expected, rtol=1e-9)
    np.testing.assert_allclose(theory.chi(nu, 0.15, h=0.01), expected, rtol=0.03)


@pytest.mark.parametrize(("delay", "m"), [(1.0, 1), (2.0, 1), (30.0, 10)])
def test_the_threshold_of_equal_oscillators_is_yeung_and_strogatzs(delay, m):
    expected = min(4 - (4 * m - 3) * np.pi / delay, (4 * m - 1) * np.pi / delay - 4)
    found = kuramoto(Normal(2, 0), delay).threshold().K
    assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("delay", "r", "omega"), [(0.3, 0.8802, 1.5921), (2.5, 0.8845, 2.3512)])
def test_the_order_parameter_of_a_lorentzian_solves_its_closed_form(delay, r, omega):
    assert r**2 == pytest.approx(1 - 0.2 / np.cos(omega * delay), abs=2e-4)
    assert omega == pytest.approx(2 - (1 + r**2) * np.sin(omega * delay) / 2, abs=3e-4)
    theory = kuramoto(Lorentzian(2, 0.1), delay)
    found = theory.order_parameter(1.0), theory.collective_frequency(1.0)
    assert found == pytest.approx((r, omega), abs=3e-4)


def test_what_has_no_theory_is_refused():
    for setting in ({"coupling": "diffusive-x"}, {"delay": -1.0}, {"delay": np.nan}):
        with pytest.raises(InputError):
            Theory(**setting)
    with pytest.raises(InputError, match="lag and a delay"):
        Theory(model="kuramoto", coupling="diffusive", lag=0.3, delay=1).order_parameter(1.0)


SHORT = {"t1": 60.0, "t2": 120.0, "sampling": "quiet"}


@pytest.fixture
def results_of(run):
    def results(sweep, protocol="resonant", **given):
        run(slsweep.build_study("late", protocol=protocol, parameters=SHORT | given, sweep=sweep))
        return load("store.zarr")

    return results


@pytest.mark.slow
def test_a_delayed_sweep_gives_K_the_delay_g_and_the_chi_of_the_theory(results_of):
    omega = np.linspace(4, 6, 11).tolist()
    results = results_of({"omega_ex": omega}, N=2000, K=0.2, delay=2.0).squeeze()
    np.testing.assert_allclose(results.delay_trajectory, 2.0, atol=5e-4 * PERIOD)
    estimates = results.slsweep.estimates()
    np.testing.assert_allclose(estimates.K_inf.sel(estimator="trajectory"), 0.2, rtol=1e-3)
    assert not estimates["flags"].sel(estimator="trajectory").any()
    lockin = estimates.sel(estimator="lockin", omega_ex=slice(4.7, 5.3))
    np.testing.assert_allclose(lockin.K_inf, 0.2, rtol=0.02)
    inferred = results.slsweep.g()
    assert inferred.g_l1_error.sel(g_method="finite-force") < 0.08
    assert "K_mean_field" not in inferred
    theory = results.slsweep.theory(finite_force=True)
    assert abs(results.chi_c + 1j * results.chi_s - theory.chi).max() < 0.1


@pytest.mark.slow
def test_lockin_takes_the_smaller_root_where_the_delay_makes_it_the_true_one():
    results = slsweep.simulate(N=2000, K=0.3, delay=PERIOD / 2, **SHORT)
    lockin = results.slsweep.estimates().sel(estimator="lockin")
    assert lockin.K_inf.item() == pytest.approx(0.3, rel=0.01)
    assert not lockin["flags"]
    expected = Theory(delay=PERIOD / 2).r1max(NU, 0.3, H)
    assert results.r1max.item() == pytest.approx(expected, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["two-step", "broadband"])
def test_the_other_protocols_infer_the_delay(results_of, protocol):
    sweep = {"omega_p": [5.1]} if protocol == "two-step" else {"omega_ex": [4, 4.5, 5, 5.5, 6]}
    results = results_of(sweep, protocol, N=200, K=-0.15, delay=3.3, sampling="random")
    np.testing.assert_allclose(results.K_trajectory, -0.15, rtol=1e-3)
    np.testing.assert_allclose(results.delay_trajectory, 3.3, atol=5e-4 * PERIOD)


@pytest.mark.slow
def test_a_delay_that_noise_leaves_open_flags_every_estimator():
    results = slsweep.simulate(N=2000, K=0.01, delay=2.0, noise=1e-3, **SHORT)
    assert (results.slsweep.estimates()["flags"] & Flag.NOISY).all()


@pytest.mark.slow
def test_on_a_random_network_an_estimate_is_right_or_flagged(results_of):
    sweep = {"K": [0.02, 0.2], "degree": [2, 10, 100, 280, 299], "seed": [0, 1, 2]}
    results = results_of(sweep, N=300, network="random")
    estimates = results.slsweep.estimates()
    error, is_clean = abs(estimates.K_inf / results.K - 1), estimates["flags"] == 0
    is_wrong = error > error.estimator.copy(data=[0.25, 0.05, 0.05])
    assert is_wrong.sum() > 30
    assert not (is_wrong & is_clean).any()
    assert (results.probe_strength == 0).any()
    assert is_clean.sel(estimator="trajectory", degree=299).any()
    assert results.slsweep.theory().chi.isnull().all()


@pytest.mark.slow
@pytest.mark.filterwarnings("error::slsweep.StudyWarning")
def test_an_error_that_noise_hides_on_a_network_gets_a_warning(results_of):
    sweep = {"network": ["all", "random"], "D": [0, 1e-4], "noise": [0, 0.05], "seed": [0, 1, 2]}
    results = results_of(sweep, N=1000, K=0.3, degree=600, omega_ex=5.0016)
    with pytest.warns(slsweep.StudyWarning, match="on a network, noise can hide") as said:
        found = results.slsweep.estimates()
    found = found.where(found["flags"] == 0).sel(network="random")
    assert (abs(found.K_inf - 0.3) / found.K_stderr).max() > 4
    count = found.K_inf.notnull().any("estimator").sum().item()
    assert f"at {count} unflagged points" in str(said[0].message)
    with pytest.warns(slsweep.StudyWarning):
        assert str(said[0].message) in slsweep.analyze("store.zarr").warnings
    for noisy in ({"D": 1e-4, "noise": 0}, {"D": 0, "noise": 0.05}):
        with pytest.warns(slsweep.StudyWarning, match="noise can hide"):
            results.sel(noisy).slsweep.K_inf()
    for harmless in ({"network": "all"}, {"D": 0, "noise": 0}):
        assert results.sel(harmless).slsweep.K_inf().notnull().any()


@pytest.mark.slow
@pytest.mark.filterwarnings("error::slsweep.StudyWarning")
def test_noise_on_a_table_of_nodes_gets_no_warning():
    nodes = {"omega": np.random.default_rng(0).normal(5, 0.3, 300)}
    results = slsweep.simulate(K=0.2, noise=0.01, nodes=nodes, t1=60.0, t2=120.0)
    found = results.slsweep.estimates().sel(estimator="trajectory")
    assert found["flags"] == 0
    assert abs(found.K_inf - 0.2) < 3 * found.K_stderr


@pytest.mark.slow
def test_a_fit_that_runs_away_to_a_huge_K_is_flagged():
    sparse = {"network": "random", "degree": 2, "N": 1000, "seed": 2}
    results = slsweep.simulate(K=0.3, omega_ex=4.7724, noise=0.01, **sparse, **SHORT)
    assert (results.slsweep.estimates()["flags"] & Flag.MISFIT).all()


def test_a_fitted_frequency_that_is_an_alias_is_a_misfit():
    results = slsweep.simulate(protocol="two-step", N=2000, K=0.2, **SHORT)
    alias = 2 * np.pi / float(results.time[1]) - results.omega_p_trajectory
    flags = [
        fit.slsweep.estimates()["flags"].sel(estimator="trajectory")
        for fit in (results, results.assign(omega_p_trajectory=alias))
    ]
    assert flags == [0, Flag.MISFIT]
