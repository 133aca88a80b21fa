from functools import cache

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.integrate import quad
from solving import solved, system_of

import slsweep
from slsweep.dynamics.equations.machine import Code
from slsweep.dynamics.models import MODELS
from slsweep.dynamics.solvers.blocks import HUGE
from slsweep.dynamics.solvers.methods import METHODS
from slsweep.dynamics.solvers.noise import (
    LARGEST_VARIATE,
    block_variates,
    noise_keys,
    written_variates,
)
from support import SMALL, chi_of

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def increments():
    """Return variates over stream, step, component and oscillator.

    The streams differ in seed, run or place.
    """
    streams = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 2**32)]
    drawn = np.array(
        [
            [block_variates(start, 2048, key) for key in noise_keys(seed, run, 256)]
            for seed, run, start in streams
        ]
    )
    return np.stack([drawn.real, drawn.imag], axis=2)


def test_no_increment_passes_the_bound_that_the_kernels_rely_on(increments):
    assert 0.999 * LARGEST_VARIATE < abs(increments).max() <= LARGEST_VARIATE


@pytest.mark.parametrize("start", [0, 2**32, 5 * 2**32 + 8192])
def test_both_back_ends_draw_the_same_increments_far_into_a_population(start):
    (key,), code, found = noise_keys(3, 0, 1), Code(1), np.zeros((2, 16), np.float32)
    stride, offset = (code.constant(word, np.uint32, 16) for word in key)
    within = code.constant(np.arange(16), np.uint32, 16)
    for row, values in enumerate(written_variates(*code.arguments, within, stride, offset)):
        code.array("found", np.float32)[16 * row, 16] = values
    code.compiled().given(found=found)(start)
    np.testing.assert_allclose(found[0] + 1j * found[1], block_variates(start, 16, key), atol=1e-6)


def test_increments_have_the_moments_of_a_normal_variate(increments):
    for order, expected in enumerate([0, 1, 0, 3, 0], 1):
        powers = increments**order
        assert powers.mean() == pytest.approx(expected, abs=4 * stats.sem(powers, axis=None))


@pytest.mark.parametrize("power", [1, 2])
def test_increments_are_uncorrelated_at_every_distance_in_stream_step_component_and_oscillator(
    increments, power
):
    scores = stats.zscore(increments**power, axis=None)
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
    huge = system_of(HUGE + 77, D=0.1)
    serial, threaded = (solved(huge, method, "numba", 0.05, 6, threads=n).xbar for n in (1, 3))
    np.testing.assert_array_equal(serial, threaded)


@pytest.mark.parametrize("backend", ["numba", "numpy"])
@pytest.mark.parametrize(
    ("model", "method"),
    [(name, key) for name in MODELS for key in METHODS if not METHODS[key].objection(MODELS[name])],
)
@pytest.mark.sampled(12)
def test_noise_follows_the_seed(model, method, backend):
    """A strong force makes identical oscillators forget their start, so only the noise differs."""
    locked = {"N": 1, "sigma": 0.0, "K": 0.0, "h": 1.0, "t1": 28, "t2": 36, "model": model}

    @cache
    def late_signals(D, seed):
        solver = {"method": method, "backend": backend}
        found = slsweep.simulate(**locked, D=D, seed=seed, solver=solver)
        return found[["xbar", "x_probe"]].sel(time=slice(32, None)).to_array()

    assert late_signals(0.01, 1).equals(late_signals.__wrapped__(0.01, 1))
    quiet, noisy = (abs(late_signals(D, 1) - late_signals(D, 2)).max("time") for D in (0, 0.01))
    assert (quiet < 0.005).all()
    assert (noisy > 0.03).all()


@pytest.mark.parametrize(("version", "correlation"), [(2, 0), (1, 1)])
def test_the_two_runs_of_a_two_step_point_have_their_own_noise(version, correlation):
    settings = {"N": 50, "K": 0.0, "D": 0.01, "h": 1e-5, "t1": 50, "t2": 650, "r0": 0.0}
    found = slsweep.simulate(protocol="two-step", solver={"noise_version": version}, **settings)
    power = (found[["xbar", "xbar_free"]] ** 2).sel(time=slice(50, None))
    assert float(xr.corr(power.xbar, power.xbar_free)) == pytest.approx(correlation, abs=0.25)


@pytest.mark.parametrize(
    "change",
    [{"sigma": 0.31}, {"N": 401}, {"h": 0.06}, {"K": 0.1}, {"D": 1e-4}, {"model": "kuramoto"}],
    ids=str,
)
def test_the_observers_noise_differs_between_points(change):
    def noise(**settings):
        noisy, clean = (slsweep.simulate(**SMALL | settings, noise=size) for size in (0.1, 0))
        return (noisy - clean).xbar.values[:200]

    assert abs(np.corrcoef(noise(), noise(**change))[0, 1]) < 0.3
