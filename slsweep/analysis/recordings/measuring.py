"""Measure every signal of a recorded table."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from slsweep.analysis.recordings.signals import Signal, order_by_time
from slsweep.errors import InputError
from slsweep.files.table import read_table
from slsweep.measure.rhythm import Rhythm, measure_rhythm, response_at


@dataclass(frozen=True)
class ColumnMeasurement:
    samples: int
    rhythm: Rhythm
    chi: complex = complex(math.nan, math.nan)  # χ_c + iχ_s, when the force is known
    chi_stderr: float = math.nan
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, float | None]:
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
        }
        return {key: _finite_or_none(number) for key, number in numbers.items()}


@dataclass(frozen=True)
class TableMeasurement:
    columns: Mapping[str, ColumnMeasurement]
    warnings: tuple[str, ...]

    @property
    def median_period(self) -> float:
        """Over the columns that oscillate; NaN if none does."""
        periods = [each.rhythm.period for each in self.columns.values() if each.rhythm.found]
        return statistics.median(periods) if periods else math.nan

    def to_dict(self) -> dict[str, Any]:
        """Plain values for strict JSON: None stands for NaN."""
        return {
            "columns": {name: column.to_dict() for name, column in self.columns.items()},
            "median_period": _finite_or_none(self.median_period),
            "warnings": list(self.warnings),
        }


def measure_table(
    path: str | Path,
    *,
    time: str | None = None,
    columns: str | Sequence[str] | None = None,
    h: float | None = None,
    omega_ex: float | None = None,
    phase: float = 0.0,
    t1: float | None = None,
    t2: float | None = None,
) -> TableMeasurement:
    """Each column's frequency and amplitude between the times `t1` and `t2`.

    `columns` holds names or glob patterns; the default is every column of numbers. Given the
    force 2h cos(omega_ex t + phase), each column also gets its χ.
    """
    _check_options(h, omega_ex, phase, t1, t2)
    table = read_table(Path(path))
    signals = order_by_time(table, time, t1, t2)
    names = signals.select(columns or table.numeric_names)
    measured = {name: _measure(signals.column(name), h, omega_ex, phase) for name in names}
    warnings = [f"{name}: {text}" for name, each in measured.items() for text in each.warnings]
    if not columns:
        warnings += [
            f"{column.name}: skipped, because it holds text"
            for column in table.columns
            if column.is_label and column.flaw
        ]
    return TableMeasurement(measured, tuple(warnings))


def _measure(
    signal: Signal, h: float | None, omega_ex: float | None, phase: float
) -> ColumnMeasurement:
    samples = len(signal.times)
    rhythm = measure_rhythm(*signal)
    warnings: tuple[str, ...] = (rhythm.warning,) if rhythm.warning else ()
    if h is None or omega_ex is None:
        return ColumnMeasurement(samples, rhythm, warnings=warnings)
    response = response_at(*signal, omega_ex, phase)
    warnings += (response.warning,) if response.warning else ()
    return ColumnMeasurement(samples, rhythm, response.amplitude / h, response.stderr / h, warnings)


def _check_options(
    h: float | None, omega_ex: float | None, phase: float, t1: float | None, t2: float | None
) -> None:
    for name, value in {"h": h, "omega_ex": omega_ex, "phase": phase, "t1": t1, "t2": t2}.items():
        if value is not None and not math.isfinite(value):
            raise InputError(f"{name} is {value}. Give a finite number.")
    if (h is None) != (omega_ex is None) or (phase and h is None):
        raise InputError("χ needs the force 2h cos(omega_ex t + phase). Give both h and omega_ex.")
    for name, value in {"h": h, "omega_ex": omega_ex}.items():
        if value is not None and value <= 0:
            raise InputError(
                f"{name} is {value:g} and must be positive. "
                "For a recording without a force, leave out h and omega_ex."
            )
    if t1 is not None and t2 is not None and t1 >= t2:
        raise InputError(f"t1 is {t1:g} and t2 is {t2:g}. Make t1 the earlier time.")


def _finite_or_none(number: float) -> float | None:
    return number if math.isfinite(number) else None
