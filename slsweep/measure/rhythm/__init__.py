"""The frequency and amplitude of a recorded signal whose baseline drifts.

Times ascend and values have no gaps, but the sampling may be uneven.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from slsweep.arrays import Floats
from slsweep.measure.rhythm.band import FEWEST_FITTED, MIN_CYCLES, MIN_SAMPLES, Band, PeriodRange
from slsweep.measure.rhythm.course import Course, course_of
from slsweep.measure.rhythm.doubts import (
    LARGEST_STDERR,
    OFTEN,
    covers_a_part,
    explains_little,
    faint_or_unsteady,
    stops_repeating,
)
from slsweep.measure.rhythm.restriction import is_side_band, search_within
from slsweep.measure.rhythm.rivals import harmonic_doubt, with_slower_rhythm
from slsweep.measure.rhythm.sampling import unweighted_drift
from slsweep.measure.rhythm.search import Finding, search, where_present
from slsweep.measure.rhythm.wandering import beats_noise, search_along_ridge

_ROUNDING = 1e-12  # of the values' size
_NEGLIGIBLE = 1e-6  # of their range
_STEADY = 0.85  # the coherence below which one frequency no longer fits the whole record
_FAR_ABOVE_DRIFT = 20  # cycles
_WIDE = 1.35  # the longest period over the shortest, beyond which one frequency cannot follow them
_NARROW = 1.15  # the same ratio, below which the period counts as one
_THROUGHOUT = 0.92  # the share of the cycles that are present
_AS_STRONG = 0.8  # of a steady rhythm's power, which the noise in its envelope inflates
_LEAST_PRESENT, _SELDOM = 0.3, 0.06  # shares of the record


@dataclass(frozen=True)
class Rhythm:
    """The dominant oscillation. If there is none, the numbers are NaN and `warning` says why."""

    omega: float = math.nan
    omega_stderr: float = math.nan
    amplitude: float = math.nan
    amplitude_stderr: float = math.nan
    warning: str | None = None
    course: Course | None = field(default=None, repr=False, compare=False)

    @property
    def found(self) -> bool:
        return not math.isnan(self.omega)

    @property
    def frequency(self) -> float:
        """Return the cycles per unit of time."""
        return self.omega / math.tau

    @property
    def period(self) -> float:
        return math.tau / self.omega

    @property
    def period_stderr(self) -> float:
        return self.period * self.omega_stderr / self.omega


class _Estimates(NamedTuple):
    cycles: float  # in the record
    cycles_stderr: float
    amplitude: float  # the fundamental's, as a share of the signal's range
    amplitude_stderr: float


@dataclass(frozen=True, eq=False)
class _Series:
    times: Floats
    signal: Floats
    # The same with a span of 1 each, and without the `removed` rhythms outside the band.
    position: Floats
    values: Floats
    period: PeriodRange | None
    band: Band
    removed: list[Finding]

    @property
    def span(self) -> float:
        return float(self.times[-1] - self.times[0])

    def variance_beside(self, found: Finding) -> float:
        """Return the variance about a spline that is too stiff to follow the rhythm."""
        pieces = 3 if found.fit.cycles < _FAR_ABOVE_DRIFT else 1
        return float(unweighted_drift(self.position, pieces).removed_from(self.values).var())

    def rhythm(self, estimates: _Estimates, doubt: str | None, course: Course) -> Rhythm:
        """Return the estimates in the signal's own units."""
        height = float(np.ptp(self.signal))
        return Rhythm(
            omega=float(math.tau * estimates.cycles / self.span),
            omega_stderr=float(math.tau * estimates.cycles_stderr / self.span),
            amplitude=estimates.amplitude * height,
            amplitude_stderr=estimates.amplitude_stderr * height,
            warning=doubt and f"doubtful: {doubt}",
            course=replace(course, allowed=self.period) if self.period else course,
        )


def measure_rhythm(times: Floats, values: Floats, period: PeriodRange | None = None) -> Rhythm:
    """Return the fundamental of the strongest rhythm, whatever its waveform.

    With `period`, only a rhythm whose period lies in that range counts.
    """
    if len(times) < MIN_SAMPLES:
        return Rhythm(warning=f"too short: {len(times)} samples, and {MIN_SAMPLES} are needed")
    rounding, height = _ROUNDING * np.abs(values).max(), float(np.ptp(values))
    if height <= rounding:
        return Rhythm(warning="constant")
    span = times[-1] - times[0]
    signal, position = values, (times - times[0]) / span
    values = (signal - signal.mean()) / height
    band, removed = Band(), list[Finding]()
    least_power = max(rounding / height, _NEGLIGIBLE) ** 2
    if period is None:
        found, _ = search(position, values, least_power)
    elif reason := _why_impossible(times, period):
        return Rhythm(warning=reason)
    else:
        band = Band(max(span / period[1], FEWEST_FITTED), span / period[0])
        within = search_within(position, values, least_power, band)
        found, values, removed = within.found, within.values, within.removed
    series = _Series(times, signal, position, values, period, band, removed)
    rhythm = _steady_rhythm(series, found) if found else None
    # After a jump of the period, a steady rhythm can pass for whole. But its error is then large.
    is_vague = rhythm and rhythm.omega_stderr > LARGEST_STDERR * rhythm.omega
    if not found or is_vague or not _fills_the_record(found):
        clear = (found.power, rhythm.course) if found and rhythm and found.is_clear else (0.0, None)
        rhythm = _wandering_rhythm(series, least_power, *clear) or rhythm
    if rhythm is None:
        return _no_rhythm(period, [span / other.fit.cycles for other in removed])
    return _kept_within(period, rhythm) if period else rhythm


