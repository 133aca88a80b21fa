"""The method for cycles that are no circle."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from solving import drawn, solved, system_of

from slsweep.dynamics.solvers.blocks import HUGE
from support import slow


def test_it_converges_to_scipy():
    small, times = system_of(16, 0.2, model="van-der-pol"), np.linspace(0, 5, 26)
    (omega, phase), oscillator = drawn(small), small.nodes.oscillator
    speed = omega * oscillator.reduction.period / (2 * np.pi)

    def slope(t, state):
        x, y = state.reshape(2, -1)
        drive = 0.4 * (x.mean() - oscillator.mean_x) + 0.1 * np.cos(4.9 * t)
        return np.concatenate([speed * y + drive, speed * ((1 - x * x) * y - x)])

    start = np.concatenate(oscillator.on_cycle(phase))
    exact = solve_ivp(slope, (0, 5), start, "DOP853", times, rtol=1e-12, atol=1e-12).y[:16].mean(0)
    coarse, fine = (
        np.abs(solved(small, "fused", "numpy", 5 / n, n).xbar[:: n // 25] - exact).max()
        for n in (200, 400)
    )
    # The first step has no past to extrapolate from, and leaves an error of second order.
    assert fine < coarse / 3.9 < 1e-3


@pytest.mark.parametrize(
    ("model", "D"), [("van-der-pol", 0), slow("fitzhugh-nagumo", 0), slow("van-der-pol", 0.01)]
)
def test_it_agrees_with_its_reference_and_with_rk4(model, D):
    system = system_of(9000, 0.2, model=model, D=D)
    fast, plain, rk4 = (
        solved(system, *solver, 0.006, 150, [0, 70])
        for solver in [("fused", "numba"), ("fused", "numpy"), ("rk4", "numba")]
    )
    for other, tolerance in (plain, 2e-6), (rk4, 2e-5):
        np.testing.assert_allclose(fast.xbar, other.xbar, rtol=0, atol=tolerance)
        np.testing.assert_allclose(fast.moments.phasor, other.moments.phasor, rtol=0, atol=1e-4)


def test_a_huge_population_does_not_depend_on_the_thread_count():
    huge = system_of(HUGE + 77, 0.2, model="van-der-pol")
    serial, threaded = (solved(huge, "fused", "numba", 0.024, 6, threads=n).xbar for n in (1, 3))
    np.testing.assert_array_equal(serial, threaded)


def test_single_precision_keeps_a_drive_that_is_faint_beside_the_state():
    """A step's push is a tenth of the state's last place, and shows in the mean of many."""

    def effect(backend):
        systems = (system_of(4000, K, h=0.0, model="van-der-pol", r0=0.9) for K in (0.0, 4e-7))
        free, coupled = (solved(system, "fused", backend, 0.01, 25).xbar for system in systems)
        return coupled[-1] - free[-1]

    assert effect("numba") == pytest.approx(effect("numpy"), rel=0.3)
