"""The paper's experiment on models of equations, of which the estimators see one variable."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import slsweep
from slsweep.dynamics.forces import Force
from slsweep.dynamics.models import find_model
from slsweep.infer.trajectory import fit_trajectory
from slsweep.measure.record import Record

pytestmark = pytest.mark.slow
ROSSLER = {"model": "rossler", "c": 2.5}
QUIET = {"protocol": "resonant", "sampling": "quiet", "N": 800}


@pytest.mark.parametrize(
    ("setting", "run_with"),
    [
        ({"model": "hodgkin-huxley"}, {"h": 0.004}),
        ({"model": "gonze"}, {}),
        (ROSSLER | {"delay": 2}, {"h": 0.001}),
        # Its signal is no variable.
        ({"model": "jansen-rit"}, {}),
    ],
    ids=lambda own: own.get("model", ""),
)
def test_a_quiet_population_responds_as_the_theory_says_and_a_probe_tells_K(setting, run_with):
    theory = slsweep.Theory(**setting)
    K, mu = theory.threshold().K / 3, theory.distribution.mu
    nu = mu * np.array([0.94, 1, 1.06])
    window = {"t1": 130 / mu, "t2": 200 / mu}
    runs = [
        slsweep.simulate(**QUIET | setting | run_with | window, K=K, omega_ex=own) for own in nu
    ]
    chi, expected = np.array([complex(run.slsweep.chi) for run in runs]), theory.chi(nu, K)
    assert abs(chi - expected).max() < 0.02 * abs(expected).max()
    np.testing.assert_allclose([run.K_trajectory for run in runs], K, rtol=0.01)


def test_van_der_pol_as_text_is_the_built_in_one():
    text = "init x = 2\nx' = y + drive\ny' = (1 - x^2)*y - x"
    setting = QUIET | {
        "mu": 5,
        "sigma": 0.3,
        "h": 0.05,
        "t1": 20,
        "t2": 40,
        "observables": ["order"],
    }
    ours, theirs = (slsweep.simulate(model=model, **setting) for model in (text, "van-der-pol"))
    for name in "chi_c", "chi_s", "K_trajectory", "r":
        assert ours[name] == pytest.approx(theirs[name].item(), rel=1e-3)


def scipy_record(K, c=2.5):
    """A Rössler probe that hears two tones, with no code of slsweep but for the cycle's mean."""
    mean, times = slsweep.reduce_cycle(**ROSSLER).x.mean(), np.arange(0, 300, 0.1)

    def heard(t):
        return 0.3 * np.cos(1.1 * t + 1) + 0.1 * np.cos(0.97 * t)

    def slopes(t, state):
        x, y, z = state
        drive = 2 * K * heard(t) + 0.04 * np.cos(1.1 * t)
        return 1.02 * (-y - z) + drive, 1.02 * (x + 0.2 * y), 1.02 * (0.2 + z * (x - c))

    x = solve_ivp(slopes, (0, 300), [3, 1, 0.5], "DOP853", times, rtol=1e-9, atol=1e-9).y[0]
    return Record(0.0, 0.1, mean + heard(times), x, Force(0.02, 1.1), 100, 300)


def test_the_fit_finds_the_hidden_variables_and_its_errors_are_honest():
    record, model = scipy_record(0.02), find_model("rossler").oscillator({"c": 2.5})
    assert fit_trajectory([record], model, 1.1).values[0] == pytest.approx(0.02, rel=1e-4)
    scores = []
    for seed in range(30):
        noise = np.random.default_rng(seed).normal(0, 0.04, (2, record.xbar.size))
        noisy = replace(record, xbar=record.xbar + noise[0], x_probe=record.x_probe + noise[1])
        fit = fit_trajectory([noisy], model, 1.1)
        scores.append((fit.values[0] - 0.02) / fit.stderrs[0])
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.4
    # Another cell than the fit assumes.
    assert fit_trajectory([scipy_record(0.02, c=2.3)], model, 1.1).misfit > 0.005


