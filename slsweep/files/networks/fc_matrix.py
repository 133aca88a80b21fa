"""A square table that is a functional connectivity already, and not series."""

import numpy as np

from slsweep.arrays import Floats
from slsweep.errors import InputError
from slsweep.files.networks.data import RecordingData, counted
from slsweep.files.networks.grid import Grid, is_word
from slsweep.files.networks.labels import distinct_labels, is_counting
from slsweep.files.networks.matrix import columns_by_rows
from slsweep.node_order import PartlyMatching, spelling

_ROUNDING = 1e-6
# Written with few digits, two halves may differ by this share of the values' range.
_ASYMMETRY = 1e-3
AS_SERIES = "read this FC as time series"


def fc_in_grid(grid: Grid, size: int) -> RecordingData | None:
    """Return the FC that the cells hold, with or without a header and a column of labels."""
    if not grid.header and grid.rows == size + 1:
        grid = grid.with_first_row_as_header()
    if grid.rows != size or grid.width not in (size, size + 1):
        return None
    rows = grid.texts(0) if grid.width > size else []
    grid = grid.without_first_column() if rows else grid
    columns = grid.header or []
    rows, columns = ([] if is_counting(names) else names for names in (rows, columns))
    try:
        return as_fc(np.column_stack([*map(grid.numbers, range(size))]), rows, columns)
    except InputError as error:
        if isinstance(error, PartlyMatching) and any(map(is_word, rows)):
            raise
    return None  # it is no FC, and the reader of series says what is wrong


def as_fc(values: Floats, rows: list[str], columns: list[str]) -> RecordingData | None:
    """Return the FC if the table is symmetric or one triangle, whatever its diagonal."""
    labels, warnings = columns or rows, list[str]()
    names_nodes_twice = not {*map(spelling, rows)}.isdisjoint({*map(spelling, columns)} - {""})
    if distinct_labels(rows) and distinct_labels(columns):
        if not names_nodes_twice and not _is_symmetric(values):
            return None
        placing = columns_by_rows(columns, rows)
        values = values[np.argsort(placing.rows)]
        warnings += filter(None, [placing.warning])
    form = "a symmetric matrix"
    if (mirrored := _mirrored(values)) is not None:
        values, form = mirrored, "one triangle of a matrix"
    elif not _is_symmetric(values):
        if names_nodes_twice:
            raise InputError(
                "names the nodes in both its rows and its columns, as an FC does, but is not "
                "symmetric. Give a symmetric matrix, or a series for each node."
            )
        return None
    fc, diagonal = values.copy(), values.diagonal()
    reading = f"{form} of {counted(len(fc), 'node')}, taken as the FC itself"
    if np.isposinf(diagonal).any():
        fc = np.tanh(fc)
        reading += "; Fisher's z, since its diagonal is infinite, turned into correlations"
    has_ones = np.allclose(diagonal[~np.isnan(diagonal)], 1, 0, _ROUNDING)
    if not has_ones:
        np.fill_diagonal(fc, 1)
        reading += "; its diagonal is ignored"
    if np.isinf(fc).any():
        raise InputError("the FC holds an infinite value off its diagonal. Use NaN for a gap.")
    if (np.abs(fc) > 1 + _ROUNDING).any():
        warnings.append(
            "the FC has values beyond ±1, which are compared as they are. If they are Fisher's z "
            "or covariances, turn them into correlations."
        )
    correction = "" if has_ones and mirrored is None else AS_SERIES
    return RecordingData(fc, distinct_labels(labels), reading, tuple(warnings), correction)


def with_empty_row(values: Floats) -> Floats | None:
    """Return the square, if this is a triangle without a diagonal whose empty row was dropped."""
    size = values.shape[1]
    if len(values) == size - 1 > 1:
        empty, is_below = np.full((1, size), np.nan), np.tri(size, k=-1, dtype=bool)
        for parts, is_filled in (([empty, values], is_below), ([values, empty], is_below.T)):
            if np.array_equal(~np.isnan(square := np.vstack(parts)), is_filled):
                return square
    return None


def _is_symmetric(values: Floats) -> bool:
    above, below = (side[np.triu_indices(len(values), 1)] for side in (values, values.T))
    finite = above[np.isfinite(above)]
    tolerance = max(_ASYMMETRY * np.ptp(finite) if finite.size else 0, _ROUNDING)
    return bool(np.allclose(above, below, 0, tolerance, equal_nan=True))


def _mirrored(values: Floats) -> Floats | None:
    """Return the whole matrix, if one triangle alone is filled in."""
    is_below = np.tri(len(values), k=-1, dtype=bool)
    for side in (values, values.T) if len(values) > 2 else ():
        is_filled = (side != 0) & ~np.isnan(side)
        if is_filled.T[is_below].any() and not is_filled[is_below].any():
            return np.where(is_below, side.T, side)
    return None
