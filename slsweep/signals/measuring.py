"""Measure every signal of a recorded table."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from slsweep.arrays import Floats
from slsweep.measure.order import Order, order_of
from slsweep.measure.rhythm import Rhythm, measure_rhythm
from slsweep.measure.rhythm.band import PeriodRange
from slsweep.measure.rhythm.forced import response_at
from slsweep.signals.series import Signal, Signals
from slsweep.text_table import TextTable

_MOST_TIMES, _MOST_PERIOD_TIMES = 5000, 100
_FEW = 0.5  # of the columns
_UNLIKE = 1.8  # a ratio of periods


@dataclass(frozen=True)
class ColumnMeasurement:
    samples: int
    rhythm: Rhythm
    chi: complex = complex(math.nan, math.nan)  # χ_c + iχ_s, when the force is known
    chi_stderr: float = math.nan
    warnings: tuple[str, ...] = ()

    def phase_at(self, times: Floats) -> Floats:
        """Return the unwrapped phase in radians, with 0 at a crest of the fundamental, or NaN."""
        course, times = self.rhythm.course, np.asarray(times, float)
        return course.phase_at(times) if course else np.full(times.shape, np.nan)

    def period_at(self, times: Floats) -> Floats:
        """Return the period, averaged over about a cycle, or NaN where there is no phase."""
        course, times = self.rhythm.course, np.asarray(times, float)
        return course.period_at(times) if course else np.full(times.shape, np.nan)

    def to_dict(self) -> dict[str, float | None]:
        low, high = self.rhythm.course.period_range if self.rhythm.course else (math.nan, math.nan)
        numbers = {
            "samples": self.samples,
            "omega": self.rhythm.omega,
            "omega_stderr": self.rhythm.omega_stderr,
            "frequency": self.rhythm.frequency,
            "period": self.rhythm.period,
            "period_stderr": self.rhythm.period_stderr,
            "amplitude": self.rhythm.amplitude,
            "amplitude_stderr": self.rhythm.amplitude_stderr,
            "chi_c": self.chi.real,
            "chi_s": self.chi.imag,
            "chi_stderr": self.chi_stderr,
            "period_low": low,
            "period_high": high,
        }
        return {key: _finite_or_none(number) for key, number in numbers.items()}


@dataclass(frozen=True)
class TableMeasurement:
    """The rhythm of each of the `columns`, each with `phase_at(times)`, and the `order` of all."""

    columns: Mapping[str, ColumnMeasurement]
    warnings: tuple[str, ...]
    # How the file was read, and the unit of its times if that is known.
    understood: str = ""
    time_unit: str | None = None
    # The table's times, thinned to at most 5,000.
    times: Floats = field(default_factory=lambda: np.empty(0), repr=False, compare=False)
    order: Order | None = field(default=None, compare=False)
    report: Path | None = None

    @property
    def periods(self) -> list[float]:
        """Return the periods of the columns that oscillate."""
        return [column.rhythm.period for column in self.columns.values() if column.rhythm.found]

    @property
    def median_period(self) -> float:
        """Return the median of `periods`, or NaN if no column oscillates."""
        return statistics.median(self.periods) if self.periods else math.nan

    @property
    def period_quartiles(self) -> list[float]:
        return np.quantile(self.periods, [0.25, 0.75]).tolist() if self.periods else []

    @property
    def table(self) -> TextTable:
        with_chi = any(not math.isnan(column.chi_stderr) for column in self.columns.values())
        rows = []
        for name, column in self.columns.items():
            rhythm, chi = column.rhythm, column.chi
            pairs = [
                (rhythm.period, rhythm.period_stderr),
                (rhythm.omega, rhythm.omega_stderr),
                (rhythm.amplitude, rhythm.amplitude_stderr),
                *[(chi.real, column.chi_stderr), (chi.imag, column.chi_stderr)] * with_chi,
            ]
            rows.append((name, *(_with_error(*pair) for pair in pairs)))
        period = f"period ({self.time_unit})" if self.time_unit else "period"
        headings = ("column", period, "omega", "amplitude") + ("chi_c", "chi_s") * with_chi
        return TextTable("Oscillations", headings, tuple(rows))

    def to_dict(self) -> dict[str, Any]:
        """Return plain values for strict JSON, in which None stands for NaN."""
        content: dict[str, Any] = {
            "columns": {name: column.to_dict() for name, column in self.columns.items()},
            "median_period": _finite_or_none(self.median_period),
            "warnings": list(self.warnings),
            "understood": self.understood,
            "time_unit": self.time_unit,
            "period_over_time": self._period_over_time(),
        }
        if len(self.columns) > 1:
            order = self.order
            content["period_quartiles"] = self.period_quartiles
            content["order"] = order and {
                "time": order.time.tolist(),
                "r": order.r.tolist(),
                "mean": order.mean,
            }
        return content

    def _period_over_time(self) -> dict[str, Any]:
        times = _thinned(self.times, _MOST_PERIOD_TIMES)
        periods = {
            name: [_finite_or_none(period) for period in column.period_at(times).tolist()]
            for name, column in self.columns.items()
        }
        return {"time": times.tolist(), "columns": periods}


def measure_signals(
    signals: Signals,
    columns: str | Sequence[str] | None,
    h: float | None,
    omega_ex: float | None,
    phase: float,
    period: PeriodRange | None = None,
) -> TableMeasurement:
    """Return the rhythm of each column, sought within `period`, and their order parameter."""
    names = signals.select(columns or signals.table.numeric_names)
    measured = {name: _measure(signals.column(name), h, omega_ex, phase, period) for name in names}
    rhythms = [column.rhythm for column in measured.values()]
    warnings = [*signals.warnings, *_median_warnings(rhythms), *_spread_warnings(rhythms)]
    warnings += [f"{name}: {text}" for name, column in measured.items() for text in column.warnings]
    if not columns:
        warnings += signals.doubts_about_all()
    times = _thinned(signals.times_of(names), _MOST_TIMES)
    courses = [rhythm.course for rhythm in rhythms if rhythm.course]
    order = order_of(courses, times)
    return TableMeasurement(
        measured, tuple(warnings), signals.understood, signals.clock.unit, times, order
    )


def _median_warnings(rhythms: Sequence[Rhythm]) -> list[str]:
    """Return a warning if the median period rests on few of the columns, or on doubtful ones."""
    found = [rhythm for rhythm in rhythms if rhythm.found]
    are_few = len(found) < _FEW * len(rhythms)
    are_doubtful = all(rhythm.warning for rhythm in found)
    if len(rhythms) < 2 or not found or not (are_few or are_doubtful):
        return []
    text = f"the median period rests on {'only ' * are_few}{len(found)} of {len(rhythms)} series"
    if are_doubtful:
        text += ", which is doubtful" if len(found) == 1 else ", all of them doubtful"
    if are_few and are_doubtful:
        text += ". Noise alone gives a doubtful period now and then"
    return [text]


def _spread_warnings(rhythms: Sequence[Rhythm]) -> list[str]:
    """Return a warning if the middle half of the periods are too unlike to be one rhythm's."""
    periods = sorted(rhythm.period for rhythm in rhythms if rhythm.found)
    quarter = len(periods) // 4
    if not periods or periods[-1 - quarter] < _UNLIKE * periods[quarter]:
        return []
    return [
        f"the periods range from {periods[0]:.4g} to {periods[-1]:.4g}, so their median and r "
        "mean little. Choose series of one rhythm with --column"
    ]


def _thinned(times: Floats, most: int) -> Floats:
    return times[:: math.ceil(times.size / most) or 1]


def _measure(
    signal: Signal,
    h: float | None,
    omega_ex: float | None,
    phase: float,
    period: PeriodRange | None,
) -> ColumnMeasurement:
    samples = len(signal.times)
    rhythm = measure_rhythm(*signal, period)
    warnings: tuple[str, ...] = (rhythm.warning,) if rhythm.warning else ()
    if h is None or omega_ex is None:
        return ColumnMeasurement(samples, rhythm, warnings=warnings)
    response = response_at(*signal, omega_ex, phase)
    warnings += (response.warning,) if response.warning else ()
    return ColumnMeasurement(samples, rhythm, response.amplitude / h, response.stderr / h, warnings)


def _finite_or_none(number: float) -> float | None:
    return number if math.isfinite(number) else None


def _with_error(value: float, stderr: float) -> str:
    """Return the value to the second digit of its error, but to no more than seven digits."""
    if math.isnan(value):
        return "-"
    if not value or not stderr > 1e-7 * abs(value):
        return f"{value:.7g}"
    decimals = 1 - math.floor(math.log10(stderr))
    return f"{round(value, decimals):.7g} ± {round(stderr, decimals):g}"
