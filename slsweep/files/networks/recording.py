"""Recorded signals, one series a node, and their functional connectivity."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from slsweep.arrays import Floats
from slsweep.correlations import correlations
from slsweep.errors import InputError
from slsweep.files.networks.data import RecordingData, counted
from slsweep.files.networks.fc_matrix import AS_SERIES, as_fc, fc_in_grid, with_empty_row
from slsweep.files.networks.grid import Grid, grid_of_frame, is_frame, real_array
from slsweep.files.networks.grid_text import from_workbook, parse_grid
from slsweep.files.networks.labels import as_text, distinct_labels, heading, is_counting
from slsweep.files.networks.paths import naming
from slsweep.files.networks.variables import choose, inside, load_arrays
from slsweep.files.tables import format_of, read_table
from slsweep.files.tables.table import is_time_name
from slsweep.files.text import open_text

_FEWEST_SAMPLES = 3
# A longer text is no FC, and is not read twice.
_BYTES_PER_CELL = 60
_TIMES = ("timestamp", "seconds")
_CLOCKS = (*_TIMES, "sample", "frame", "index", "tr", "volume")


def read_recording(path: Path, name: str | None, size: int) -> RecordingData:
    """Return the functional connectivity of the signals in a file.

    `size` is the number of nodes, which settles whether the series are rows or columns.
    """
    with naming(path):
        kind = format_of(path)
        if kind in ("text", "workbook"):
            return _from_table(path, name, size)
        arrays = inside(load_arrays(path, kind), name)
        if len(arrays) == 1 and (records := next(iter(arrays.values()))).dtype.names:
            fields = list(records.dtype.names)
            return _from_grid(Grid([records[field].ravel() for field in fields], fields), size)

        def fits(array: Any) -> bool:
            shape = [length for length in array.shape if length != 1]
            return len(shape) == 2 and bool({size, size + 1} & {*shape})

        key = choose(path, arrays, fits)
        vectors = {
            short: array.ravel()
            for short, array in arrays.items()
            if isinstance(array, np.ndarray) and 1 < array.size == arrays[key].size in array.shape
        }
        if len(vectors) > 1:
            names = [short.rpartition("/")[2] for short in vectors]
            return _from_grid(Grid([*vectors.values()], names), size)
        return recording_from(arrays[key], size)


def recording_from(thing: Any, size: int) -> RecordingData:
    """Return the connectivity of an array, a DataFrame, a DataArray or a dict of series."""
    if hasattr(thing, "dims") and hasattr(thing, "to_pandas") and np.ndim(thing) == 2:
        thing = (thing.T if is_time_name(str(thing.dims[1])) else thing).to_pandas()
    if is_frame(thing):
        grid = grid_of_frame(thing)
        return _fc_if_any(lambda: _from_grid(grid, size), lambda: fc_in_grid(grid, size))
    if isinstance(thing, dict):
        columns = [real_array(series, f"series {key!r}").ravel() for key, series in thing.items()]
        if len({len(column) for column in columns}) != 1:
            raise InputError("the series differ in length. Fill the gaps with NaN.")
        return _from_grid(Grid(columns, list(map(as_text, thing))), size)
    values = real_array(thing.toarray() if hasattr(thing, "toarray") else thing, "the recording")
    values = values.squeeze() if values.ndim > 2 else values
    if values.ndim > 2:
        raise InputError(f"the recording has {values.ndim} axes. Give two: nodes and times.")
    return _from_matrix(np.atleast_2d(values), size, [], [])


def _from_table(path: Path, sheet: str | None, size: int) -> RecordingData:
    return _fc_if_any(
        lambda: _from_grid(_table_grid(path, sheet), size), lambda: _fc_in_file(path, sheet, size)
    )


def _fc_in_file(path: Path, sheet: str | None, size: int) -> RecordingData | None:
    """Return the FC that the file holds, if it is read as a network's matrix is."""

    def required_fc(grid: Grid) -> RecordingData:
        if not (found := fc_in_grid(grid, size)):
            raise InputError("is no FC.")
        return found

    grid = None
    with suppress(InputError):
        if format_of(path) == "workbook":
            return from_workbook(path, sheet, (), required_fc)
        if sheet is None and path.stat().st_size < _BYTES_PER_CELL * (size + 30) ** 2:
            with open_text(path) as stream:
                grid = parse_grid(stream, path, ())
    return fc_in_grid(grid, size) if grid else None


def _fc_if_any(
    as_table: Callable[[], RecordingData], as_matrix: Callable[[], RecordingData | None]
) -> RecordingData:
    """Return the table's reading, unless it misses an FC.

    Series have no infinite values, no empty first row, and no numbers for the names of their rows.
    """
    try:
        recording = as_table()
    except InputError:
        if found := as_matrix():
            return found
        raise
    if recording.from_series and (found := as_matrix()):
        return replace(found, correction=AS_SERIES)
    return recording


def _table_grid(path: Path, sheet: str | None) -> Grid:
    table = read_table(path, sheet)
    columns, names = [], []
    for column in table.columns:
        is_clock = table.has_header and is_time_name(column.name)
        if column.flaw and not column.is_label and not is_clock:
            raise InputError(column.flaw)
        if column.is_label and column.texts is not None:
            columns.append(column.texts.astype(object))
        elif not column.flaw:
            columns.append(column.values)
        else:
            continue
        names.append("" if column.is_label and not column.flaw else column.written_name)
    if not columns:
        raise InputError("has no column of numbers. Give a series for each node.")
    warnings = tuple(
        warning.replace("with --sheet", 'as "FILE:NAME"') for warning in table.warnings
    )
    return Grid(columns, names if table.has_header else None, table.lines, warnings=warnings)


