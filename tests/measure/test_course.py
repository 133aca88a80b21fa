"""Phases and periods over time, where the amplitude jumps or fades or the period wanders."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from slsweep.infer.phases.record import Cells, phase_record
from slsweep.measure.order import order_of
from slsweep.measure.rhythm import measure_rhythm
from waveforms import WANDERINGS, wanderer

TIMES = np.arange(384) / 24
LATE = TIMES >= 8
NOISES = np.random.default_rng(0).normal(size=(12, TIMES.size))


def phase_error(rhythm, times, phase):
    return np.abs((rhythm.course.phase_at(times) - phase + np.pi) % (2 * np.pi) - np.pi)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    ratio=st.sampled_from([4, 10, 100]),
    grows=st.booleans(),
    when=st.floats(5, 11),
    slip=st.floats(-3, 3),
    harmonic=st.sampled_from([0, 0.4]),
)
def test_the_phase_is_right_on_both_sides_of_a_jump(ratio, grows, when, slip, harmonic):
    late = np.greater(TIMES, when)
    phase = 2 * np.pi * TIMES + slip * late
    wave = np.where(late == grows, ratio, 1) * (np.cos(phase) + harmonic * np.sin(2 * phase))
    rhythm = measure_rhythm(TIMES, wave + 0.05 * NOISES[0] + TIMES)
    assert phase_error(rhythm, TIMES, phase)[np.abs(TIMES - when) > 0.5].max() < 0.2


def test_a_slip_of_the_phase_at_a_jump_is_no_wandering_period():
    phase = 2 * np.pi * (TIMES + np.where(LATE, 0.2, 0.8))
    for noise in NOISES[:3]:
        rhythm = measure_rhythm(TIMES, np.where(LATE, 1, 10) * np.cos(phase) + 0.1 * noise)
        assert phase_error(rhythm, TIMES, phase)[np.abs(TIMES - 8) > 0.5].max() < 0.2


def test_synchrony_does_not_leak_into_the_quiet_stretch_before_it():
    starts = 2 * np.pi * np.arange(12)[:, None] / 12
    cells = np.where(LATE, 6, 1) * np.cos(2 * np.pi * TIMES + starts * ~LATE) + 0.1 * NOISES
    order = order_of([measure_rhythm(TIMES, cell).course for cell in cells], TIMES)
    assert order.time.size > 0.96 * TIMES.size
    assert order.r[order.time < 7.7].max() < 0.1
    assert order.r[order.time > 8].min() > 0.95


def test_the_phases_for_K_leave_out_what_a_loud_stretch_swamps():
    values = np.where(LATE, -30, 1) * np.cos(2 * np.pi * TIMES) + 0.05 * NOISES[0]
    record, _ = phase_record(Cells([(TIMES, values)]), 1.0)
    quiet = record.phasors[:32, 0]
    assert np.count_nonzero(quiet) > 20
    assert np.abs(np.angle(quiet[quiet != 0])).max() < 0.2


def test_a_step_in_the_baseline_leaves_the_phase_alone():
    phase = 2 * np.pi * TIMES + 1
    rhythm = measure_rhythm(TIMES, np.cos(phase) + 6 * LATE + 0.05 * NOISES[0])
    assert phase_error(rhythm, TIMES, phase)[np.abs(TIMES - 8) > 0.3].max() < 0.15


def test_a_rhythm_that_fades_a_hundredfold_keeps_its_phase():
    phase = 2 * np.pi * TIMES
    rhythm = measure_rhythm(TIMES, (1 + 100 * np.exp(-TIMES / 2)) * np.cos(phase) + NOISES[0] / 5)
    assert phase_error(rhythm, TIMES, phase).max() < 0.3


@pytest.mark.parametrize("noises", [NOISES, NOISES.cumsum(axis=1)], ids=["white", "random walk"])
def test_noise_after_the_rhythm_has_stopped_has_no_phase(noises):
    cells = 50 * ~LATE * np.cos(2 * np.pi * TIMES) + noises
    known = np.isfinite([measure_rhythm(TIMES, cell).course.phase_at(TIMES) for cell in cells])
    assert known[:, TIMES < 7.5].all()
    assert known[:, TIMES > 8.5].mean() < 0.02


def test_a_long_record_with_a_gap_is_followed_through_many_jumps():
    times = np.delete(np.arange(9000) / 12, np.s_[2000:2060])
    phase, loud = 2 * np.pi * times + 1, times % 100 > 50
    rhythm = measure_rhythm(times, np.where(loud, 20, 1) * np.cos(phase))
    error = phase_error(rhythm, times, phase)
    assert np.nanmax(error) < 0.1
    assert np.isnan(error).mean() < 0.02
    assert np.isnan(rhythm.course.phase_at(2030 / 12))


@settings(derandomize=True, deadline=None, max_examples=15)
@given(kind=st.sampled_from([*WANDERINGS]), seed=st.integers(0, 1000))
@example(kind="switch", seed=80)
@example(kind="switch", seed=27)
def test_a_wandering_period_is_followed(kind, seed):
    truth = wanderer(kind, seed)
    rhythm = measure_rhythm(truth.times, truth.values)
    assert rhythm.period == pytest.approx(truth.mean_period, rel=0.02)
    assert abs(rhythm.period - truth.mean_period) < 2 * rhythm.period_stderr
    assert rhythm.amplitude == pytest.approx(2**0.5, rel=0.08)
    assert "wanders" in rhythm.warning
    assert np.quantile(phase_error(rhythm, truth.times, truth.phase), 0.9) < 0.25
    assert np.median(np.abs(rhythm.course.period_at(truth.times) / truth.period - 1)) < 0.02


def test_a_chirp_that_ends_in_noise_has_no_period_there():
    times = np.arange(900) / 20
    chirp = np.cos(2 * np.pi * (0.6 * times + times**2 / 60)) * (times < 30)
    rhythm = measure_rhythm(times, chirp + 0.1 * NOISES.ravel()[:900])
    assert rhythm.period == pytest.approx(30 / 33, rel=0.02)
    assert np.isnan(rhythm.course.period_at(times[times > 32])).all()


def test_a_range_of_periods_bounds_the_period_over_time_too():
    truth = wanderer("chirp", 0)
    rhythm = measure_rhythm(truth.times, truth.values, period=(0.8, 1.25))
    periods = rhythm.course.period_at(truth.times)
    assert 0.8 <= np.nanmin(periods) < np.nanmax(periods) <= 1.25
    assert "outside the given range" in rhythm.warning


def test_a_period_that_holds_for_a_part_of_the_record_is_doubtful():
    other = np.convolve(NOISES[0], np.ones(4), "same") / 3
    rhythm = measure_rhythm(TIMES, np.where(LATE, other, np.cos(2 * np.pi * TIMES)))
    assert "not with this period" in rhythm.warning


@pytest.mark.parametrize("waveform", ["spikes", "double peaks"])
def test_a_sharp_waveform_that_switches_its_period_is_never_taken_for_steady(waveform):
    for seed in range(6):
        truth = wanderer("switch", seed, waveform=waveform)
        assert measure_rhythm(truth.times, truth.values).warning
