"""The band-pass, BOLD and the dynamics of FC, beside plain SciPy."""

import numpy as np
import pytest

from plain_scanner import plain_band, plain_bold, plain_fcd
from slsweep.correlations import fc_dynamics
from slsweep.measure.balloon import Balloon
from slsweep.measure.band_pass import band_passed


@pytest.mark.parametrize(("seconds", "level"), [(0.001, 0), (0.01, 0.2), (0.004, 200)])
def test_bold_is_scipys_however_the_samples_are_divided(seconds, level):
    def activity(t):
        return level + 0.3 * np.sin(1.3 * t) + 5 * np.cos(200 * np.pi * t) * (seconds < 0.002)

    every, count = round(0.2 / seconds), round(6 / seconds)
    within = seconds * (np.arange(count)[:, None] + np.linspace(0.025, 0.975, 20))
    means, is_read = (
        activity(within).mean(axis=1, keepdims=True),
        np.arange(1, count + 1) % every == 0,
    )
    whole, balloon = Balloon(1, seconds).through(means, is_read), Balloon(1, seconds)
    expected = plain_bold(activity, 0.2 * np.arange(31))[1:]
    np.testing.assert_allclose(whole[:, 0], expected, atol=1e-3 * np.ptp(expected))
    pieces = map(balloon.through, np.array_split(means, 7), np.array_split(is_read, 7))
    np.testing.assert_array_equal(np.concatenate([*pieces]), whole)


def test_a_band_keeps_its_middle_in_phase_and_a_strong_rhythm_outside_does_not_ring():
    t = np.arange(0, 600, 0.05)[:, None]
    middle = np.cos(2 * np.pi * (0.04 * 0.07) ** 0.5 * t + 1)
    inside, outside = band_passed(np.hstack([middle + 1e6, np.cos(9 * t)]), 0.05, (0.04, 0.07)).T
    np.testing.assert_allclose(inside[3000:-3000], middle[3000:-3000, 0], atol=1e-3)
    assert abs(outside).max() < 0.05


def test_a_gap_stays_one_and_does_not_spread():
    series = np.random.default_rng(0).normal(size=(400, 2)).cumsum(axis=0)
    expected, series[200, 0] = plain_band(series, 2, (0.01, 0.05)), np.nan
    found = band_passed(series, 2, (0.01, 0.05))
    assert np.argwhere(np.isnan(found)).tolist() == [[200, 0]]
    assert np.nanmax(abs(found - expected)) < 0.1 * expected.std()


@pytest.mark.parametrize("length", [8, 30, 31])
def test_windows_that_share_a_sample_are_left_out(length):
    series = np.random.default_rng(length).normal(size=(200, 5))
    np.testing.assert_allclose(fc_dynamics(series, length), np.sort(plain_fcd(series, length)))
