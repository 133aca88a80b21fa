"""Shear, lag, the couplings, ramps and identical oscillators."""

import re
from itertools import product

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import slsweep
from slsweep.dynamics.distributions.population import Population
from support import SMALL, chi_of, load, slow, small_study

pytestmark = pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")
CIRCULAR = ["stuart-landau", "kuramoto"]
# Those that `split` and `rk4` take. test_networks.py has "diffusive-x".
COUPLINGS = ["x", "mean", "diffusive"]
METHODS = ["split", slow("rk4")]


def physics(model, coupling, shear=0.7, lag=0.4):
    return {
        "model": model,
        "coupling": coupling,
        "shear": shear * (model == "stuart-landau"),
        "lag": lag * (coupling != "x"),
    }


def scipys(times, start, omega, K, h, nu, model, coupling, shear, lag, alpha=1.0):
    def flow(t, z):
        if coupling == "x":
            f = 2 * K(t) * z.real.mean() + 2 * h * np.cos(nu * t)
        else:
            f = K(t) * np.exp(-1j * lag) * (z.mean() - z * (coupling == "diffusive"))
            f = f + h * np.exp(1j * nu * t)
        if model == "kuramoto":
            return 1j * z * (omega + (f / z).imag)
        return (1j * omega + (1 + 1j * shear) * (alpha - abs(z) ** 2)) * z + f

    z = alpha**0.5 * np.exp(1j * start)
    return solve_ivp(flow, (0, times[-1]), z, "DOP853", times, rtol=1e-9, atol=1e-9).y


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("model", "coupling"), list(product(CIRCULAR, COUPLINGS)))
def test_the_mean_field_is_scipys(model, coupling, method):
    setting = physics(model, coupling) | {"alpha": 1.5}
    ours = slsweep.simulate(
        N=40, K=0.3, h=0.1, omega_ex=4.8, t1=5, t2=20, solver={"method": method}, **setting
    )
    omega, phase = Population(slsweep.Normal(), 40).draw(slice(0, 40))
    z = scipys(ours.time.values, phase, omega, lambda t: 0.3, 0.1, 4.8, **setting)
    np.testing.assert_allclose(ours.xbar, z.real.mean(axis=0), atol=2e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("D", [0, slow(0.1)])
@pytest.mark.parametrize(("model", "coupling"), list(product(CIRCULAR, COUPLINGS)))
def test_numpy_and_numba_agree(model, coupling, D, method):
    settings = physics(model, coupling) | {"N": 150, "K": 0.2, "D": D, "t1": 1, "t2": 9}
    fast, plain = (
        slsweep.simulate(observables=["order"], solver={"method": method, "backend": e}, **settings)
        for e in ("numba", "numpy")
    )
    for name in ("xbar", "x_probe", "r", "zbar_abs", "z_rms"):
        np.testing.assert_allclose(fast[name], plain[name], atol=5e-5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_the_default_step_is_within_three_thousandths_of_a_fine_rk4(seed):
    random = np.random.default_rng(seed)
    setting = physics(
        CIRCULAR[seed % 4 == 3],
        COUPLINGS[seed % 3],
        random.uniform(-1.5, 1.5),
        random.uniform(-1, 1),
    ) | {"alpha": random.uniform(0.4, 2)}
    mu, sigma = random.uniform(2, 8), random.uniform(0.15, 0.5)
    threshold = min(slsweep.Theory(slsweep.Normal(mu, sigma), **setting).threshold().K, 2)
    setting |= {"N": 800, "sampling": "quiet", "mu": mu, "sigma": sigma, "t1": 30, "t2": 60}
    forced = {
        "K": threshold * random.uniform(0, 0.85),
        "omega_ex": mu + sigma * random.uniform(-1.5, 1.5),
        "h": random.uniform(0.01, 0.1),
    }
    free = {"protocol": "free", "K": threshold * random.uniform(1.3, 3), "r0": 0.3}
    solvers = ({}, {"method": "rk4", "dt": 0.004})
    chi, fine = (chi_of(slsweep.simulate(solver=solver, **setting, **forced)) for solver in solvers)
    assert abs(chi / fine - 1) < 3e-3
    r, fine = (float(slsweep.simulate(solver=solver, **setting, **free).r) for solver in solvers)
    assert r == pytest.approx(fine, abs=3e-3)


@pytest.mark.parametrize(("model", "coupling"), list(product(CIRCULAR, COUPLINGS)))
def test_linear_theory_and_its_threshold_hold_for_each_coupling(model, coupling):
    setting = physics(model, coupling, shear=0.4)
    theory, quiet = slsweep.Theory(**setting), {"N": 16_000, "sampling": "quiet"}
    K = theory.threshold().K
    found = slsweep.simulate(K=K / 2, omega_ex=4.9, h=0.002, **quiet, **setting)
    assert abs(chi_of(found) / theory.chi(4.9, K / 2) - 1) < 0.01
    below, above = (
        slsweep.simulate(protocol="free", K=share * K, r0=0.003, t1=400, t2=440, **quiet, **setting)
        for share in (0.96, 1.04)
    )
    assert below.zbar_abs < 0.003 < 0.01 < above.zbar_abs


@pytest.mark.parametrize("model", CIRCULAR)
@pytest.mark.parametrize("K", [0.05, 0.2, 0.3, 0.4])
def test_the_finite_force_theory_is_a_quiet_simulation(K, model):
    omega, size = [4.0, 4.6, 4.9, 5.0, 5.1, 5.4], {"N": 24_000, "sampling": "quiet"}
    found = [chi_of(slsweep.simulate(model=model, K=K, omega_ex=e, **size)) for e in omega]
    np.testing.assert_allclose(slsweep.Theory(model=model).chi(omega, K, h=0.05), found, rtol=0.02)


def test_a_lorentzian_kuramoto_population_runs_at_the_default_step():
    setting = {"model": "kuramoto", "distribution": "lorentzian", "sampling": "quiet"}
    found = slsweep.simulate(K=0.2, h=0.005, omega_ex=5.1, **setting)
    theory = slsweep.Theory(slsweep.Lorentzian(), "kuramoto").chi(5.1, 0.2)
    assert abs(chi_of(found) / theory - 1) < 0.01


@pytest.mark.parametrize("distribution", ["normal", "uniform", "lorentzian"])
def test_a_width_of_zero_gives_identical_oscillators(distribution):
    found = slsweep.simulate(
        protocol="free", distribution=distribution, sigma=0, K=0, r0=0.5, **SMALL
    )
    assert float(found.r_std) < 1e-4
    assert float(found.collective_omega) == pytest.approx(5, abs=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_ramp_carries_its_state_as_scipy_does(method, run):
    setting, K = physics("stuart-landau", "mean"), [0.2, 0.7, 1.1]
    parameters = setting | {"N": 40, "t1": 2, "t2": 6, "r0": 0.3}
    study = small_study({"K": K}, "r", parameters, protocol="ramp", solver={"method": method})
    found, stages = load(run(study).store), np.array(K + K[::-1])
    omega, phase = Population(slsweep.Normal(), 40, r0=0.3).draw(slice(0, 40))
    times = 6 * np.arange(6)[:, None] + np.linspace(2, 6, 200)
    z = scipys(times.ravel(), phase, omega, lambda t: stages[min(int(t / 6), 5)], 0, 0, **setting)
    expected = abs(z.mean(axis=0)).reshape(6, -1).mean(axis=1)
    np.testing.assert_allclose(found.zbar_abs.sel(direction="up"), expected[:3], atol=0.01)
    np.testing.assert_allclose(found.zbar_abs.sel(direction="down"), expected[:2:-1], atol=0.01)


@pytest.mark.parametrize("K", [[0.2, 0.4, 0.6], [0.2], [0.2, 0.5]])
def test_a_stored_ramp_keeps_its_axis(K, run):
    run(small_study({"K": [0.2, 0.4]}, protocol="ramp"))
    with pytest.raises(slsweep.InputError, match="ramp"):
        run(small_study({"K": K}, protocol="ramp"))
    assert run(small_study({"K": [0.4, 0.2], "seed": [0, 1]}, protocol="ramp")).computed == 2


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"model": "kuramoto", "shear": 0.5}, "shear: only Stuart-Landau"),
        ({"model": "van-der-pol", "coupling": "mean"}, 'coupling: .* Use "x"'),
        ({"lag": 0.3}, 'lag: .* Use coupling = "mean"'),
        ({"coupling": "difusive"}, "diffusive"),
        ({"D": -0.1}, "D: "),
        ({"sigma": -0.1}, "sigma: "),
    ],
)
def test_a_setting_without_a_meaning_is_refused(setting, message):
    with pytest.raises(slsweep.InputError, match=message):
        small_study({"K": [0.1]}, parameters=setting)


@pytest.mark.parametrize("seed", range(30))
def test_an_advised_step_is_accepted(seed):
    random = np.random.default_rng(seed)
    parameters = {
        "distribution": ["normal", "lorentzian"][seed % 2],
        "D": random.choice([0, 3.0]),
        "N": int(random.integers(10, 3000)),
    }
    sweep = {"omega_ex": random.uniform(4, 70, 2).tolist()}
    solver = {"method": ["split", "rk4", "rk4"][seed % 3], "dt": 2.0}
    with pytest.raises(slsweep.InputError, match="Use at most") as refusal:
        small_study(sweep, parameters=parameters, solver=solver)
    advice = float(re.search(r"at most (\d[\d.e-]*\d)", str(refusal.value))[1])
    small_study(sweep, parameters=parameters, solver=solver | {"dt": advice})
    with pytest.raises(slsweep.InputError, match="Use at most"):
        small_study(sweep, parameters=parameters, solver=solver | {"dt": 1.11 * advice})
