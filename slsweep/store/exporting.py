"""Writing a store's results as tidy CSV or as netCDF."""

import json
import os
import uuid
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from slsweep.analysis.coupling import coupling_estimates
from slsweep.errors import InputError
from slsweep.store.documents import ANALYSIS
from slsweep.store.faults import storage_faults
from slsweep.store.layout import REASON, STATUS, Status
from slsweep.store.location import UNFINISHED, StorePlace, locate
from slsweep.store.reading import open_results
from slsweep.store.snapshot import require_snapshot

_ROWS_AT_ONCE = 50_000


def export(store: StorePlace, file: str | os.PathLike[str]) -> Path:
    """Write `file`, a .csv with one row a point or a .nc with every group."""
    path = Path(file).expanduser()
    writers = {".csv": _write_csv, ".nc": _write_netcdf}
    if path.suffix.lower() not in writers:
        raise InputError(f"{path}: cannot tell the format. End the name with .csv or .nc.")
    require_snapshot(locate(store))
    unfinished = path.with_name(f".{uuid.uuid4().hex}{UNFINISHED}")
    with storage_faults(path, "write the file", InputError):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            writers[path.suffix.lower()](store, unfinished)
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)
    return path


def as_spreadsheet_text(text: str) -> str:
    """A leading apostrophe stops a spreadsheet from running the text as a formula."""
    risky = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if risky else text


def _write_csv(store: StorePlace, path: Path) -> None:
    snapshot, results = require_snapshot(locate(store)), open_results(store).load()
    layout, estimates = snapshot.layout, coupling_estimates(results)
    columns = {name: results[name].values.ravel() for name in (STATUS, *layout.variables)}
    for estimator in estimates.estimator.values:
        for name, values in estimates.sel(estimator=estimator).items():
            columns[f"{name}_{estimator}"] = values.values.ravel()
    study = as_spreadsheet_text(snapshot.attributes["study"]["name"])
    with path.open("w", encoding="utf-8", newline="") as file:
        for start in range(0, layout.size, _ROWS_AT_ONCE):
            rows = np.arange(start, min(start + _ROWS_AT_ONCE, layout.size))
            table = pd.DataFrame(
                layout.values_at(rows) | {key: each[rows] for key, each in columns.items()}
            )
            reasons = snapshot.points(REASON).read(rows).tolist()
            table["reason"] = [as_spreadsheet_text(reason) for reason in reasons]
            table["reason"] = table["reason"].where(table[STATUS] == Status.FAILED, "")
            table["study"] = study
            table.to_csv(file, index=False, header=start == 0)


def _write_netcdf(store: StorePlace, path: Path) -> None:
    if not (find_spec("h5netcdf") and find_spec("h5py")):
        raise InputError("writing netCDF needs h5netcdf and h5py. Install slsweep's netcdf extra.")
    nodes = require_snapshot(locate(store)).nodes
    for group in (None, *(name for name in (ANALYSIS, "failures", "traces") if name in nodes)):
        dataset = open_results(store, group).drop_encoding()
        if group == "traces":  # they may not fit in memory
            dataset = dataset.chunk("auto")
        for name in [name for name, each in dataset.variables.items() if each.dtype.kind == "T"]:
            dataset[name] = dataset[name].astype(object)
        dataset.attrs = {key: _netcdf_attribute(value) for key, value in dataset.attrs.items()}
        writing = dataset.to_netcdf(
            path, "a" if group else "w", group=group, engine="h5netcdf", compute=False
        )
        writing.compute(scheduler="synchronous")


def _netcdf_attribute(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, dict | list) else value
