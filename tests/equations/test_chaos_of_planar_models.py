"""Lyapunov exponents and maxima of the built-in models and of a user's field."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import lambertw

import slsweep
from support import load

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")]


def exponents(count, protocol="free", **setting):
    setting = {"t1": 60, "t2": 160, "sigma": 0} | setting
    output = {"exponents": count}
    return slsweep.simulate(
        protocol=protocol, observables=["lyapunov"], output=output, **setting
    ).lyapunov


def test_a_cycle_has_its_floquet_exponent_at_the_nodes_own_speed():
    np.testing.assert_allclose(exponents(2, N=1, K=0, alpha=0.7, shear=1), [0, -1.4], atol=2e-3)
    cycle = slsweep.reduce_cycle("fitzhugh-nagumo")
    expected = cycle.floquet_exponent * cycle.period * 1.5 / (2 * np.pi)
    found = exponents(2, model="fitzhugh-nagumo", N=1, K=0, mu=1.5, t2=600)
    np.testing.assert_allclose(found, [0, expected], atol=0.01, rtol=2e-3)


def test_locked_phases_have_one_exponent_each_in_every_stage_of_a_ramp():
    setting = {"model": "kuramoto", "coupling": "mean", "nodes": {"omega": [4.9, 5.1]}, "alpha": 3}
    found = exponents(2, "ramp", K=[0.3, 0.5], **setting).transpose("direction", ...)
    # ψ′ = 0.2 − K sin ψ
    expected = [[0, -((K**2 - 0.2**2) ** 0.5)] for K in (0.3, 0.5)]
    np.testing.assert_allclose(found, [expected] * 2, atol=1e-3)


@pytest.mark.parametrize("links", [{}, {"network": "ring", "degree": 2}])
def test_nodes_at_rest_with_a_delay_have_the_characteristic_root(links):
    alpha, K, delay = -0.3, 0.2, 0.8
    own = alpha + 2j * np.pi / delay
    root = own + lambertw(K * delay * np.exp(-own * delay)) / delay
    setting = {"alpha": alpha, "mu": own.imag, "K": K, "delay": delay, "coupling": "mean", "N": 4}
    np.testing.assert_allclose(exponents(1, **setting, **links), root.real, atol=1e-3)


def test_a_locked_phase_returns_at_the_rate_of_adlers_equation():
    setting = {"model": "kuramoto", "coupling": "mean", "N": 1, "K": 0, "h": 0.5, "omega_ex": 5.3}
    np.testing.assert_allclose(exponents(1, "resonant", **setting), -0.4, atol=1e-3)


def test_coupling_through_x_with_noise_is_that_of_the_same_model_as_text():
    text = """wiener a, b
    x' = (-0.1 - x^2 - y^2)*x - 2*y + 0.6*mean(x) + sqrt(0.1)*a + 0.4*cos(2.2*t)
    y' = (-0.1 - x^2 - y^2)*y + 2*x + sqrt(0.1)*b"""
    window = {"N": 3, "t1": 20, "t2": 1500, "observables": ["lyapunov"]}
    planar = {"alpha": -0.1, "mu": 2, "sigma": 0, "K": 0.3, "D": 0.05, "h": 0.2, "omega_ex": 2.2}
    ours, theirs = slsweep.simulate(**planar, **window), slsweep.simulate(model=text, **window)
    assert abs(ours.lyapunov - theirs.lyapunov) < 4 * ours.lyapunov_stderr < 0.05


def test_a_field_that_has_no_derivatives_is_refused():
    field = "def f(x, y):\n    return y, (1 if abs(x) < 1 else -1) * y - x\n"
    Path("branching.py").write_text(field)
    with pytest.raises(slsweep.InputError, match=r"lyapunov.*Write the model as text"):
        exponents(1, model="branching:f", N=2)


def test_the_maxima_of_a_forced_node_are_scipys_and_are_drawn(run):
    def slopes(t, state):
        z = complex(*state)
        change = (1 + 5j - abs(z) ** 2) * z + 2 * np.cos(3.7 * t)
        return change.real, change.imag

    def turning(t, state):
        return slopes(t, state)[0]

    turning.direction = -1
    solved = solve_ivp(slopes, (0, 30), [1, 0], events=turning, rtol=1e-9, atol=1e-9)
    times, heights = solved.t_events[0], solved.y_events[0][:, 0]
    parameters = {
        "nodes": {"omega": [5], "phase0": [0]},
        "K": 0,
        "omega_ex": 3.7,
        "t1": 10,
        "t2": 30,
    }
    output = {"observables": ["maxima"]}
    run(slsweep.build_study(parameters=parameters, sweep={"h": [0.5, 1]}, output=output))
    found = load("store.zarr").maxima.sel(h=1).dropna("maximum")
    last = np.abs(heights[times > 10] - found[-1].item()).argmin() + 1
    assert found.size >= (times > 10).sum() - 2
    np.testing.assert_allclose(found, heights[times > 10][last - found.size : last], atol=1e-3)
    assert any("bifurcation" in str(name) for name in slsweep.analyze("store.zarr").figures)
