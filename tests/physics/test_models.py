from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import slsweep
from slsweep import Normal, Theory
from slsweep.dynamics.models.fitzhugh_nagumo import fitzhugh_nagumo
from slsweep.dynamics.models.planar import ReducedOscillator
from slsweep.dynamics.theory.linear import bare_response
from support import chi_of

WEAK = {"N": 4000, "sampling": "quiet", "h": 0.005, "t1": 50, "t2": 100}


def stuart_landau(x, y, alpha=1.0, omega=5.0):
    growth = alpha - x * x - y * y
    return growth * x - omega * y, growth * y + omega * x


@pytest.mark.parametrize("alpha", [0.5, 1.0, 2.0])
def test_the_reduction_of_stuart_landau_has_the_closed_forms(alpha):
    found = slsweep.reduce_cycle(stuart_landau, alpha=alpha)
    assert found.period == pytest.approx(2 * np.pi / 5, abs=1e-6)
    assert found.floquet_exponent == pytest.approx(-2 * alpha, abs=1e-6)
    np.testing.assert_allclose(found.phase_response, -np.sin(found.phase) / alpha**0.5, atol=1e-6)
    np.testing.assert_allclose(found.amplitude_response, np.cos(found.phase), atol=1e-6)


def test_the_reduced_response_of_stuart_landau_is_the_closed_form():
    # A planar model's relaxation scales with its frequency, and Stuart-Landau's does not.
    modes = ReducedOscillator(slsweep.reduce_cycle(stuart_landau, alpha=0.7)).modes()
    modes = replace(modes, damping=5 * modes.relative_damping, relative_damping=modes.damping)
    nu, S = np.linspace(3, 7, 41), Normal().stieltjes
    closed = 0.5j * (S(nu) + S(nu + 1.4j)) + np.conj(0.5j * (S(-nu) + S(-nu + 1.4j)))
    np.testing.assert_allclose(
        bare_response(modes, Normal().stieltjes_above, nu), closed, rtol=0, atol=1e-6
    )


def test_the_period_of_van_der_pol():
    assert slsweep.reduce_cycle("van-der-pol", epsilon=1).period == pytest.approx(6.6633, abs=5e-5)


def test_the_phase_response_is_the_shift_after_a_small_kick():
    cycle = slsweep.reduce_cycle("fitzhugh-nagumo")
    for at in np.linspace(0, cycle.x.size, 5, endpoint=False).astype(int):
        ends = [
            solve_ivp(
                lambda t, s: fitzhugh_nagumo(*s),
                (0, 2 * cycle.period),
                [cycle.x[at] + kick, cycle.y[at]],
                rtol=1e-11,
                atol=1e-12,
                method="DOP853",
            ).y[:, -1]
            for kick in (-1e-4, 1e-4)
        ]
        velocity = np.array(fitzhugh_nagumo(cycle.x[at], cycle.y[at]))
        shift = (ends[1] - ends[0]) @ velocity / (velocity @ velocity) * 2 * np.pi / cycle.period
        assert shift / 2e-4 == pytest.approx(cycle.phase_response[at], abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["van-der-pol", "fitzhugh-nagumo"])
def test_theory_K_and_g_at_half_the_threshold(model, run):
    K = Theory(model=model).threshold().K / 2
    study = slsweep.build_study(
        parameters=WEAK | {"model": model, "K": K},
        sweep={"omega_ex": {"start": 3.8, "stop": 6.2, "step": 0.15}},
    )
    results = slsweep.open_results(run(study).store)
    chi = results.slsweep.chi
    assert abs(results.slsweep.theory().chi - chi).max() < 0.03 * abs(chi).max()
    assert results.slsweep.K_inf().estimator.values.tolist() == ["trajectory"]
    np.testing.assert_allclose(results.slsweep.K_inf(), K, rtol=0.02)
    assert results.slsweep.g().g_l1_error.sel(g_method="linear") < 0.1


@pytest.mark.parametrize("nu", [4.7, 5.0, 5.4])
def test_kuramoto_responds_as_the_phases_alone(nu):
    phases = Theory(alpha=2).chi0_phase(nu)
    results = slsweep.simulate(model="kuramoto", alpha=2, K=0.25, omega_ex=nu, **WEAK)
    assert chi_of(results) == pytest.approx(phases / (1 - 0.25 * phases), rel=0.005)


def test_the_threshold_of_kuramoto_is_K_c():
    assert Theory(model="kuramoto").K_d == pytest.approx(2 * 0.3 * np.sqrt(2 / np.pi))


@pytest.mark.parametrize("model", ["van-der-pol", "kuramoto"])
def test_the_two_step_protocol_works_for_other_models(model):
    results = slsweep.simulate(
        protocol="two-step", model=model, K=0.12, omega_p=4.9, N=2000, t1=30, t2=60, noise=1e-3
    )
    assert float(results.omega_p_obs) == pytest.approx(4.9, abs=0.01)
    assert float(results.K_trajectory) == pytest.approx(0.12, rel=0.02)
