"""Writing a store's results as tidy CSV or as netCDF."""

import json
import math
import os
import uuid
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from slsweep.analysis.coupling import coupling_estimates
from slsweep.analysis.settings import Settings
from slsweep.api.stores import warn_of_suspects
from slsweep.arrays import Booleans, Integers, Values
from slsweep.engine.failures import reason_in
from slsweep.engine.layout import ANALYSIS, COMPUTED, FAILURES, REASON, STATUS
from slsweep.engine.schema import TRACES, Status
from slsweep.engine.store.chunks import PointArray
from slsweep.engine.store.lazy import chunks_of
from slsweep.engine.store.location import UNFINISHED, StorePlace, locate
from slsweep.engine.store.portions import items_per_portion, portion_shape, too_large
from slsweep.engine.store.reading import own_results, sound_inventory, vouched_group
from slsweep.engine.store.snapshot import Snapshot, reading
from slsweep.errors import InputError, StudyWarning
from slsweep.faults import storage_faults
from slsweep.protocols.observables.base import NODE
from slsweep.text_table import as_spreadsheet_text

_ROWS_AT_ONCE = 50_000
# Spreadsheets end at 16,384 columns.
_MOST_NODE_COLUMNS = 2500


def export(store: StorePlace, file: str | os.PathLike[str]) -> Path:
    """Write a store as one file, and return its path.

    Args:
        store: A path or a URL.
        file: A .csv, with one row a point, or a .nc, with every group.
    """
    path = Path(file).expanduser()
    writers = {".csv": _write_csv, ".nc": _write_netcdf}
    if path.suffix.lower() not in writers:
        raise InputError(f"{path}: cannot tell the format. End the name with .csv or .nc.")
    writer = writers[path.suffix.lower()]
    reading(locate(store), lambda snapshot: _replacing(path, partial(writer, snapshot)))
    warn_of_suspects(locate(store))
    return path


def _replacing(path: Path, write: Callable[[Path], None]) -> None:
    unfinished = path.with_name(f".{uuid.uuid4().hex}{UNFINISHED}")
    with storage_faults(path, "write the file", InputError):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            write(unfinished)
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)


@dataclass(frozen=True)
class _Entries:
    """A result with dimensions of its own, which gets a column for each of its entries."""

    headings: list[str]
    points: PointArray
    vouched: Booleans

    def at(self, rows: Integers) -> pd.DataFrame:
        values = self.points.read(rows).reshape(rows.size, len(self.headings))
        values[~self.vouched[rows]] = np.nan
        return pd.DataFrame(values, columns=self.headings)


def _free_heading(heading: str, taken: set[str]) -> str:
    while heading in taken:  # as y[0] beside y_0
        heading += "_"
    taken.add(heading)
    return as_spreadsheet_text(heading)


def _columns(snapshot: Snapshot) -> tuple[dict[str, Values | _Entries], dict[str, Values]]:
    """Return the columns of the results, and those of the notes."""
    inventory, schema = sound_inventory(snapshot), snapshot.layout.schema
    results = own_results(snapshot, inventory)
    columns: dict[str, Values | _Entries] = {}
    variables = [variable for variable in schema.variables.values() if not variable.is_note]
    taken = {
        *snapshot.layout.design.coordinates,
        *(variable.name for variable in variables if not variable.dims),
    }
    for variable in variables:
        name, entries = variable.name, math.prod(schema.shape_of(variable))
        if NODE in variable.dims and entries > _MOST_NODE_COLUMNS:
            warnings.warn(
                f"{snapshot.location}: {name} would take {entries:,} columns, and is "
                "left out of the CSV file. Export to a .nc file to have it.",
                StudyWarning,
                stacklevel=2,
            )
        elif not variable.dims:
            columns[name] = results[name].values.ravel()
        elif not variable.is_trace:
            headings = [
                _free_heading("_".join([name, *map(str, label)]), taken)
                for label in product(*(results[dim].values for dim in variable.dims))
            ]
            columns[name] = _Entries(headings, snapshot.points(name), inventory.has[variable.part])
    if Settings(results).can_infer:
        estimates = coupling_estimates(results)
        for estimator in estimates.estimator.values:
            for quantity, found in estimates.sel(estimator=estimator).items():
                if quantity in ("K_low", "K_high") and estimator != "phase":
                    continue
                stages = [dim for dim in found.dims if dim not in results[STATUS].dims]
                for labels in product(*(found[dim].values for dim in stages)):
                    own = found.sel(dict(zip(stages, labels, strict=True)))
                    columns["_".join([str(quantity), estimator, *labels])] = own.values.ravel()
    notes = {
        _free_heading(note.name, taken): results[note.name].values.ravel() for note in schema.notes
    }
    return {STATUS: inventory.status} | columns, notes


