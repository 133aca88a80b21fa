"""Noise and draws in equations, beside closed forms. Bounds are about four standard errors."""

import numpy as np
import pytest
from scipy import special, stats
from scipy.integrate import quad
from scipy.optimize import brentq

import slsweep

pytestmark = pytest.mark.slow


def test_the_variances_of_a_damped_oscillator_hold_at_the_measured_step():
    """The first step is 0.25, which is too long for the damping."""
    model = "wiener xi\nx' = v\nv' = -x - 3*v + sqrt(6)*xi\naux xx = x^2\naux vv = v^2"
    found = slsweep.simulate(model=model, N=200, t1=20, t2=500)
    assert found.solver_dt < 0.06
    assert found.vv == pytest.approx(1, abs=0.01)
    assert found.xx == pytest.approx(1, abs=0.03)


def test_multiplicative_noise_is_itos():
    """log x is then normal, about (a − (b² + c²)/2) t. Stratonovich's would lie about a t."""
    model = "wiener xi, eta\ninit x = 1\nx' = 0.2*x + 0.8*x*xi + 0.6*x*eta"
    x = slsweep.simulate(model=model, N=2000, t2=2, observables=["final"]).final_x.values
    assert stats.kstest(np.log(x), stats.norm(-0.6, 2**0.5).cdf).pvalue > 1e-3


def test_noise_through_another_variable_gives_the_right_law():
    """For Cox, Ingersoll and Ross it is a gamma law, with the variance σ²/2 about 1."""
    model = "wiener xi\ninit x = 1\nx' = 1 - x + 0.5*sqrt(abs(x))*xi\naux m = x\naux s = (x - 1)^2"
    found = slsweep.simulate(model=model, N=300, t1=10, t2=100)
    assert found.m == pytest.approx(1, abs=0.012)
    assert found.s == pytest.approx(0.125, abs=0.005)


def test_common_noise_is_one_for_all_nodes_and_follows_the_seed():
    model = "common eta\nwiener xi\nx' = eta - x\ny' = xi - y"
    first, again, other = (
        slsweep.simulate(model=model, N=11, t2=5, seed=seed, observables=["final"])
        for seed in (1, 1, 2)
    )
    assert np.ptp(first.final_x.values) == 0 < np.ptp(first.final_y.values)
    assert first.equals(again)
    assert first.final_x[0] != other.final_x[0]


def test_a_noisy_neuron_fires_at_siegerts_rate():
    """Crossings between the steps count. Without them the rate is 7 % too low."""
    model = """
    wiener xi
    v' = 0.7 - v + 0.4*xi
    s' = -s
    when v > 1: v = 0; s = s + 1
    aux rate = s
    """
    time = np.pi**0.5 * quad(lambda u: special.erfcx(-u), -0.7 / 0.4, 0.3 / 0.4)[0]
    found = slsweep.simulate(model=model, N=500, t1=20, t2=160)
    assert found.rate == pytest.approx(1 / time, rel=0.022)


def test_noisy_phases_have_the_order_of_their_von_mises_law():
    model = "wiener xi\ntheta' = 3*sum(sin(theta_j - theta)) + sqrt(2)*xi\nphase theta"
    r = brentq(lambda r: r - special.i1(3 * r) / special.i0(3 * r), 0.1, 1)
    assert slsweep.simulate(model=model, N=600, t1=20, t2=150).r == pytest.approx(r, abs=0.006)


def test_a_maps_noise_is_a_standard_normal_variate():
    x = slsweep.simulate(model="wiener xi\nx(t+1) = xi", N=20_000, t2=3, observables=["final"])
    assert stats.kstest(x.final_x.values, stats.norm.cdf).pvalue > 1e-3


@pytest.mark.parametrize("sampling", ["random", "quiet"])
def test_draws_have_their_laws_and_are_unrelated(sampling):
    model = "init a = uniform(1, 3), b = normal(1, 2), c = lorentzian(1, 2)\n"
    model += "\n".join(f"{name}(t+1) = {name}" for name in "abc")
    found = slsweep.simulate(model=model, N=4000, t2=2, sampling=sampling, observables=["final"])
    laws = {"a": stats.uniform(1, 2), "b": stats.norm(1, 2), "c": stats.cauchy(1, 2)}
    shares = [law.cdf(found[f"final_{name}"].values) for name, law in laws.items()]
    farthest = max(stats.kstest(own, "uniform").statistic for own in shares)
    assert farthest < (0.03 if sampling == "random" else 2e-4)
    assert np.abs(np.corrcoef([*shares, np.arange(4000)]) - np.eye(4)).max() < 0.06
