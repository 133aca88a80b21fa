"""A recording as the phase estimator sees it. Arrays are nodes × cells, and time is in periods."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from slsweep.arrays import Booleans, Complexes, Floats
from slsweep.dynamics.forces import Force
from slsweep.measure.phasors import (
    FILTER_REACH,
    FILTER_WIDTH,
    NODES_PER_PERIOD,
    Phasors,
    filtered,
    phasors_of,
)

# The ascending times and the values of one series, without its gaps.
Series = tuple[Floats, Floats]
STEP = 1 / NODES_PER_PERIOD
TAPS = np.exp(-0.5 * (np.arange(-FILTER_REACH, FILTER_REACH + 1) / FILTER_WIDTH) ** 2)
TAPS /= TAPS.sum()
# A phase counts where the filter has this share of its samples, and at most this error.
_LEAST_COVER, _LARGEST_ERROR = 0.72, 0.6
_FEWEST_SAMPLES, _FEWEST_CYCLES, _FEWEST_PER_PERIOD = 12, 2.5, 3.2
# Noise alone, through the filter, keeps about this much of its phase for a period and a half.
_COHERENCE_OF_NOISE = 0.3
# A mean field that is this like the cells' own average tells nothing more.
_SAME_FIELD = 0.995
_NOTHING = np.empty(0, complex)


@dataclass(frozen=True)
class Cells:
    """Oscillators that were recorded together, each in any unit."""

    series: Sequence[Series]
    # The mean over the whole population, in the unit of an average cell.
    mean: Series | None = None
    # A tone, or a recorded force in a unit that all recordings share.
    force: Series | Force | None = None


@dataclass(frozen=True)
class PhaseRecord:
    # e^{iφ}, in a frame that turns once a period; 0 where the phase is not known.
    phasors: Complexes
    # Each cell's mean speed in that frame, roughly.
    detuning: Floats
    # The share of a node's usual samples that it has.
    cover: Floats
    # The variance that the observer's noise gives the phase at one node, before the filter; and
    # the inverse square of the amplitude, beside the cell's usual one.
    jitter: Floats
    fading: Floats
    # In the same frame: a recorded mean field r e^{iψ}, and the force. Empty if there is none.
    field: Complexes
    force: Complexes
    # True if a mean field was recorded, though it may be just the cells' average.
    has_mean: bool
    # The amplitudes' quick changes beyond the observer's noise, as a share of them.
    unsteadiness: float
    # The time of the first node, in the recording's unit.
    start: float
    # True if the force is only a guess from the phases, so that a simulation must guess its own.
    suspects_tone: bool = False
    filter_gain = float(np.sum(TAPS**2))

    @property
    def known(self) -> Booleans:
        return self.phasors != 0

    @property
    def cycles(self) -> float:
        return (len(self.phasors) - 1) * STEP


def phase_record(cells: Cells, period: float) -> tuple[PhaseRecord, Booleans]:
    """Of the cells that have a rhythm near this period; and which those are."""
    used = np.array([_can_have_phases(series, period) for series in cells.series], bool)
    ends = [cells.series[at][0][end] for at in np.flatnonzero(used) for end in (0, -1)] or [0.0]
    start, size = min(ends), round(np.ptp(ends) / period * NODES_PER_PERIOD) + 1
    times = np.arange(size) * STEP

    def of(series: Series, is_cell: bool = True) -> tuple[Phasors, Complexes]:
        own = (series[0] - start) / period
        inside = (own > -STEP / 2) & (own < times[-1] + STEP / 2)
        found = phasors_of(own[inside], series[1][inside], size, is_cell)
        return found, found.values * np.exp(1j * (found.carrier - 2 * np.pi) * times)

    def beside(series: Series | None) -> Complexes:
        overlaps = (
            series and np.sum((series[0] >= start) & (series[0] <= max(ends))) > _FEWEST_SAMPLES
        )
        return of(series, is_cell=False)[1] if series and overlaps else _NOTHING

    phasors, detuning = np.zeros((size, used.size), complex), np.zeros(used.size)
    cover, jitter, fading, amplitudes = np.zeros((4, *phasors.shape))
    shaking = list[float]()
    for cell in np.flatnonzero(used):
        found, values = of(cells.series[cell])
        smooth = filtered(found.counts)
        usual = np.median(smooth[found.counts > 0])
        amplitude = np.maximum(found.amplitude, 1e-3 * found.amplitude.max() + 1e-300)
        cover[:, cell], amplitudes[:, cell] = found.counts / usual, amplitude
        jitter[:, cell] = np.minimum(2 * (found.noise / amplitude) ** 2 / usual, 25)
        known = jitter[:, cell] * PhaseRecord.filter_gain < _LARGEST_ERROR**2
        known &= (smooth > _LEAST_COVER * usual) & (values != 0)
        phasors[known, cell] = np.exp(1j * np.angle(values[known]))
        used[cell] = _keeps_its_phase(phasors[:, cell])
        fading[:, cell] = (
            np.minimum((np.median(amplitude[known]) / amplitude) ** 2, 100) if used[cell] else 0
        )
        detuning[cell] = found.carrier - 2 * np.pi
        if used[cell]:
            by_noise = np.mean(jitter[known, cell]) * PhaseRecord.filter_gain
            shaking.append(np.var(np.abs(values[known]) / amplitude[known]) - by_noise)
    unsteadiness = max(float(np.median(shaking or [0])), 0) ** 0.5
    phasors, cover, jitter, fading, amplitudes = (
        np.ascontiguousarray(values[:, used])
        for values in (phasors, cover, jitter, fading, amplitudes)
    )
    field = beside(cells.mean) if used.any() else _NOTHING
    if has_mean := bool(field.size):
        field = _in_cells_amplitudes(field, amplitudes, cover)
        average = phasors.mean(axis=1)
        likeness = abs(np.vdot(average, field)) / (
            np.linalg.norm(average) * np.linalg.norm(field) + 1e-300
        )
        field = _NOTHING if used.sum() > 2 and likeness > _SAME_FIELD and not cells.force else field
    if isinstance(tone := cells.force, Force):
        angle = tone.omega * (start + period * times) + tone.phase - 2 * np.pi * times
        force = tone.h * np.exp(1j * angle) if tone.h else _NOTHING
    else:
        force = beside(tone)
    record = PhaseRecord(
        phasors, detuning[used], cover, jitter, fading, field, force, has_mean, unsteadiness, start
    )
    return record, used


def _can_have_phases(series: Series, period: float) -> bool:
    times, values = series
    return bool(
        times.size >= _FEWEST_SAMPLES
        and np.ptp(times) > _FEWEST_CYCLES * period
        and np.median(np.diff(times)) < period / _FEWEST_PER_PERIOD
        and np.ptp(values) > 1e-12 * np.abs(values).max()
    )


def _keeps_its_phase(phasors: Complexes) -> bool:
    apart = 3 * NODES_PER_PERIOD // 2
    turns = phasors[apart:] * phasors[:-apart].conj()
    pairs = np.count_nonzero(turns)
    return bool(pairs > 2 and abs(turns.sum()) > _COHERENCE_OF_NOISE * pairs)


def _in_cells_amplitudes(field: Complexes, amplitudes: Floats, cover: Floats) -> Complexes:
    """A cell's amplitude hides in a gap, so the others' stands for it."""
    has_samples = filtered(cover.T).T > 0.3
    typical = np.sum(amplitudes * has_samples, axis=1) / np.maximum(has_samples.sum(axis=1), 1)
    return np.where(typical > 0, field / (typical + 1e-300), 0)
