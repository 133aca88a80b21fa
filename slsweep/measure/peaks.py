"""The peaks of an evenly sampled oscillation."""

from dataclasses import dataclass

import numpy as np

from slsweep.arrays import Complexes, Floats
from slsweep.errors import PointError
from slsweep.interpolation import MARGIN, upsample
from slsweep.measure.spectrum import hann_spectrum

MIN_CYCLES = 4
_UPSAMPLING = 8
_BATCHES = 16
_MOST_HARMONICS = 60


def maxima(values: Floats, window: slice) -> tuple[Floats, Floats]:
    """Return the fractional sample numbers and the heights of the crests in `window`."""
    first = max(window.start - MARGIN, 0)
    fine = upsample(values[first : window.stop + MARGIN], _UPSAMPLING)
    fine = fine[(window.start - first) * _UPSAMPLING : (window.stop - 1 - first) * _UPSAMPLING + 1]
    before, middle, after = fine[:-2], fine[1:-1], fine[2:]
    top = fine.argmax()
    at = np.flatnonzero(
        (middle > before) & (middle >= after) & (middle > (fine[top] + fine.min()) / 2)
    )
    if at.size == 0:
        return np.array([window.start + top / _UPSAMPLING]), fine[[top]]
    slope, bend = (after[at] - before[at]) / 2, after[at] + before[at] - 2 * middle[at]
    return window.start + (at + 1 - slope / bend) / _UPSAMPLING, middle[at] - slope**2 / (2 * bend)


@dataclass(frozen=True)
class Cycles:
    """The time and height of each cycle's peak, from a sinusoid fitted to that cycle.

    Unlike a cycle's largest value, the fitted height is not biased by noise.
    """

    times: Floats
    heights: Floats

    @property
    def omega(self) -> float:
        return float(2 * np.pi * (self.times.size - 1) / (self.times[-1] - self.times[0]))

    @property
    def omega_stderr(self) -> float:
        periods = np.diff(self.times)
        return self.omega * _batch_stderr(periods) / float(periods.mean())

    @property
    def radius(self) -> float:
        return float(self.heights.mean())

    @property
    def radius_stderr(self) -> float:
        return _batch_stderr(self.heights)


def _batch_stderr(series: Floats) -> float:
    """Return the standard error of the mean, by the method of batch means."""
    means = [batch.mean() for batch in np.array_split(series, min(_BATCHES, series.size))]
    return float(np.std(means, ddof=1) / np.sqrt(len(means)))


def dominant_frequency(values: Floats, interval: float) -> float:
    """Return the angular frequency of the tallest line in the Hann spectrum."""
    spectrum = hann_spectrum(np.nan_to_num(values), 4 * values.size)
    return 2 * np.pi * float(spectrum.argmax()) / (4 * values.size * interval)


def fundamental_frequency(values: Floats, interval: float, cycle: Floats | None) -> float:
    """Return the frequency of a rhythm with the shape of that `cycle`, if one is known.

    The tallest line of spikes or bursts may be a harmonic.
    """
    tallest = dominant_frequency(values, interval)
    if cycle is None or not tallest > 0:
        return tallest
    expected = np.abs(np.fft.rfft(cycle))[1 : _MOST_HARMONICS + 1]
    spectrum, orders = hann_spectrum(values, 4 * values.size), np.arange(1, expected.size + 1)

    def likeness(order: int) -> float:
        places = orders * spectrum.argmax() / order
        return float(expected @ np.interp(places, np.arange(spectrum.size), spectrum, right=0))

    return tallest / max(orders[expected > expected.max() / 2].tolist(), key=likeness)


def find_cycles(times: Floats, values: Floats, cycle: Floats | None = None) -> Cycles:
    """Return the peak of each cycle. Raise PointError if there are fewer than MIN_CYCLES."""
    interval, taper = times[1] - times[0], np.hanning(values.size)
    swing = values - np.average(values, weights=taper)
    omega = fundamental_frequency(swing, interval, cycle)
    for _ in range(2):  # the second pass uses the first one's more exact frequency
        if not omega * (times[-1] - times[0]) > 2 * np.pi * MIN_CYCLES:
            raise PointError(f"the probe shows fewer than {MIN_CYCLES} cycles in the window")
        length = max(round(2 * np.pi / omega / interval), 3)
        amplitude = _sliding_amplitude(swing, np.exp(-1j * omega * times), length)
        centres = times[: amplitude.size] + (length - 1) * interval / 2
        turns = np.maximum.accumulate(omega * centres + np.unwrap(np.angle(amplitude))) / (
            2 * np.pi
        )
        peak_times = np.interp(np.arange(np.ceil(turns[0]), turns[-1]), turns, centres)
        cycles = Cycles(peak_times, np.interp(peak_times, centres, np.abs(amplitude)))
        omega = cycles.omega if peak_times.size > 2 else 0.0
    return cycles


def _sliding_amplitude(swing: Floats, carrier: Complexes, length: int) -> Complexes:
    """Return the least-squares A of swing ≈ Re(A / carrier) in every run of `length` samples."""

    def sliding_mean(series: Complexes) -> Complexes:
        total = np.concatenate([[0], np.cumsum(series)])
        return (total[length:] - total[:-length]) / length

    demodulated, leak = sliding_mean(2 * swing * carrier), sliding_mean(carrier**2)
    return (demodulated - leak * demodulated.conj()) / (1 - np.abs(leak) ** 2)