def test_a_study_gives_K_g_and_the_theory_and_a_strong_force_is_flagged(run):
    sweep = {"h": [1e-6, 2e-5], "omega_ex": np.linspace(0.211, 0.323, 15)}
    parameters = {
        "model": "gonze",
        "N": 4000,
        "sampling": "quiet",
        "K": 0.008,
        "t1": 700,
        "t2": 1100,
    }
    run(slsweep.build_study(protocol="resonant", parameters=parameters, sweep=sweep))
    results = slsweep.open_results("store.zarr")
    g, weak = results.slsweep.g(), results.isel(h=0).slsweep
    np.testing.assert_allclose(g.K_combined, 0.008, rtol=0.01)
    assert g.g_l1_error.isel(h=0) < 0.05
    assert g.K_combined_flags.values.tolist() == [0, slsweep.Flag.STRONG_FORCE]
    assert abs(weak.chi - weak.theory().chi).max() < 0.02 * abs(weak.chi).max()
    again = slsweep.replay("store.zarr", h=1e-6, omega_ex=0.211)
    assert (again.chi_c, again.X.dims) == (results.chi_c[0, 0], ("time", "node"))


@pytest.mark.parametrize(
    "protocol",
    [
        {"protocol": "two-step", "omega_p": 0.53},
        {"protocol": "broadband", "omega_ex": np.linspace(0.45, 0.65, 9), "probes": 2},
    ],
    ids=lambda own: own["protocol"],
)
def test_a_probe_is_followed_though_its_tallest_line_is_a_harmonic(protocol):
    """Past its period doubling, the cycle has two loops."""
    found = slsweep.simulate(model="rossler", c=3.5, N=400, K=0.005, t1=200, t2=600, **protocol)
    np.testing.assert_allclose(found.K_trajectory, 0.005, rtol=0.01)
    assert found.get("omega_p_obs", 0.53) == pytest.approx(0.53, rel=0.01)


NOISY_CLOCKS = """
wiener xi
init x = uniform(-2, 2), y = uniform(-2, 2)
x' = y + 3*drive + 0.1*xi
y' = (1 - x^2)*y - x*(0.9 + 0.2*index/N)
"""


@pytest.mark.parametrize(
    "setting",
    [
        # Its lag is so near π/2 that the fit finds a negative K.
        {
            "model": "van-der-pol",
            "epsilon": 3,
            "K": 0.03,
            "D": 0.005,
            "sigma": 0.15,
            "t1": 10,
            "t2": 120,
        },
        {"model": NOISY_CLOCKS, "K": 0.006, "t1": 30, "t2": 700},
    ],
    ids=["planar", "equations"],
)
def test_the_phases_give_the_equations_K(setting):
    found = slsweep.simulate(protocol="free", N=32, observables=["phase"], **setting)
    estimate = found.slsweep.estimates().sel(estimator="phase")
    assert estimate.K_low < setting["K"] < estimate.K_high
    assert not estimate.K_low < found.K_phase < estimate.K_high


def test_the_coupling_x_of_a_free_run_acts_about_the_cycles_mean():
    text = "init x = 1 + index\nx' = -y - z + {}\ny' = x + 0.2*y\nz' = 0.2 + z*(x - 2.5)"
    mean, setting = slsweep.reduce_cycle(**ROSSLER).x.mean(), {"N": 3, "observables": ["final"]}
    ours = slsweep.simulate(model=text.format("drive"), K=0.02, **setting)
    by_hand = slsweep.simulate(model=text.format(f"0.04*(mean(x) - {mean})"), **setting)
    np.testing.assert_allclose(ours.final_x, by_hand.final_x, atol=1e-3)


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ({"model": "hodgkin-huxley", "gap": 0.1}, "a coupling of its own.*Set gap = 0"),
        ({"model": "wilson-cowan", "sigma_ou": 0.1}, "noise.*Set sigma_ou = 0"),
        ({"model": "swing"}, "acts through `drive`"),
        ({"model": "hodgkin-huxley", "I": 3}, "comes to rest"),
        ({"model": "jansen-rit", "observables": ["lyapunov"]}, "a signal that is a variable"),
        (ROSSLER | {"D": 0.1}, "parameters.D"),
        (ROSSLER | {"solver": {"backend": "numpy"}}, "solver.backend"),
        ({"model": "rossler", "c": 3.5, "observables": ["order"]}, "no two variables"),
        ({"model": "hodgkin-huxley", "I": 3, "protocol": "free", "K": 0.1}, "diffusive-x"),
    ],
)
def test_what_the_experiment_cannot_take_is_refused(setting, said):
    with pytest.raises(slsweep.InputError, match=said):
        slsweep.simulate(**QUIET | setting)
