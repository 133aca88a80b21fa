"""One small study of each kind, so that every dependency is used. It fills the working folder."""

from importlib import import_module
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import xarray as xr
from scipy.io import savemat

import slsweep

SHORT = {"t1": 10.0, "t2": 30.0}
BOX = {"x": {"low": 0.0, "high": 1.0}, "y": {"low": 0.0, "high": 1.0}}


def hill(x: float, y: float) -> dict[str, float]:
    return {"height": -((x - 0.3) ** 2) - 0.1 * y}


STUDIES = {
    "simulated": {
        "parameters": SHORT | {"N": 400},
        "sweep": {"K": [0.1, 0.2], "seed": [0, 1]},
        "output": {"traces": True},
    },
    "network": {
        "protocol": "free",
        "parameters": SHORT | {"network": nx.cycle_graph(6)},
        "sweep": {"K": [0.1, 0.2]},
        "output": {"observables": ["connectivity"]},
    },
    "function": {"protocol": hill, "sweep": {"x": [0.0, 1.0], "y": [0.0, 1.0]}},
    "search": {
        "protocol": hill,
        "sample": BOX | {"count": 8},
        "search": {"maximize": "height", "budget": 12},
    },
    "saltelli": {"protocol": hill, "sample": BOX | {"method": "saltelli", "count": 32}},
}


def run_studies() -> None:
    for name, sections in STUDIES.items():
        summary = slsweep.run(slsweep.build_study(name, **sections), workers=1)
        found = slsweep.status(summary.store)
        assert found.done == found.total, found.failures
        slsweep.analyze(summary.store, f"{name}-report")
        assert Path(f"{name}-report/report.html").stat().st_size
        for suffix in ("csv", "nc"):
            slsweep.export(summary.store, f"{name}.{suffix}")
    slsweep.merge(["network.zarr"], "merged.zarr")
    assert slsweep.check("merged.zarr").ok


def read_recordings() -> None:
    chance, times = np.random.default_rng(0), np.arange(480.0)
    phases = np.cumsum(chance.normal(2 * np.pi / 24, 0.03, (times.size, 4)), axis=0)
    cells = {f"cell{number}": np.cos(phase + number) for number, phase in enumerate(phases.T)}
    table = pd.DataFrame({"time": times} | cells)
    table.to_csv("cells.csv", index=False)
    table.to_excel("cells.xlsx", index=False)
    savemat("cells.mat", {"time": times} | cells)
    xr.Dataset(table.set_index("time")).to_netcdf("cells.nc", engine="h5netcdf")
    for file in Path().glob("cells.*"):
        periods = [column.rhythm.period for column in slsweep.measure_table(file).columns.values()]
        np.testing.assert_allclose(periods, [24] * len(cells), rtol=0.05)
    slsweep.infer_recordings("cells.csv", "cells-report")


if __name__ == "__main__":
    for extra in ("dask_jobqueue", "s3fs", "distributed.dashboard.scheduler"):
        import_module(extra)
    run_studies()
    read_recordings()
