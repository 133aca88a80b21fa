"""Choosing the part of a grid that one figure shows."""

from collections.abc import Collection

import numpy as np
import xarray as xr

from slsweep.analysis.settings import columns_of
from slsweep.report.style import labelled


def label_at(data: xr.Dataset | xr.DataArray, dim: str, position: int) -> str:
    return ", ".join(labelled(name, data[name].values[position]) for name in columns_of(data, dim))


def fullest_slice(
    data: xr.Dataset, name: str, keep: Collection[str], middle: bool
) -> tuple[xr.Dataset, str]:
    """Each other dimension at a value where `name` has the most numbers, and a label for that."""
    labels = []
    for dim in [str(dim) for dim in data[name].dims if dim not in keep]:
        counts = data[name].notnull().sum([each for each in data[name].dims if each != dim]).values
        fullest = np.flatnonzero(counts == counts.max())
        labels.append(label_at(data, dim, at := fullest[fullest.size // 2 if middle else 0]))
        data = data.isel({dim: at})
    return data, ", ".join(labels)