def _as_frame(table: dict[str, Any]) -> pd.DataFrame:
    """Return the table as one frame. Each of its values is a column, or a frame of several."""
    frames = []
    for heading, values in table.items():
        if not isinstance(values, pd.DataFrame):
            safe = [*map(as_spreadsheet_text, values)] if values.dtype == object else values
            values = pd.DataFrame({as_spreadsheet_text(heading): safe})
        frames.append(values)
    return pd.concat(frames, axis=1)


def _write_csv(snapshot: Snapshot, path: Path) -> None:
    design, (columns, notes) = snapshot.layout.design, _columns(snapshot)
    width = sum(
        len(column.headings) if isinstance(column, _Entries) else 1 for column in columns.values()
    )
    at_once, status = min(_ROWS_AT_ONCE, items_per_portion(width)), np.asarray(columns[STATUS])
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        for start in range(0, design.size, at_once):
            rows = np.arange(start, min(start + at_once, design.size))
            rows = rows[status[rows] != Status.UNNEEDED]
            numbers = {
                dim: design.position(dim, rows) for dim in design.sizes.keys() - design.columns
            }
            table: dict[str, Any] = dict(sorted(numbers.items())) | design.values_at(rows)
            for name, column in columns.items():
                table[name] = column.at(rows) if isinstance(column, _Entries) else column[rows]
            reasons = np.array([*map(reason_in, snapshot.points(REASON).read(rows))], object)
            table["reason"] = np.where(np.isin(table[STATUS], (1, 2)), reasons, "")
            table["study"] = np.full(rows.size, snapshot.attributes["study"]["name"], object)
            # They come last, so that every other column has its released place.
            table |= {heading: column[rows] for heading, column in notes.items()}
            _as_frame(table).to_csv(file, index=False, header=start == 0)


def _write_netcdf(snapshot: Snapshot, path: Path) -> None:
    groups = [name for name in (ANALYSIS, FAILURES, COMPUTED, TRACES) if name in snapshot.nodes]
    inventory = sound_inventory(snapshot, traces=True)
    for group in (None, *groups):
        _add_to_netcdf(vouched_group(snapshot, inventory, group), path, group)


def dataset_to_netcdf(dataset: xr.Dataset, file: str | os.PathLike[str]) -> Path:
    path = Path(file).expanduser()
    _replacing(path, partial(_add_to_netcdf, dataset))
    return path


def _add_to_netcdf(dataset: xr.Dataset, path: Path, group: str | None = None) -> None:
    import dask  # it is slow to import

    dataset = _in_portions(dataset).drop_encoding()
    for name in [
        name for name, variable in dataset.variables.items() if variable.dtype.kind == "T"
    ]:
        dataset[name] = dataset[name].astype(object)
    dataset.attrs = {key: _netcdf_attribute(value) for key, value in dataset.attrs.items()}
    # With a default Client, xarray would send it the work, or at least ask it for locks.
    with dask.config.set(scheduler="synchronous"):
        dataset.to_netcdf(path, "a" if group else "w", group=group, engine="h5netcdf")


def _in_portions(dataset: xr.Dataset) -> xr.Dataset:
    """Return the Dataset with large arrays as Dask's, which xarray writes a chunk at a time."""
    sizes = {str(name): array.size for name, array in dataset.items() if array.dtype.kind in "biuf"}
    chunked = {}
    for name in too_large(sizes):
        if (variable := dataset[name].variable).chunks is None:
            shape = portion_shape(variable.shape, list(chunks_of(variable).values()))
            chunks = dict(zip(variable.dims, shape, strict=True))
            # Without a name, Dask would hash the array's source.
            chunked[name] = variable.chunk(chunks, name=f"{name}-{uuid.uuid4().hex}")
    return dataset.assign(chunked)


def _netcdf_attribute(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, dict | list) else value
