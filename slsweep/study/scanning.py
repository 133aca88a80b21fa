"""A study's scanner: its checks, and what it makes of a recording."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from slsweep.arrays import Floats
from slsweep.correlations import correlations
from slsweep.dynamics.networks.packing import Packed
from slsweep.errors import InputError, blaming
from slsweep.files.networks.data import RecordingData
from slsweep.measure.band_pass import band_passed, memory_of
from slsweep.protocols.parameters import NONE
from slsweep.protocols.point import Point
from slsweep.protocols.scanner import Scanner
from slsweep.protocols.simulation import Simulation
from slsweep.study.document import OutputSection

_FEWEST_SAMPLES = 8
# A record should last so many of a filter's memories, and must last so many windows of FC.
_MEMORIES, _WINDOWS = 5, 3
# The vessels forget their start within so many seconds.
_SETTLING_SECONDS = 20
# Times are often rounded, by up to this share of their step.
_JITTER = 0.2
# Two intervals agree within this share. Beyond this ratio, they cannot be in one unit.
_SAME, _OTHER_UNIT = 0.01, 10
_MOST_MISSING = 0.5


def scanner_of(output: OutputSection) -> Scanner:
    band = (output.band[0], output.band[1]) if output.band else None
    if output.fcd_window and "fcd" not in output.observables:
        raise InputError('output.fcd_window: has no effect. Add "fcd" to output.observables.')
    if band and output.interval:
        with blaming("output.band"):
            _require_resolved(band[1], output.interval, "shorten output.interval")
    return Scanner(output.interval, band, output.bold, output.fcd_window)


def _require_resolved(high: float, interval: float, remedy: str) -> None:
    if high >= 0.5 / interval:
        raise InputError(
            f"samples {interval:g} apart hold frequencies below {0.5 / interval:g}, and the band "
            f"reaches {high:g}. Give it in cycles per unit of the model's time, or {remedy}."
        )


def scanned(
    recording: RecordingData, scanner: Scanner, needs_series: bool
) -> tuple[RecordingData, dict[str, Any]]:
    """Return the recording through the scanner's band, and what a store keeps beside its FC."""
    if not (scanner.interval or scanner.band or needs_series):
        return recording, {}
    if recording.series is None:
        said = ["it is an FC, so output.band cannot filter it."] * bool(scanner.band)
        return replace(recording, warnings=(*recording.warnings, *said)), {}
    series, interval, said = _evenly_spaced(recording.series, recording.times, scanner)
    reading = f"{recording.reading}, {interval:g} apart"
    if band := scanner.band:
        _require_resolved(band[1], interval, "correct the recording's times")
        series, reading = band_passed(series, interval, band), f"{reading}, through the band"
        said += _if_short(interval * (len(series) - 1), scanner)
    members = {"series": series, "interval": np.float64(interval), "band": np.array(band or ())}
    warnings = (*recording.warnings, *said)
    return replace(recording, fc=correlations(series), reading=reading, warnings=warnings), members


def _evenly_spaced(
    series: Floats, times: Floats | None, scanner: Scanner
) -> tuple[Floats, float, list[str]]:
    """Return the series with NaN for missing rows, their interval, and warnings."""
    if times is None:
        if not scanner.interval:
            raise InputError("has no column of times. Set output.interval to its samples' spacing.")
        return series, scanner.interval, []
    steps = np.diff(times)
    if not (steps > 0).all():
        raise InputError("its times do not rise from row to row. Sort them, or remove that column.")
    rows = np.append(0, np.cumsum(np.maximum(np.rint(steps / np.median(steps)), 1))).astype(int)
    interval = float(f"{(times[-1] - times[0]) / rows[-1]:.9g}")
    is_uneven = np.abs(times - times[0] - interval * rows).max() > _JITTER * interval
    if is_uneven or len(rows) < (1 - _MOST_MISSING) * rows[-1]:
        raise InputError("its times are not evenly spaced. Resample it, or give one session.")
    even = np.full((rows[-1] + 1, series.shape[1]), np.nan)
    even[rows] = series
    return even, *_in_models_time(interval, scanner)


def _in_models_time(own: float, scanner: Scanner) -> tuple[float, list[str]]:
    stated, unit = scanner.interval, scanner.bold or 1
    if not stated and unit != 1:
        raise InputError("its times may be seconds, and the model's are not. Set output.interval.")
    if not stated or abs(own / stated - 1) < _SAME or abs(own / unit / stated - 1) < _SAME:
        return stated or own, []
    both = f"its times are {own:g} apart, and output.interval is {stated:g}"
    if not 1 / _OTHER_UNIT < own / stated < _OTHER_UNIT:
        raise InputError(f"{both}. Give them in the model's unit of time, or remove that column.")
    return own, [f"{both}. It is read by its own times, in the model's unit."]


