"""Find the spectral peaks of a signal that stand out from its noise and drift."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from slsweep.arrays import Floats

MIN_CYCLES = 3  # anything slower is baseline

_FALSE_ALARM_RATE = 1e-3
_DRIFT_SLOPES = (2, 4)  # power falls as frequency^-slope: a random walk, and its integral
_OVERSAMPLING = 4
_CANDIDATES_PER_OCTAVE = 4
# Places and widths along the spectrum, in cycles a record.
_HALF_PEAK = 2
_MIN_FLANK = 4
_USUAL_FLANK = 40
_CLEAR_OF_DRIFT = 10
_PER_INDEPENDENT_VALUE = 3  # the window correlates neighbours, and a median is inefficient


@dataclass(frozen=True)
class Peak:
    cycles: float  # in the whole record
    amplitude: float
    contrast: float  # its power over the mean power of a randomly wandering baseline
    is_clear: bool  # False: white noise cannot explain it, but such a baseline might


def find_peaks(times: Floats, values: Floats) -> list[Peak]:
    """The clear peaks, tallest first, and then the others by contrast."""
    cycles, power = _spectrum(times, values)
    tops = signal.find_peaks(power)[0]
    tops = tops[cycles[tops] > MIN_CYCLES - 0.5]
    # Drift makes the slowest peaks tall, so every octave puts its own best forward.
    octaves = np.log2(cycles[tops]).astype(int)
    floor = _level(cycles, power, cycles[-1] / 2, cycles[-1])
    peaks = []
    for octave in np.unique(octaves):
        members = tops[octaves == octave]
        for top in members[np.argsort(-power[members])[:_CANDIDATES_PER_OCTAVE]]:
            if peak := _judge(cycles, power, top, floor):
                peaks.append(peak)
    return sorted(
        peaks,
        key=lambda peak: (peak.is_clear, peak.amplitude if peak.is_clear else peak.contrast),
        reverse=True,
    )


def _spectrum(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Squared amplitude against cycles a record, from a Hann window on even times."""
    steps = (times[-1] - times[0]) / np.median(np.diff(times))
    count = round(min(steps, 4 * len(times))) + 1
    even = np.interp(np.linspace(times[0], times[-1], count), times, values)
    window = np.hanning(count)
    position = np.linspace(-1, 1, count)
    even -= np.average(even, weights=window)
    even -= position * ((window * position) @ even / (window @ position**2))
    length = fft.next_fast_len(_OVERSAMPLING * count, real=True)
    power = (np.abs(fft.rfft(even * window, length)) * (2 / window.sum())) ** 2
    return np.arange(len(power)) * ((count - 1) / length), power


def _judge(cycles: Floats, power: Floats, top: int, floor: float) -> Peak | None:
    """Compare a peak with the spectrum on each side of it."""
    centre = cycles[top]
    flanks = []
    upper = (centre + _HALF_PEAK, min(max(2 * centre, centre + _USUAL_FLANK), cycles[-1]))
    if upper[1] - upper[0] >= _MIN_FLANK:
        flanks.append(upper)
    if centre / 2 >= _CLEAR_OF_DRIFT or not flanks:
        flanks.append((centre / 2, centre - _HALF_PEAK))
    width = sum(high - low for low, high in flanks)
    if width < _MIN_FLANK:
        return None

    # Power over a mean of m values exceeds x with probability (1 + x/m)^-m, at each frequency.
    m = width / _PER_INDEPENDENT_VALUE
    threshold = m * ((2 * cycles[-1] / _FALSE_ALARM_RATE) ** (1 / m) - 1)
    background = max(_level(cycles, power, *flank) for flank in flanks)
    if power[top] < threshold * background:
        return None
    if upper in flanks:
        background = max(background, _extrapolate_drift(cycles, power, upper, centre, floor))
    contrast = float(power[top] / background)
    if contrast < -np.log(_FALSE_ALARM_RATE):  # the threshold for one frequency alone
        return None
    return Peak(float(centre), float(np.sqrt(power[top])), contrast, bool(contrast > threshold))


def _extrapolate_drift(
    cycles: Floats, power: Floats, flank: tuple[float, float], target: float, floor: float
) -> float:
    """The power at `target` of a white floor plus the power law that a higher flank shows."""
    low, high = flank
    middle = (low + high) / 2
    level = _level(cycles, power, low, high)
    fall = _level(cycles, power, low, middle) / _level(cycles, power, middle, high)
    slope = np.clip(np.log(fall) / np.log((middle + high) / (low + middle)), *_DRIFT_SLOPES)
    return min(level, floor) + max(level - floor, 0) * float((middle / target) ** slope)


def _level(cycles: Floats, power: Floats, low: float, high: float) -> float:
    """The mean power of noise in a band, by its median, which ignores other peaks."""
    band = power[slice(*np.searchsorted(cycles, [low, high]))]
    return max(float(np.median(band) / np.log(2)), float(np.finfo(float).tiny))
