"""The method for cycles that are no circle, and its rewriting of a field in single precision."""

from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from slsweep import Normal
from slsweep.dynamics.distributions.population import Population
from slsweep.dynamics.models import MODELS
from slsweep.dynamics.models.planar import planar_model
from slsweep.dynamics.solvers import fused_numba, fused_numpy, rk4_numba
from slsweep.dynamics.solvers.blocks import HUGE
from slsweep.dynamics.solvers.system import Force, System


def system(model, size, K=0.2, D=0.0):
    population = Population(Normal(), size, seed=1)
    return System(model.oscillator({}), population, K, Force(0.05, 4.9), D=D)


def test_it_converges_to_scipy():
    small, times = system(MODELS["van-der-pol"], 16), np.linspace(0, 5, 26)
    omega, phase = small.population.draw(slice(0, 16))
    speed = omega * small.oscillator.reduction.period / (2 * np.pi)

    def slope(t, state):
        x, y = state.reshape(2, -1)
        drive = 0.4 * (x.mean() - small.oscillator.mean_x) + 0.1 * np.cos(4.9 * t)
        return np.concatenate([speed * y + drive, speed * ((1 - x * x) * y - x)])

    start = np.concatenate(small.oscillator.on_cycle(phase))
    exact = solve_ivp(slope, (0, 5), start, "DOP853", times, rtol=1e-12, atol=1e-12).y[:16].mean(0)
    coarse, fine = (
        np.abs(fused_numpy.solve(small, 5 / n, n).xbar[:: n // 25] - exact).max()
        for n in (200, 400)
    )
    # The first step has no past to extrapolate from, and leaves an error of second order.
    assert fine < coarse / 3.9 < 1e-3


@pytest.mark.parametrize(
    ("model", "D"), [("van-der-pol", 0), ("fitzhugh-nagumo", 0), ("van-der-pol", 0.01)]
)
def test_it_agrees_with_its_reference_and_with_rk4(model, D):
    problem = (system(MODELS[model], 9000, D=D), 0.006, 150, 1, [0, 70])
    fast, plain, rk4 = (each.solve(*problem) for each in (fused_numba, fused_numpy, rk4_numba))
    for other, tolerance in (plain, 2e-6), (rk4, 2e-5):
        np.testing.assert_allclose(fast.xbar, other.xbar, rtol=0, atol=tolerance)
        np.testing.assert_allclose(fast.moments.phasor, other.moments.phasor, rtol=0, atol=1e-4)


def test_a_huge_population_does_not_depend_on_the_thread_count():
    huge = system(MODELS["van-der-pol"], HUGE + 77)
    np.testing.assert_array_equal(*(fused_numba.solve(huge, 0.024, 6, n).xbar for n in (1, 3)))


@numba.njit
def _damping(x):
    return 1 - x**2


def with_a_helper(x, y):
    return y, _damping(x) * y - np.tanh(x) - x / 2


def with_a_comparison(x, y):
    return y, (1 - x * x) * y - x - 0.1 * (x > 0) * x**3


def with_a_tiny_cycle(x, y):
    return y, (1 - 1e6 * (x - 1) ** 2) * y - (x - 1)


@pytest.mark.parametrize(
    ("field", "precision"),
    [
        (with_a_helper, np.float32),
        (with_a_comparison, np.float64),
        (with_a_tiny_cycle, np.float64),
    ],
)
def test_a_users_field_gets_the_precision_that_it_needs(field, precision):
    small = replace(system(planar_model("mine", field), 200), force=Force())
    assert fused_numba._arithmetic_for(small.oscillator)[1] is precision
    fast, plain = (each.solve(small, 0.01, 200).xbar for each in (fused_numba, fused_numpy))
    np.testing.assert_allclose(fast, plain, rtol=0, atol=2e-6)
