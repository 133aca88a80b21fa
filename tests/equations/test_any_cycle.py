"""The reduction and the linear response of models of equations."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import slsweep
from support import slow

# A circle with shear, and a pair of damped variables that it drives and that act back on nothing.
CIRCLE = """
par shear = 0.8, unit = 1
init x = 0.3*unit
growth = 1 - (x^2 + y^2)/unit^2
x' = growth*x - (5 + shear*growth)*y + drive
y' = growth*y + (5 + shear*growth)*x
u' = x/unit - 0.3*u - 2*v
v' = 2*u - 0.3*v
"""
TORUS = "init x = 1, u = 1\nx' = y\ny' = (1 - x^2)*y - x\nu' = 1.37*v\nv' = 1.37*((1 - u^2)*v - u)"


def test_hodgkin_huxley_has_its_known_reduction_and_response():
    cycle, theory = slsweep.reduce_cycle("hodgkin-huxley"), slsweep.Theory(model="hodgkin-huxley")
    assert cycle.period == pytest.approx(14.638325, abs=1e-6)
    np.testing.assert_allclose(cycle.floquet_exponents, [-0.1778, -1.8436, -8.155], atol=1e-4)
    response = cycle.phase_responses["V"]
    np.testing.assert_allclose([response.min(), response.max()], [-0.1072, 0.2177], atol=1e-4)
    nu = [0.41, 0.43, 0.45, 0.43]
    known = [8.00 - 35.55j, 30.82 - 29.66j, 39.40 - 8.01j, 29.38 - 40.21j]
    np.testing.assert_allclose(theory.chi(nu, [0, 0, 0, 0.005]), known, atol=0.01)
    rest = theory.chi0(nu[:3]) - theory.chi0_phase(nu[:3])
    np.testing.assert_allclose(rest, [1.40 + 0.52j, 1.38 + 0.58j, 1.36 + 0.64j], atol=0.01)


@pytest.mark.parametrize("unit", [1, 1e-8])
def test_a_circle_in_four_variables_has_the_closed_forms_in_any_unit(unit):
    cycle = slsweep.reduce_cycle(CIRCLE, unit=unit)
    np.testing.assert_allclose(cycle.floquet_exponents, [-0.3, -0.3, -2], rtol=1e-7)
    assert abs(cycle.floquet_frequency) == pytest.approx(2)
    sin, cos = np.sin(cycle.phase), np.cos(cycle.phase)
    np.testing.assert_allclose(cycle.phase_response * unit, -sin - 0.8 * cos, atol=1e-7)
    np.testing.assert_allclose(cycle.phase_responses["u"], 0, atol=1e-7)
    assert cycle.pull == pytest.approx(1 - 0.8j)
    # g is narrow, since here a node's speed scales its decay too.
    g, nu = slsweep.Normal(5, 0.03), np.linspace(0.5, 12, 40)
    ours = slsweep.Theory(g, CIRCLE, unit=unit, delay=0.4)
    closed = slsweep.Theory(g, shear=0.8, delay=0.4)
    np.testing.assert_allclose(ours.chi(nu, 0.01), closed.chi(nu, 0.01), atol=3e-4)
    assert pytest.approx(closed.threshold().K, rel=1e-4) == ours.threshold().K


def test_a_kick_to_any_variable_does_what_the_curves_say():
    """Rössler's slowest multiplier is negative, so its mode turns over in each period."""

    def slopes(t, state):
        x, y, z = state
        return -y - z, x + 0.2 * y, 0.2 + z * (x - 2.5)

    cycle, at, kick = slsweep.reduce_cycle("rossler", c=2.5), 700, 1e-5
    start, times = np.array([cycle.states[name][at] for name in "xyz"]), cycle.period * np.arange(4)
    plain, *kicked = (
        solve_ivp(
            slopes, times[[0, -1]], start + kick * way, "DOP853", times, rtol=1e-12, atol=1e-12
        ).y[0]
        for way in np.eye(4, 3, -1)
    )
    multiplier = np.exp((cycle.floquet_exponent + 1j * cycle.floquet_frequency) * cycle.period)
    per_phase = slopes(0, start)[0] * cycle.period / (2 * np.pi)
    for name, x in zip("xyz", kicked, strict=True):
        decaying = (x - plain)[1:] / kick - cycle.phase_responses[name][at] * per_phase
        np.testing.assert_allclose(decaying[1:] / decaying[:-1], multiplier.real, rtol=5e-3)
        if name == "x":
            first = cycle.amplitude_response[at] * cycle.floquet_x[at] * multiplier
            assert decaying[0] == pytest.approx(first, rel=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("c", "loops"), [(2.8, 1), (2.84, 2)])
def test_on_either_side_of_a_period_doubling_the_period_is_the_least(c, loops):
    assert slsweep.reduce_cycle("rossler", c=c).period == pytest.approx(5.77 * loops, rel=0.01)


def test_the_cycle_beside_a_stable_rest_is_found_from_the_models_start():
    assert slsweep.reduce_cycle("hodgkin-huxley", I=7).period == pytest.approx(17.1506, abs=1e-3)


@pytest.mark.parametrize(
    ("model", "values", "said"),
    [
        ("hodgkin-huxley", {"I": 3}, "comes to rest"),
        ("init x = 1\nx' = y\ny' = x", {}, "runs away"),
        ("init x = 1\nx' = y\ny' = -x", {}, "does not attract"),
        slow("rossler", {}, "is chaotic"),
        slow(TORUS, {}, "fills a torus"),
        ("izhikevich", {}, "has a reset"),
        ("gonze", {"light": 0.01}, "a stimulus.*Set light = 0"),
        ("x' = -delay(x, 2)", {}, "a delay"),
        ("x' = y\ny' = sign(y) - x", {}, "jumps"),
    ],
)
def test_what_is_no_stable_cycle_is_named(model, values, said):
    with pytest.raises(slsweep.InputError, match=said):
        slsweep.reduce_cycle(model, **values)
