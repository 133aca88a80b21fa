import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import slsweep
from slsweep.dynamics.distributions.population import Population
from slsweep.dynamics.models import MODELS
from slsweep.dynamics.solvers.blocks import HUGE
from slsweep.dynamics.solvers.methods import METHODS
from slsweep.dynamics.solvers.noise import step_keys, variates
from slsweep.dynamics.solvers.system import Force, System
from support import SMALL, chi_of

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def kicks():
    """Over seed, step, component and oscillator."""
    numbers = np.arange(4096, dtype=np.uint32)
    return np.array(
        [[variates(numbers, *key) for key in step_keys(seed, 256)] for seed in (0, 1)], float
    )


def test_kicks_have_the_moments_of_a_normal_variate(kicks):
    for order, expected in enumerate([0, 1, 0, 3, 0], 1):
        powers = kicks**order
        assert powers.mean() == pytest.approx(expected, abs=4 * stats.sem(powers, axis=None))


@pytest.mark.parametrize("power", [1, 2])
def test_kicks_are_uncorrelated_at_every_distance_in_seed_step_component_and_oscillator(
    kicks, power
):
    scores = stats.zscore(kicks**power, axis=None)
    correlation = np.fft.irfftn(abs(np.fft.rfftn(scores)) ** 2).ravel()[1:] / scores.size**0.5
    # Each is a standard normal variate, and there are four million.
    assert abs(correlation).max() < 6.5
    assert correlation.std() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("method", ["split", "rk4"])
def test_the_mean_field_of_noisy_oscillators_is_that_of_independent_ones(method):
    settings = {"model": "kuramoto", "K": 0, "D": 0.5, "t1": 20, "t2": 2000, "sigma": 0}
    found = slsweep.simulate(protocol="free", N=500, solver={"method": method}, **settings)
    assert float(found.r**2 + found.r_std**2) * 500 == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("method", ["split", "rk4"])
@pytest.mark.parametrize("shear", [0, 1])
def test_the_stationary_power_is_its_closed_form(method, shear):
    def moment(order):
        return quad(lambda s: s**order * np.exp(-((s - 1) ** 2) / (4 * 0.05)), 0, 9)[0]

    settings = {"K": 0, "D": 0.05, "shear": shear, "N": 4000, "t1": 10, "t2": 60}
    found = slsweep.simulate(protocol="free", solver={"method": method}, **settings)
    assert float(found.z_rms) ** 2 == pytest.approx(moment(1) / moment(0), rel=0.005)


@pytest.mark.parametrize(
    ("shear", "D", "omega", "exact"),
    [
        (0.5, 0, 5.0, 3.1928 + 3.1621j),
        (0, 0.05, 5.0, 4.091 + 0.324j),
        (0.5, 0.05, 4.8, 3.985 - 0.519j),
        (0, 0.2, 5.0, 2.707 + 0.230j),
        (-0.5, 0.2, 5.2, None),
    ],
)
def test_the_response_to_a_small_force_is_the_exact_theory(shear, D, omega, exact):
    theory = slsweep.Theory(shear=shear, D=D).chi(omega, 0.2)
    assert exact is None or theory == pytest.approx(exact, abs=1e-3)
    size = {"N": 400_000, "t1": 40, "t2": 340} if D else {"N": 16_000}
    found = slsweep.simulate(
        shear=shear, D=D, K=0.2, omega_ex=omega, h=0.01 if D else 0.002, sampling="quiet", **size
    )
    assert abs(chi_of(found) / theory - 1) < 0.02


@pytest.mark.parametrize("method", ["split", "rk4"])
def test_noise_does_not_depend_on_the_number_of_threads(method):
    population = Population(slsweep.Normal(), HUGE + 77, seed=5)
    system = System(MODELS["stuart-landau"].oscillator({}), population, 0.3, Force(0.1, 5), D=0.1)
    solve = METHODS[method].backends["numba"].solve
    np.testing.assert_array_equal(solve(system, 0.05, 6, 1).xbar, solve(system, 0.05, 6, 3).xbar)


def test_noise_follows_the_seed():
    first, again, other = (
        chi_of(slsweep.simulate(D=0.1, sampling="quiet", seed=seed, **SMALL)) for seed in (1, 1, 2)
    )
    assert first == again
    assert abs(first - other) > 0.01