def _steady_rhythm(series: _Series, found: Finding) -> Rhythm:
    position, variance = series.position, series.variance_beside(found)
    found, doubt = with_slower_rhythm(
        position, series.values, found, variance, series.span, series.band
    )
    estimates = _estimates(where_present(found))
    course = course_of(found, position, series.times, series.signal)
    doubt = (
        explains_little(found, variance)
        or doubt
        or harmonic_doubt(series.removed, estimates.cycles, series.span)
        or faint_or_unsteady(found, estimates.cycles_stderr / estimates.cycles)
        or covers_a_part(found, course)
        or (None if _fills_the_record(found) else stops_repeating(found))
    )
    return series.rhythm(estimates, doubt, course)


def _wandering_rhythm(
    series: _Series, least_power: float, steady_power: float, steady: Course | None
) -> Rhythm | None:
    """Return the rhythm along a wavelet ridge, if there is one.

    If a clear `steady` rhythm has been found, the ridge must tell more than that does.
    """
    if steady and _describes_all(steady):
        return None
    wandering = search_along_ridge(series.position, series.values, series.band)
    if wandering is None or wandering.found.power < least_power:
        return None
    if is_side_band(wandering.found, series.removed, series.band):
        return None
    if steady:
        # A ridge that follows the steady rhythm and then goes on through noise tells no more.
        rest = np.isnan(steady.phase_at(series.times[0] + series.span * wandering.ridge.position))
        if rest.mean() > OFTEN and not beats_noise(wandering.ridge, rest):
            return None
    warped, variance = wandering.warped, series.variance_beside(wandering.found)
    found, doubt = with_slower_rhythm(
        warped, series.values, wandering.found, variance, series.span, series.band
    )
    course = course_of(
        found, warped, series.times, series.signal, wandering.stands_out(series.position)
    )
    low, high = course.period_range
    if not np.isfinite(course.period).mean() > _LEAST_PRESENT:
        return None
    if steady and (high < _WIDE * low or found.power < _AS_STRONG * steady_power):
        return None
    frequency, stderr = course.mean_frequency()
    envelope = found.envelope
    size = envelope.size[
        np.isfinite(course.phase_at(np.interp(envelope.position, warped, series.times)))
    ]
    estimates = _Estimates(
        frequency * series.span,
        stderr * series.span,
        float(size.mean()),
        float(size.std() / (found.fit.cycles / 2) ** 0.5),
    )
    doubts = [f"the period wanders from {low:.3g} to {high:.3g}, and this is its mean"]
    doubts += filter(None, [explains_little(found, variance) or doubt])
    return series.rhythm(estimates, "; ".join(doubts), course)


def _describes_all(course: Course) -> bool:
    """Return whether one period holds throughout. A ridge would smear a slip of the phase."""
    low, high = course.period_range
    return bool(np.isnan(course.phase).mean() < _SELDOM and high < _NARROW * low)


def _kept_within(period: PeriodRange, rhythm: Rhythm) -> Rhythm:
    """Return no rhythm if its mean period is outside the range, and warn if it often leaves it."""
    if not period[0] <= rhythm.period <= period[1]:
        return _no_rhythm(period, [rhythm.period])
    assert rhythm.course
    periods = rhythm.course.period[np.isfinite(rhythm.course.period)]
    outside = np.count_nonzero((periods < period[0]) | (periods > period[1])) / max(periods.size, 1)
    if outside < OFTEN:
        return rhythm
    doubt = f"the period is outside the given range {100 * outside:.0f} % of the time"
    return replace(
        rhythm, warning=f"{rhythm.warning}; {doubt}" if rhythm.warning else f"doubtful: {doubt}"
    )


def _why_impossible(times: Floats, period: PeriodRange) -> str | None:
    """Return why these times cannot show any period in the range, or None if they can."""
    shortest, longest = 2 * float(np.median(np.diff(times))), np.ptp(times) / MIN_CYCLES
    if period[1] > shortest and period[0] < np.ptp(times) / FEWEST_FITTED:
        return None
    return (
        f"no period from {period[0]:g} to {period[1]:g} can be measured: these times show only "
        f"periods from {shortest:.4g} (two samples) to {longest:.4g} ({MIN_CYCLES} cycles). "
        "Give the range in the unit of the times"
    )


def _no_rhythm(period: PeriodRange | None, outside: list[float]) -> Rhythm:
    sought = f"of {MIN_CYCLES} or more cycles"
    if period:
        sought = f"with a period from {period[0]:g} to {period[1]:g}"
    other = f"; there is one of period {outside[0]:.4g}" if outside else ""
    return Rhythm(warning=f"no oscillation {sought} stands out from noise and drift{other}")


def _fills_the_record(found: Finding) -> bool:
    """Return whether the rhythm is clear and steady throughout, so that no ridge need be sought."""
    envelope = found.envelope
    is_patchy = envelope.is_uneven or envelope.cycles_present < _THROUGHOUT * found.fit.cycles
    return found.is_clear and not _wanders(found) and not is_patchy


def _wanders(found: Finding) -> bool:
    return found.envelope.coherence < _STEADY


def _estimates(found: Finding) -> _Estimates:
    fit, envelope = found.fit, found.envelope
    if not _wanders(found):
        stderr, shape = found.fitter.cycles_stderr(fit), fit
        if envelope.wanders_beyond_noise:  # that blurs a steady fit, and leaves the mean less sure
            stderr, shape = max(stderr, envelope.mean_cycles()[1]), found.tracked
        amplitude_stderr = float(found.fitter.amplitude_stderrs(shape)[0])
        return _Estimates(fit.cycles, stderr, float(abs(shape.amplitudes[0])), amplitude_stderr)
    size = envelope.size[envelope.size > 0]
    return _Estimates(
        *envelope.mean_cycles(), float(size.mean()), float(size.std() / (fit.cycles / 2) ** 0.5)
    )
