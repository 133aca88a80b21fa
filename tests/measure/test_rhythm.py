import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from slsweep.measure.rhythm import measure_rhythm
from slsweep.measure.rhythm.forced import response_at
from waveforms import WAVEFORMS, random_case

TIMES = np.arange(360) / 12  # 30 periods of WAVE, 12 samples each
WAVE = np.cos(2 * np.pi * TIMES + 0.7)
DRIFT = 10 * np.exp(-TIMES / 10) + 20 * np.sin(TIMES / 6)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    omega=st.floats(1e-3, 1e3),
    cycles=st.floats(3, 100),
    per_period=st.floats(9, 40),
    phase=st.floats(0, 6.3),
    start=st.floats(-100, 100),
    amplitude=st.sampled_from([1e-12, 1.0, 1e9]),
)
def test_a_clean_sinusoid_is_measured_exactly(omega, cycles, per_period, phase, start, amplitude):
    times = start + np.arange(int(cycles * per_period)) * 2 * np.pi / omega / per_period
    rhythm = measure_rhythm(times, amplitude * (5 + np.cos(omega * times + phase)))
    assert rhythm.omega == pytest.approx(omega, rel=1e-6)
    assert rhythm.amplitude / amplitude == pytest.approx(1, rel=1e-6)
    assert rhythm.warning is None


@pytest.mark.parametrize(
    "kept",
    [
        np.ones(360, bool),
        np.random.default_rng(0).random(360) < 0.5,
        (TIMES < 9) | (TIMES > 19),
        TIMES % 7.3 < 4.5,
    ],
    ids=["even", "uneven", "one long gap", "many gaps"],
)
def test_drift_far_larger_than_the_amplitude_is_ignored(kept):
    rhythm = measure_rhythm(TIMES[kept], (WAVE + DRIFT)[kept])
    assert (rhythm.period, rhythm.amplitude) == pytest.approx((1, 1), rel=1e-3)


def test_the_fundamental_of_a_sawtooth_is_found():
    rhythm = measure_rhythm(TIMES, signal.sawtooth(5 * TIMES))
    assert (rhythm.omega, rhythm.amplitude) == pytest.approx((5, 2 / np.pi), rel=0.02)


def test_the_larger_of_two_oscillations_wins():
    assert measure_rhythm(TIMES, WAVE + 2 * np.cos(15 * TIMES)).omega == pytest.approx(15, 1e-4)
    assert measure_rhythm(TIMES, WAVE + np.cos(15 * TIMES) / 2).period == pytest.approx(1, 1e-4)


def test_an_oscillator_whose_phase_diffuses_keeps_its_mean_frequency():
    times = np.arange(24_000) / 12
    phase = 2 * np.pi * times + 0.1 * np.random.default_rng(0).normal(size=times.size).cumsum()
    assert measure_rhythm(times, np.cos(phase)).period == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize("memory", [0.0, 0.7], ids=["white", "correlated"])
def test_standard_errors_match_the_scatter_between_recordings(memory):
    rng = np.random.default_rng(1)
    scores = []
    for _ in range(80):
        values = WAVE + DRIFT + signal.lfilter([0.2], [1, -memory], rng.normal(size=360))
        rhythm, response = measure_rhythm(TIMES, values), response_at(TIMES, values, 2 * np.pi, 0.7)
        scores.append(
            [
                (rhythm.period - 1) / rhythm.period_stderr,
                (rhythm.amplitude - 1) / rhythm.amplitude_stderr,
                response.amplitude.imag / response.stderr,
            ]
        )
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx([1, 1, 1], abs=0.3)


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (np.full(360, 0.1), "constant"),
        (WAVE[:10], "too short"),
        (TIMES, "no oscillation"),
        (DRIFT, "no oscillation"),
        (np.sin(TIMES * 0.4), "no oscillation"),
        (np.exp(-((TIMES - 15) ** 2) / 9), "no oscillation"),
        (np.sign(TIMES - 11), "no oscillation"),
    ],
    ids=["constant", "short", "ramp", "drift", "two cycles", "bump", "step"],
)
def test_a_signal_without_a_rhythm_gets_a_reason_and_no_number(values, reason):
    rhythm = measure_rhythm(TIMES[: len(values)], values)
    assert np.isnan([rhythm.period, rhythm.amplitude]).all()
    assert reason in rhythm.warning


@pytest.mark.slow
def test_noise_gives_no_confident_number():
    noises = np.random.default_rng(2).normal(size=(50, 360))
    assert not any(measure_rhythm(TIMES, noise).found for noise in noises)
    walks = [measure_rhythm(TIMES, noise.cumsum()) for noise in noises]
    assert all(rhythm.warning for rhythm in walks)
    assert sum(rhythm.found for rhythm in walks) <= 1