def _if_short(length: float, scanner: Scanner) -> list[str]:
    if not scanner.band or length >= (least := _MEMORIES * memory_of(scanner.band)):
        return []
    return [f"it lasts {length:g}, and below {least:.3g} its ends weigh on the filtered signal."]


def with_recordings(scanner: Scanner, recordings: Mapping[str, Packed], has_fcd: bool) -> Scanner:
    """Return the scanner, with the recordings' interval if they need one and it has none."""
    intervals = {
        float(own) for at in recordings.values() if (own := at.get("interval")) is not None
    }
    if not scanner.interval and len(intervals) > 1:
        raise InputError("output.interval: the recordings differ in theirs. Set the run's.")
    scanner = replace(scanner, interval=scanner.interval or next(iter(intervals), None))
    for name, recording in recordings.items():
        with blaming(name):
            _check_recording(recording, scanner, has_fcd)
    return scanner


def _check_recording(recording: Packed, scanner: Scanner, has_fcd: bool) -> None:
    series, interval, band = map(recording.get, ("series", "interval", "band"))
    if band is not None and tuple(band) != (scanner.band or ()):
        raise InputError("was read with another output.band. Give the signals themselves again.")
    if not has_fcd:
        return
    if series is None or interval is None:
        raise InputError('has no signals over time, which "fcd" needs. Give those, and no FC.')
    _require_windows(len(series) * float(interval), float(interval), scanner)


def _require_windows(length: float, interval: float, scanner: Scanner) -> None:
    window = scanner.fc_window
    if window < _FEWEST_SAMPLES * interval:
        raise InputError(
            f"a window of {window:g} has under {_FEWEST_SAMPLES} samples. Raise output.fcd_window."
        )
    if length < _WINDOWS * window:
        raise InputError(
            f'"fcd" needs {_WINDOWS} windows of {window:g}, and there is {length:g}. Take a longer '
            "time, or lower output.fcd_window."
        )


def check_scanner(simulation: Simulation, point: Point) -> dict[str, str]:
    """Return warnings by their keys, or raise InputError."""
    if "fcd" in simulation.observables and point.settings["recording"] == NONE:
        raise InputError('output.observables: "fcd" needs a `recording` at every point. Give one.')
    if not (scanner := point.setup.scanner):
        return {}
    key = f"output.{next(iter(scanner.to_dict()))}"
    if "phase" in simulation.observables:
        raise InputError(f'{key}: the observable "phase" records in its own way. Remove either.')
    t1, t2 = point.values["t1"], point.values["t2"]
    if interval := scanner.interval:
        with blaming(key):
            _check_interval(simulation, point, interval)
    warnings = {}
    for said in _if_short(t2 - t1, scanner):
        warnings["t2"] = f"the window is short: {said}"
    if scanner.bold and point.size - 1 > 0 and t1 * scanner.bold < _SETTLING_SECONDS:
        warnings["t1"] = (
            f"BOLD starts from rest in all nodes, which correlates them for {_SETTLING_SECONDS} s. "
            f"Raise it to {_SETTLING_SECONDS / scanner.bold:g}."
        )
    if interval and scanner.band and not (scanner.bold or point.model.definition):
        fastest = point.nodes.fastest_frequency / (2 * np.pi)
        if fastest > 0.5 / interval:
            warnings["mu"] = (
                f"nodes make {fastest:.3g} cycles per unit of time, and samples {interval:g} apart "
                "alias that, maybe into the band. Shorten output.interval."
            )
    return warnings


def _check_interval(simulation: Simulation, point: Point, interval: float) -> None:
    scanner, (t1, t2) = point.setup.scanner, (point.values["t1"], point.values["t2"])
    fewest = _FEWEST_SAMPLES if scanner.filters or simulation.has_pairs else 2
    if scanner.end(t2) - t1 < (fewest - 1) * interval * (1 - 1e-9):
        raise InputError(f"the window from t1 to t2 holds under {fewest} samples. Lengthen it.")
    if (definition := point.model.definition) and definition.is_map and interval % 1:
        raise InputError(f"a map has whole times, not {interval:g}. Round it.")
    if "final" in simulation.observables and scanner.end(t2) != t2:
        raise InputError(
            f'a run ends at its last sample, and "final" is at t2. Set t2 to '
            f"{scanner.end(t2):.12g}."
        )
    if "fcd" in simulation.observables:
        if point.size < 3:
            raise InputError('"fcd" needs three nodes or more. Remove it.')
        _require_windows(t2 - t1, interval, scanner)
