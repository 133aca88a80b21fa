"""A rhythm's phase and period over time, and where it has none."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from slsweep.arrays import Booleans, Floats
from slsweep.measure.rhythm.band import MIN_CYCLES, MIN_SAMPLES, Band, PeriodRange
from slsweep.measure.rhythm.local import NODES_PER_CYCLE, LocalFit, fit_locally
from slsweep.measure.rhythm.search import Finding, search

_JUMP = 0.6  # of the amplitude, from one node to the next
_WEAK = 0.25  # of the typical amplitude
_ABOVE_NOISE, _FAR_ABOVE_NOISE = 2.0, 4.0
_LEAST_WHITE = 0.3  # of the local fits' error
_DETUNING = 1.4  # the factor by which a weak stretch's period may differ
_PERIOD_SMOOTHING = 0.5  # in periods


@dataclass(frozen=True, eq=False)
class Course:
    """A rhythm over time: its fundamental is amplitude × cos(phase)."""

    times: Floats
    phase: Floats  # unwrapped, and NaN where the rhythm is lost in noise or in a gap
    # The baseline and the waveform together, at times of their own.
    fit_times: Floats
    fit_values: Floats
    nodes_per_cycle: float
    allowed: PeriodRange = (0.0, math.inf)

    def phase_at(self, times: Floats) -> Floats:
        return np.interp(times, self.times, self.phase, left=np.nan, right=np.nan)

    def period_at(self, times: Floats) -> Floats:
        """Return the instantaneous period, or NaN where there is none in the allowed range."""
        period = np.interp(times, self.times, self.period, left=np.nan, right=np.nan)
        return np.where((period >= self.allowed[0]) & (period <= self.allowed[1]), period, np.nan)

    @cached_property
    def period(self) -> Floats:
        """Return 2π over the phase's rate at `times`, which is averaged over about a cycle."""
        steps = np.array([np.gradient(self.times), np.gradient(self.phase)])
        known = np.isfinite(steps[1] + self.phase)
        width = _PERIOD_SMOOTHING * self.nodes_per_cycle
        elapsed, advance = ndimage.gaussian_filter1d(
            np.where(known, steps, 0), width, mode="constant"
        )
        return math.tau * elapsed / np.where(known & (advance > 0), advance, np.nan)

    @property
    def period_range(self) -> tuple[float, float]:
        """Return the 5th and 95th percentile over time of what `period_at` gives."""
        periods = self.period_at(np.linspace(self.times[0], self.times[-1], self.times.size))
        if not (periods := periods[np.isfinite(periods)]).size:
            return math.nan, math.nan
        low, high = np.quantile(periods, [0.05, 0.95])
        return float(low), float(high)

    def mean_frequency(self) -> tuple[float, float]:
        """Return the cycles per unit of time where there is a phase, and the standard error.

        The error is by batch means, so it grows with the wandering.
        """
        turns = np.diff(self.phase) / math.tau
        elapsed, turns = np.diff(self.times)[np.isfinite(turns)], turns[np.isfinite(turns)]
        mean, batches = turns.sum() / elapsed.sum(), int(np.clip(turns.sum() / 2.5, 3, 24))
        sums = np.add.reduceat(turns - mean * elapsed, np.arange(batches) * turns.size // batches)
        return float(mean), float(np.sqrt(sums @ sums * batches / (batches - 1)) / elapsed.sum())


def course_of(
    found: Finding,
    position: Floats,
    times: Floats,
    signal: Floats,
    stands_out: Booleans | None = None,
) -> Course:
    """Return the course of a finding in the signal, whose `times` it knows as `position`.

    For a finding along a ridge, `stands_out` says where the ridge does, at even positions.
    """
    envelope, cycles = found.envelope, found.fit.cycles
    if envelope.is_uneven or stands_out is not None:
        local = fit_locally(found.position, found.values, cycles, len(found.tracked.amplitudes))
        nodes, fit_position = local.position, local.position
        in_gap = np.interp(nodes, envelope.position, np.isinf(envelope.noise)) > 0.5
        size = np.where(in_gap, 0, np.abs(local.values))
        if stands_out is None:
            present = _is_present(found, local, size)
        else:
            present = _is_on_ridge(local, size, stands_out)
        phase = np.unwrap(np.angle(local.values)) + math.tau * cycles * nodes
        phase[~present | _is_at_jump(local)] = np.nan
        curve = np.where(in_gap, np.nan, local.curve)
    else:
        nodes, phase, fit_position = envelope.position, envelope.phase(), found.position
        curve = found.values - found.tracked.residual + envelope.at(fit_position)
        curve -= found.tracked.fundamental
    return Course(
        np.interp(nodes, position, times),
        phase,
        np.interp(fit_position, position, times),
        np.ptp(signal) * curve + signal.mean(),
        nodes.size / cycles,
    )


def _is_at_jump(local: LocalFit) -> Booleans:
    """Return the nodes at either side of a jump, whose samples may belong to the other side."""
    size = np.abs(local.values) + 2 * local.noise
    jumps = np.abs(np.diff(local.values)) > _JUMP * np.minimum(size[1:], size[:-1])
    return np.append(jumps, False) | np.append(False, jumps)


def _is_on_ridge(local: LocalFit, size: Floats, stands_out: Booleans) -> Booleans:
    """Return where the ridge stands out, and where the rhythm carries on clearly from there.

    A ridge follows noise too, so a fit along it is no proof by itself.
    """
    sure = np.interp(local.position, np.linspace(0, 1, stands_out.size), stands_out) > 0.5
    sure &= size > _ABOVE_NOISE * local.noise
    return ndimage.binary_propagation(sure, mask=sure | (size > _FAR_ABOVE_NOISE * local.noise))


def _is_present(found: Finding, local: LocalFit, size: Floats) -> Booleans:
    """Return where the rhythm stands out from the noise around it.

    The local error knows only white noise, and drift would pass for a weak rhythm. So a weak
    stretch must show the rhythm by itself, or else carry on clearly from a stronger one.
    """
    # Hum and sharp spikes spoil the local fits throughout, but are no noise near the fundamental.
    throughout = np.quantile(local.noise, 0.15)
    white_share = np.clip(np.median(found.envelope.noise) / throughout, _LEAST_WHITE, 1)
    present = size > _ABOVE_NOISE * white_share * local.noise
    clear = size > _FAR_ABOVE_NOISE * local.noise
    pending = [slice(0, size.size)]
    while pending:
        stretch = pending.pop()
        if not (sizes := size[stretch][present[stretch]]).size:
            continue
        is_weak = size[stretch] < _WEAK * np.sum(sizes**2) / np.sum(sizes)
        for (run,) in ndimage.find_objects(ndimage.label(is_weak)[0]):
            weak = slice(stretch.start + run.start, stretch.start + run.stop)
            if _has_own_rhythm(found, local.position[weak]):
                pending.append(weak)
                continue
            from_before = np.logical_and.accumulate(clear[weak]) & (weak.start > 0)
            from_after = np.logical_and.accumulate(clear[weak][::-1])[::-1]
            present[weak] = from_before | (from_after & (weak.stop < size.size))
    return present


def _has_own_rhythm(found: Finding, nodes: Floats) -> bool:
    """Return whether a search of the samples among these nodes finds the same rhythm."""
    if nodes.size < MIN_CYCLES * NODES_PER_CYCLE:
        return False
    # The outermost samples may belong to a loud neighbour.
    kept = slice(*np.searchsorted(found.position, nodes[[2, -3]]))
    position, values = found.position[kept], found.values[kept]
    if position.size < MIN_SAMPLES or np.ptp(values) < 1e-9:
        return False
    cycles = found.fit.cycles * np.ptp(position)
    band = Band(cycles / _DETUNING, cycles * _DETUNING).widened(0)
    position, values = (position - position[0]) / np.ptp(position), values - values.mean()
    return search(position, values / np.ptp(values), 1e-12, band, is_given=True)[0] is not None