@pytest.mark.parametrize("cycles", [3, 5.3])
@pytest.mark.parametrize("name", WAVEFORMS)
def test_a_few_clean_cycles_of_any_waveform_give_the_fundamental(name, cycles):
    times = np.linspace(0, cycles, 400)
    rhythm = measure_rhythm(times, WAVEFORMS[name][0]((times + 0.1) % 1))
    assert rhythm.period == pytest.approx(1, rel=0.01)
    assert rhythm.warning is None


@pytest.mark.slow
def test_no_period_is_wrong_without_a_warning_and_most_are_right():
    right = []
    for case in map(random_case, range(300)):
        rhythm = measure_rhythm(case.times, case.values)
        is_right = abs(rhythm.period - 1) < 0.05
        assert is_right or rhythm.warning, case.label
        right += [is_right] if case.noise <= 0.5 else []
    assert np.mean(right) >= 0.95


@pytest.mark.parametrize("name", ["sine", "sawtooth", "biphasic spikes"])
def test_a_long_noisy_record_gives_its_period_to_a_fraction_of_a_cycle(name):
    shape, per_period = WAVEFORMS[name]
    times = np.arange(300_000) / (per_period + 0.37)
    wave = shape(times % 1)
    rhythm = measure_rhythm(
        times, wave / wave.std() + np.random.default_rng(0).normal(size=times.size)
    )
    assert (rhythm.period, rhythm.warning) == (pytest.approx(1, abs=0.02 / times[-1]), None)


def test_a_ripple_on_a_slow_square_wave_is_not_the_rhythm():
    times = np.linspace(0, 5, 100_000)
    ripple = 0.02 * np.sin(2 * np.pi * 160 * times)
    rhythm = measure_rhythm(times, signal.square(2 * np.pi * times + 1) + ripple)
    assert (rhythm.period, rhythm.warning) == (pytest.approx(1, rel=1e-3), None)


@pytest.mark.parametrize(
    "rest", [5 * np.tanh(TIMES - 11), np.sin(TIMES * 0.45)], ids=["step", "two cycles"]
)
def test_a_ripple_on_something_larger_gets_a_warning(rest):
    rhythm = measure_rhythm(TIMES, rest + 0.005 * WAVE)
    assert not rhythm.found or "explains little" in rhythm.warning


@pytest.mark.parametrize("lifetime", [2, 6])
def test_a_damped_rhythm_is_measured_where_it_is(lifetime):
    noise = 0.02 * np.random.default_rng(0).normal(size=360)
    assert measure_rhythm(TIMES, WAVE * np.exp(-TIMES / lifetime) + noise).period == pytest.approx(
        1, rel=0.02
    )


@pytest.mark.parametrize("seed", [10051, 10128, 10213, 10388, 10631, 10830])
def test_hum_as_strong_as_a_damped_rhythm_leaves_the_right_period_or_a_warning(seed):
    case = random_case(seed, damping=2.0)
    rhythm = measure_rhythm(case.times, case.values)
    assert rhythm.warning or rhythm.period == pytest.approx(1, rel=0.05), case.label


@pytest.mark.parametrize("seed", range(5))
def test_a_wandering_phase_gives_its_mean_period(seed):
    phase = 2 * np.pi * TIMES + 0.2 * np.random.default_rng(seed).normal(size=360).cumsum()
    mean_period = 2 * np.pi * TIMES[-1] / (phase[-1] - phase[0])
    assert measure_rhythm(TIMES, np.cos(phase)).period == pytest.approx(mean_period, rel=0.02)


def test_a_phase_that_wanders_a_little_keeps_the_amplitude_and_widens_the_error():
    rng = np.random.default_rng(0)
    walks = 0.05 * rng.normal(size=(40, 360)).cumsum(axis=1)
    found = [measure_rhythm(TIMES, np.cos(2 * np.pi * TIMES + walk)) for walk in walks]
    assert [rhythm.amplitude for rhythm in found] == pytest.approx([1] * 40, abs=0.03)
    scores = [(rhythm.period - 1) / rhythm.period_stderr for rhythm in found]
    assert np.sqrt(np.mean(np.square(scores))) < 2


def test_hum_that_is_stronger_than_the_rhythm_gets_a_warning_with_the_other_period():
    assert "rhythm of period 1" in measure_rhythm(TIMES, WAVE + 2 * np.cos(29 * TIMES)).warning


def test_the_response_follows_the_phase_convention_through_drift():
    times = TIMES + 123.4
    values = 0.3 * np.cos(4.8 * times + 1.1) - 0.2 * np.sin(4.8 * times + 1.1) + DRIFT
    assert response_at(times, values, 4.8, 1.1).amplitude == pytest.approx(0.3 - 0.2j, abs=1e-4)


@pytest.mark.parametrize(("omega", "reason"), [(0.2, "cycles"), (12 * np.pi, "samples a period")])
def test_a_force_that_the_record_cannot_resolve_gives_no_response(omega, reason):
    response = response_at(TIMES, WAVE, omega)
    assert np.isnan(response.amplitude)
    assert reason in response.warning
