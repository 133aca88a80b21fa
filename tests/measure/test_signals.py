import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from slsweep.errors import PointError
from slsweep.interpolation import interpolate, upsample
from slsweep.measure.harmonic import fit_harmonic
from slsweep.measure.noise import white_noise_sd
from slsweep.measure.peaks import find_cycles, maxima
from slsweep.measure.resampling import resample

TIMES = 0.1 * np.arange(1500)
frequencies, phases = st.floats(2, 5.8), st.floats(-3, 3)


@given(frequencies, phases, st.complex_numbers(max_magnitude=5), st.integers(20, 1500))
def test_a_harmonic_is_recovered_in_any_window(omega, phase, amplitude, count):
    times = 7 + TIMES[:count]
    values = 3 + (amplitude * np.exp(-1j * (omega * times + phase))).real
    assert fit_harmonic(times, values, omega, phase).amplitude == pytest.approx(amplitude, abs=1e-9)


def test_the_standard_error_of_a_harmonic_matches_its_scatter():
    noises = np.random.default_rng(0).normal(0, 0.1, (200, TIMES.size))
    stderrs = [fit_harmonic(TIMES, np.cos(5 * TIMES) + noise, 5).stderr for noise in noises]
    assert np.sqrt(np.mean(np.square(stderrs))) == pytest.approx(
        0.1 * np.sqrt(2 / TIMES.size), rel=0.05
    )


@given(frequencies, phases)
def test_peaks_are_found_between_the_samples(omega, phase):
    values = 1.03 * np.cos(omega * TIMES + phase)
    positions, heights = maxima(values, slice(100, 1400))
    np.testing.assert_allclose(heights, 1.03, atol=2e-6)
    np.testing.assert_allclose(np.cos(omega * 0.1 * positions + phase), 1, atol=1e-6)
    cycles = find_cycles(TIMES, values + 0.2)
    assert (cycles.omega, cycles.radius) == pytest.approx((omega, 1.03), rel=1e-5)


def test_noise_does_not_bias_the_radius():
    noises = np.random.default_rng(1).normal(0, 0.05, (50, TIMES.size))
    radii = [find_cycles(TIMES, np.cos(5 * TIMES) + noise).radius for noise in noises]
    assert np.mean(radii) == pytest.approx(1, abs=1e-3)


def test_too_few_cycles_are_an_error():
    with pytest.raises(PointError, match="fewer than 4 cycles"):
        find_cycles(TIMES[:30], np.cos(5 * TIMES[:30]))


@given(frequencies, st.integers(12, 60), st.integers(1, 9))
def test_upsampling_reproduces_a_sinusoid(omega, count, factor):
    samples, positions = np.sin(omega * TIMES[:count]), np.arange((count - 1) * factor + 1) / factor
    np.testing.assert_allclose(
        upsample(samples, factor), interpolate(samples, positions), atol=1e-11
    )
    np.testing.assert_allclose(
        upsample(samples, factor), np.sin(omega * 0.1 * positions), atol=2e-5
    )


def test_the_noise_level_is_measured_beside_harmonics():
    signal = np.cos(5 * TIMES) + 0.1 * np.cos(20 * TIMES)
    assert white_noise_sd(signal) < 1e-8
    assert white_noise_sd(
        signal + np.random.default_rng(2).normal(0, 0.01, TIMES.size)
    ) == pytest.approx(0.01, rel=0.15)


def test_resampling_bridges_gaps_and_keeps_the_noise_level():
    generator = np.random.default_rng(3)
    times = np.delete(TIMES + generator.uniform(-0.04, 0.04, TIMES.size), np.s_[500:510])
    grid = TIMES[5:-5]
    np.testing.assert_allclose(
        resample(times, np.cos(5 * times), grid, 5), np.cos(5 * grid), atol=2e-4
    )
    noisy = resample(times, np.cos(5 * times) + generator.normal(0, 0.01, times.size), grid, 5)
    assert white_noise_sd(noisy) == pytest.approx(np.std(noisy - np.cos(5 * grid)), rel=0.2)
