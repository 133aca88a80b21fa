"""Writing a store's results as tidy CSV or as netCDF."""

import json
import math
import os
import uuid
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from slsweep.analysis.coupling import coupling_estimates
from slsweep.analysis.settings import Settings
from slsweep.api.stores import warn_of_suspects
from slsweep.arrays import Values
from slsweep.engine.failures import reason_in
from slsweep.engine.layout import ANALYSIS, COMPUTED, FAILURES, REASON, STATUS
from slsweep.engine.schema import TRACES, Status
from slsweep.engine.store.location import UNFINISHED, StorePlace, locate
from slsweep.engine.store.reading import open_group, own_results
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


def _columns(results: xr.Dataset, snapshot: Snapshot) -> dict[str, Values]:
    """A result with dimensions of its own gets a column for each of its entries."""
    columns = {STATUS: results[STATUS].values.ravel()}
    variables = snapshot.layout.schema.variables.values()
    taken = {*snapshot.layout.design.coordinates, *(one.name for one in variables if not one.dims)}
    for each in variables:
        entries_each = math.prod(snapshot.layout.schema.shape_of(each))
        if NODE in each.dims and entries_each > _MOST_NODE_COLUMNS:
            warnings.warn(
                f"{snapshot.location}: {each.name} would take {entries_each:,} columns, and is "
                "left out of the CSV file. Export to a .nc file to have it.",
                StudyWarning,
                stacklevel=2,
            )
        elif not each.is_trace:
            labels = product(*(results[dim].values for dim in each.dims))
            entries = results[each.name].values.reshape(results[STATUS].size, -1).T
            for label, values in zip(labels, entries, strict=True):
                heading = "_".join([each.name, *map(str, label)])
                while label and (heading in taken or heading in columns):  # as y[0] beside y_0
                    heading += "_"
                columns[heading] = values
    if Settings(results).can_infer:
        estimates = coupling_estimates(results)
        for estimator in estimates.estimator.values:
            for name, found in estimates.sel(estimator=estimator).items():
                columns[f"{name}_{estimator}"] = found.values.ravel()
    return columns


def _write_csv(snapshot: Snapshot, path: Path) -> None:
    design, columns = snapshot.layout.design, _columns(own_results(snapshot), snapshot)
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        for start in range(0, design.size, _ROWS_AT_ONCE):
            rows = np.arange(start, min(start + _ROWS_AT_ONCE, design.size))
            rows = rows[columns[STATUS][rows] != Status.UNNEEDED]
            numbers = {
                dim: design.position(dim, rows) for dim in design.sizes.keys() - design.columns
            }
            table = dict(sorted(numbers.items())) | design.values_at(rows)
            table |= {key: each[rows] for key, each in columns.items()}
            reasons = np.array([*map(reason_in, snapshot.points(REASON).read(rows))], object)
            table["reason"] = np.where(np.isin(table[STATUS], (1, 2)), reasons, "")
            table["study"] = np.full(rows.size, snapshot.attributes["study"]["name"], object)
            safe = {
                as_spreadsheet_text(key): [*map(as_spreadsheet_text, e)] if e.dtype == object else e
                for key, e in table.items()
            }
            pd.DataFrame(safe).to_csv(file, index=False, header=start == 0)


def _write_netcdf(snapshot: Snapshot, path: Path) -> None:
    groups = [name for name in (ANALYSIS, FAILURES, COMPUTED, TRACES) if name in snapshot.nodes]
    for group in (None, *groups):
        dataset = open_group(snapshot, group)
        if group == TRACES:  # they may not fit in memory
            dataset = dataset.assign(
                {name: dataset[name].variable.chunk("auto") for name in dataset}
            )
        _add_to_netcdf(dataset, path, group)


def dataset_to_netcdf(dataset: xr.Dataset, file: str | os.PathLike[str]) -> Path:
    path = Path(file).expanduser()
    _replacing(path, partial(_add_to_netcdf, dataset))
    return path


def _add_to_netcdf(dataset: xr.Dataset, path: Path, group: str | None = None) -> None:
    if not (find_spec("h5netcdf") and find_spec("h5py")):
        raise InputError("writing netCDF needs h5netcdf and h5py. Install slsweep's netcdf extra.")
    dataset = dataset.drop_encoding()
    for name in [name for name, each in dataset.variables.items() if each.dtype.kind == "T"]:
        dataset[name] = dataset[name].astype(object)
    dataset.attrs = {key: _netcdf_attribute(value) for key, value in dataset.attrs.items()}
    writing = dataset.to_netcdf(
        path, "a" if group else "w", group=group, engine="h5netcdf", compute=False
    )
    writing.compute(scheduler="synchronous")


def _netcdf_attribute(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, dict | list) else value
