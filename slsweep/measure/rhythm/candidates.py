"""Periods that are worth a fit: lags at which a signal repeats, and lines in its spectrum."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from slsweep.arrays import Floats
from slsweep.measure.rhythm.lines import Spectrum, tops_of
from slsweep.measure.rhythm.sampling import even_drift, pieces_for

MIN_CYCLES = 3  # anything slower is baseline
FEWEST_FITTED = MIN_CYCLES - 0.5

_LINES_PER_OCTAVE = 2
_LEAST_LINE = 6  # times the mean power of the noise above it
_LEAST_REPEATED = 0.12  # of the variance
_MOST_PER_PERIOD, _LONGEST_STRETCH = 256, 1 << 15
# A signal repeats after any multiple of its period, so of equals the shortest goes first.
_PREFERENCE_FOR_SHORT = 0.07


class Candidate(NamedTuple):
    cycles: float  # in the whole record
    power: float  # the variance that it would explain


def propose(even: Floats, spectrum: Spectrum, most_cycles: float) -> list[Candidate]:
    """The strongest first. Drift makes slow ones strong, so each octave puts its own forward."""
    found = [*_repeats(even, most_cycles), *_lines(spectrum, even.size / 2, most_cycles)]
    found = [each for each in found if FEWEST_FITTED < each.cycles < most_cycles]
    return sorted(found, key=lambda each: -each.power * each.cycles**_PREFERENCE_FOR_SHORT)


def _octaves(most_cycles: float) -> Iterator[float]:
    cycles = FEWEST_FITTED
    while cycles < most_cycles:
        yield cycles
        cycles *= 2


def _lines(spectrum: Spectrum, fastest: float, most_cycles: float) -> Iterator[Candidate]:
    """These show a sinusoid that is too faint to repeat visibly."""
    for low in _octaves(min(fastest, most_cycles)):
        noise = spectrum.level(min(low, fastest / 2), max(4 * low, low + 40))
        for cycles, power in spectrum.tallest(low, 2 * low, _LINES_PER_OCTAVE):
            if power > _LEAST_LINE * noise:
                yield Candidate(cycles, power)


def _repeats(even: Floats, most_cycles: float) -> Iterator[Candidate]:
    """Peaks of the autocovariance, which see all harmonics and forgive a wandering phase."""
    for slowest in _octaves(min(even.size / 8, most_cycles)):
        longest = (even.size - 1) / slowest
        merged = max(int(longest / _MOST_PER_PERIOD), 1)
        stretch = even[: min(even.size // merged, _LONGEST_STRETCH) * merged]
        stretch = stretch.reshape(-1, merged).mean(axis=1)
        size, lags = stretch.size, int(longest / merged) + 2
        level = even_drift(size, pieces_for(size / lags, size)).removed_from(stretch)
        length = fft.next_fast_len(size + lags, real=True)
        sums = fft.irfft(np.abs(fft.rfft(level, length)) ** 2, length)[: lags + 1]
        covariance = sums / (size - np.arange(lags + 1))
        # What is slower than the lag, and so has not yet changed, does not count as repeating.
        rise = covariance[1:] - np.cumsum(covariance[1:]) / np.arange(1, lags + 1)
        tops = tops_of(rise)
        if not (tops := tops[tops >= lags // 2 - 2]).size:
            continue
        top = tops[rise[tops].argmax()]
        before, peak, after = rise[top - 1 : top + 2]
        if peak > _LEAST_REPEATED * covariance[0]:
            lag = top + 1 + (after - before) / (2 * (2 * peak - before - after))
            yield Candidate((even.size - 1) / (lag * merged), peak)
