"""Reasons to doubt a rhythm that has been found. Each function returns its reason, or None."""

import math

import numpy as np
from scipy.ndimage import uniform_filter1d

from slsweep.measure.rhythm.course import Course
from slsweep.measure.rhythm.sampling import on_even_times
from slsweep.measure.rhythm.search import Finding

OFTEN = 0.2  # a share of the record
_LEAST_SHARE, _LEAST_HEIGHT = 0.2, 0.02  # of the variance about a stiff spline, and of the range
_LEAST_ELSEWHERE = 0.3  # of the power where the rhythm is
_CORRELATED = 0.25
# Autocorrelations at one period, in a window of so many periods.
_REPEATS, _DOES_NOT_REPEAT, _WINDOW = 0.8, 0.4, 3
LARGEST_STDERR = 0.02  # of the period


def explains_little(found: Finding, variance: float) -> str | None:
    if (height := 2 * math.sqrt(2 * found.power)) < _LEAST_HEIGHT:
        return f"the oscillation explains little of the signal: {100 * height:.1g} % of its range"
    if (share := found.power / variance) < _LEAST_SHARE:
        return f"the oscillation explains little of the signal: {100 * share:.2g} % of its variance"
    return None


def covers_a_part(found: Finding, course: Course) -> str | None:
    """Return a doubt if the signal swings as widely where this rhythm is absent."""
    if not found.envelope.is_uneven or not np.isnan(course.phase).any():
        return None
    absent = np.isnan(course.phase_at(course.times[0] + found.position * np.ptp(course.times)))
    if not OFTEN < absent.mean() < 1:
        return None
    # The harmonics can show a rhythm whose fundamental is too weak to have a phase.
    swings, waveform = found.fitter.detrended[absent], found.fit.values[absent]
    if swings @ waveform > _CORRELATED * np.linalg.norm(swings) * np.linalg.norm(waveform):
        return None
    # A quartile ignores a glitch. That of a normal variable's square is 1.32.
    squares, noise = found.fitter.detrended**2, 1.32 * found.noise_sd**2
    there, elsewhere = (np.quantile(squares[part], 0.75) for part in (~absent, absent))
    if elsewhere - noise < _LEAST_ELSEWHERE * (there - noise):
        return None
    return _swings_otherwise(absent.mean())


def stops_repeating(found: Finding) -> str | None:
    """Return a doubt if the signal repeats after one period in a part of the record only.

    The fundamental cannot tell: it is weak in spikes, and may go on in a slower rhythm's harmonic.
    """
    even, noise = on_even_times(found.position, found.fitter.detrended), found.noise_sd**2
    period = even.size / found.fit.cycles
    lags = np.unique(np.linspace(0.95 * period, 1.05 * period, 11).round().astype(int))
    count, window = even.size - lags[-1], round(_WINDOW * period)
    power = np.maximum(uniform_filter1d(even**2, window) - noise, 1e-30)
    correlation = np.full(count, -np.inf)
    for lag in lags:
        covariance = uniform_filter1d(even[:count] * even[lag:][:count], window)
        scale = np.sqrt(power[:count] * power[lag:][:count])
        correlation = np.maximum(correlation, covariance / scale)
    power = np.minimum(power[:count], power[-count:])
    repeats = (power > noise) & (correlation > _REPEATS)
    if repeats.mean() < OFTEN:
        return None
    swings = power > max(noise, _LEAST_ELSEWHERE * np.median(power[repeats]))
    others = swings & (correlation < _DOES_NOT_REPEAT)
    # A slip of the phase spoils at most one window.
    return _swings_otherwise(others.mean()) if others.sum() > max(OFTEN * count, window) else None


def _swings_otherwise(share: float) -> str:
    return f"for {100 * share:.0f} % of the record the signal swings, but not with this period"


def faint_or_unsteady(found: Finding, relative_stderr: float) -> str | None:
    if not found.is_clear:
        return "the oscillation is faint beside the noise and drift"
    if relative_stderr > LARGEST_STDERR:
        return f"the period is unsteady or poorly known, to ± {100 * relative_stderr:.2g} %"
    return None