def _from_grid(grid: Grid, size: int) -> RecordingData:
    names = grid.header or [""] * grid.width
    is_index = bool(grid.header) and not names[0]
    kept = [
        column
        for column in range(is_index, grid.width)
        if grid.is_numeric(column) and not is_time_name(names[column])
    ]
    if len(kept) != size:
        kept = [column for column in kept if heading(names[column]) not in _CLOCKS]
    if not kept or not grid.rows:
        raise InputError("the recording has no series of numbers. Give one for each node.")
    has_row_labels = not grid.is_numeric(0) and not is_time_name(names[0])
    recording = _from_matrix(
        np.column_stack([grid.numbers(column) for column in kept]),
        size,
        grid.texts(0) if has_row_labels and grid.rows <= size + 1 else [],
        [names[column] for column in kept] if grid.header else [],
        is_timed=any(map(is_time_name, names)),
    )
    if recording.series is not None and len(recording.series) == grid.rows:
        times = _times_in(grid, names, kept)
        recording = recording if times is None else replace(recording, times=times)
    # An FC's empty diagonal is no gap.
    said = [text for text in grid.warnings if recording.from_series or "are gaps" not in text]
    return replace(recording, warnings=(*said, *recording.warnings))


def _times_in(grid: Grid, names: list[str], of_series: list[int]) -> Floats | None:
    """Return the column that is named as times, or else an index that does not just count."""
    others = [at for at in range(grid.width) if at not in of_series and grid.is_numeric(at)]
    for column in others:
        if is_time_name(names[column]) or heading(names[column]) in _TIMES:
            with suppress(InputError):  # times are needed only for a filter
                return grid.numbers(column)
    is_index = 0 in others and not names[0] and grid.columns[0].dtype.kind in "fiu"
    return _unless_counting(grid.numbers(0)) if is_index else None


def _unless_counting(clock: Floats) -> Floats | None:
    """Return a column without a name as times, unless it may be the samples' numbers."""
    return clock if _is_clock(clock) and np.median(np.diff(clock)) != 1 else None


def _from_matrix(
    values: Floats, size: int, rows: list[str], columns: list[str], is_timed: bool = False
) -> RecordingData:
    shape, warnings = values.shape, []
    if shape[1] == size and (square := with_empty_row(values)) is not None:
        values, rows = square, []
    if values.shape == (size, size) and (given := as_fc(values, rows, columns)):
        return given
    times = None
    if not columns and _starts_with_names(values):
        columns, values, rows = list(map(as_text, values[0])), values[1:], rows[1:]
        columns = [] if is_counting(columns) else columns
        if values.shape[1] == size + 1 and _is_clock(values[:, 0]):
            times, values, columns = _unless_counting(values[:, 0]), values[:, 1:], columns[1:]
        if values.shape == (size, size) and (given := as_fc(values, rows, columns)):
            return given
    if np.isinf(values).any():
        raise InputError("the recording holds an infinite value. Use NaN for a gap.")
    ways = [("columns", values, columns), ("rows", values.T, rows)]
    ways = ways[:1] if is_timed else ways[::-1] if rows else ways
    exact = [way for way in ways if way[1].shape[1] == size]
    timed = [
        (layout, series[:, 1:], labels[1:])
        for layout, series, labels in ways
        if series.shape[1] == size + 1 and _is_clock(series[:, 0])
    ]
    if not exact + timed:
        raise InputError(
            f"the recording has {counted(shape[0], 'row')} and {counted(shape[1], 'column')} of "
            f"signals, and the network has {counted(size, 'node')}. Give one series a node."
        )
    layout, series, labels = (exact + timed)[0]
    if not exact:
        times = _unless_counting(values[:, 0] if layout == "columns" else values[0])
    if len(series) < _FEWEST_SAMPLES:
        raise InputError(f"the series have {counted(len(series), 'sample')}. Give three or more.")
    if len(series) == size and not is_timed:
        warnings.append(
            f"this square table is not symmetric, so it is read as series in {layout}, and not as "
            "an FC. If it is one, make it symmetric."
        )
    elif len(exact + timed) > 1 and not labels:
        warnings.append(f"the series could lie in rows or in columns, and are read in {layout}.")
    if exact and size > 1 and len(series) > 10 and _is_clock(series[:, 0], even=True):
        warnings.append("the first series rises evenly, like times. If so, a series is missing.")
    fc = correlations(series)
    if (flat := np.flatnonzero(np.isnan(fc.diagonal()))).size:
        listed = ", ".join(labels[node] if labels else str(node + 1) for node in flat[:8])
        warnings.append(f"constant or empty series have no correlation, which is NaN: {listed}.")
    reading = f"{size:,} series of {len(series):,} samples, in {layout}"
    if gaps := int(np.isnan(series).sum()):
        reading += f", with {counted(gaps, 'gap')}"
    return RecordingData(
        fc, distinct_labels(labels), reading, tuple(warnings), series=series, times=times
    )


def _starts_with_names(values: Floats) -> bool:
    """Return whether the first row counts the columns, or holds whole ids above fractions."""
    if min(values.shape) < 3:
        return False
    first, rest = values[0, int(np.isnan(values[0, 0])) :], values[1:]
    if (first != np.round(first)).any() or len(np.unique(first)) < len(first):
        return False
    is_apart = np.nanmin(np.abs(first)) > 100 * np.abs(np.nan_to_num(rest)).max()
    is_whole = (np.nan_to_num(rest) % 1 == 0).all()
    return is_counting(list(map(as_text, first))) or bool(is_apart and not is_whole)


def _is_clock(values: Floats, even: bool = False) -> bool:
    steps = np.diff(values)
    is_rising = steps.size > 0 and bool((steps > 0).all())
    return is_rising and (not even or bool(np.allclose(steps, steps[0], 1e-3, 0)))
