"""From a recorded table to the same record that a simulation gives."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from slsweep.analysis.recordings.manifest import Columns, Recording
from slsweep.analysis.recordings.signals import Signal, order_by_time
from slsweep.arrays import Floats
from slsweep.dynamics.solvers.system import Force
from slsweep.errors import InputError
from slsweep.files.table import read_table
from slsweep.interpolation import MARGIN
from slsweep.measure.record import Record
from slsweep.measure.resampling import resample
from slsweep.measure.rhythm import measure_rhythm

_LEAST_SAMPLES_PER_PERIOD = 6
_LEAST_PERIODS = 10
_LONGEST_GAP_PERIODS = 1.5
# The model's signals have no offset. One below this share of their swing could be an end effect.
_NOTABLE_OFFSET = 0.01


@dataclass(frozen=True)
class Loaded:
    """Without a probe, the record's `x_probe` repeats x̄ and is not to be used."""

    file: str
    record: Record
    has_probe: bool
    # The number of columns averaged into x̄.
    averaged: int
    warnings: tuple[str, ...]


class NotAnOscillation(Exception):
    """The table is well formed, but nothing can be inferred from it."""


def load_record(recording: Recording, columns: Columns, folder: Path) -> Loaded:
    path = folder / Path(recording.file.replace("\\", "/")).expanduser()
    signals = order_by_time(read_table(path), columns.time, recording.t1, recording.t2)
    mean, warnings = signals.average(columns.mean), []
    try:
        probe = signals.column(columns.probe)
    except InputError:
        named = columns.probe.casefold() in map(str.casefold, signals.table.names)
        if named or "probe" in columns.model_fields_set:
            raise
        probe = None
    omega = recording.omega_ex if recording.h > 0 else None
    if probe is not None:
        rhythm = measure_rhythm(*probe)
        if not rhythm.found:
            raise NotAnOscillation(
                f"{recording.file}: the probe does not oscillate ({rhythm.warning})"
            )
        omega = omega or rhythm.omega
    if omega is None:
        raise NotAnOscillation(f"{recording.file}: has no force and no column {columns.probe!r}")

    both = (mean, probe or mean)
    grid, shortened = _even_grid(both, 2 * np.pi / omega, recording.file)
    if shortened:
        warnings.append(
            f"{recording.file}: has long gaps; only t = {grid[0]:g} to {grid[-1]:g} is used."
        )
    resampled = [resample(*_around(signal, grid), grid, omega) for signal in both]
    for name, values in zip(("x̄", "the probe"), resampled, strict=True):
        offset = np.average(values, weights=np.hanning(values.size) ** 2)
        if abs(offset) > _NOTABLE_OFFSET * resampled[1].std():
            values -= offset
            warnings.append(f"{recording.file}: an offset of {offset:.3g} was removed from {name}.")
    # Without t1, the earlier half is left to the transient.
    t1 = grid[MARGIN] if recording.t1 is not None else grid[grid.size // 2]
    force = Force(recording.h, omega, recording.phase) if recording.h > 0 else Force()
    interval = (grid[-1] - grid[0]) / (grid.size - 1)
    record = Record(grid[0], interval, resampled[0], resampled[1], force, t1, grid[-1 - MARGIN])
    return Loaded(
        recording.file,
        record,
        probe is not None,
        len(signals.select(columns.mean)),
        tuple(warnings),
    )


def _around(signal: Signal, grid: Floats) -> Signal:
    first = max(int(np.searchsorted(signal.times, grid[0], "right")) - 1, 0)
    stop = int(np.searchsorted(signal.times, grid[-1])) + 1
    return Signal(signal.times[first:stop], signal.values[first:stop])


def _even_grid(signals: tuple[Signal, Signal], period: float, file: str) -> tuple[Floats, bool]:
    """Even times over the longest stretch in which neither signal has a long gap."""
    too_short = NotAnOscillation(f"{file}: holds fewer than {_LEAST_PERIODS} unbroken periods")
    if min(signal.times.size for signal in signals) < 4 * MARGIN:
        raise too_short
    spacing = max(float(np.median(np.diff(signal.times))) for signal in signals)
    if period / spacing < _LEAST_SAMPLES_PER_PERIOD:
        raise NotAnOscillation(
            f"{file}: has {period / spacing:.2g} samples a period, and {_LEAST_SAMPLES_PER_PERIOD} "
            "are needed. Is omega_ex in radians per unit of the time column?"
        )
    stretches = []
    for times, _ in signals:
        breaks = np.flatnonzero(np.diff(times) > _LONGEST_GAP_PERIODS * period)
        stretches.append((times[np.append(0, breaks + 1)], times[np.append(breaks, -1)]))
    # Each stretch common to both begins where one of either begins.
    starts = np.concatenate([begins for begins, _ in stretches])
    starts = starts[starts >= max(begins[0] for begins, _ in stretches)]
    stops = np.minimum(
        *(ends[np.searchsorted(begins, starts, "right") - 1] for begins, ends in stretches)
    )
    longest = np.argmax(stops - starts)
    span = stops[longest] - starts[longest]
    if span < _LEAST_PERIODS * period:
        raise too_short
    # Rounded times bias the median spacing, so count the intervals instead of dividing by it.
    sparser = min((signal.times for signal in signals), key=len)
    inside = sparser[(sparser >= starts[longest]) & (sparser <= stops[longest])]
    counts = np.round(np.diff(inside) / spacing)
    regular = np.abs(np.diff(inside) / spacing - counts).max() < 0.2
    intervals = int(counts.sum()) if regular else inside.size - 1
    return np.linspace(inside[0], inside[-1], intervals + 1), any(
        len(each[0]) > 1 for each in stretches
    )
