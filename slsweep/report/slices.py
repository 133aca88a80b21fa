"""Choosing the parts of a grid that figures show."""

import math
from collections.abc import Collection

import numpy as np
import xarray as xr

from slsweep.analysis.settings import columns_of
from slsweep.arrays import Integers, spaced
from slsweep.engine.layout import STATUS
from slsweep.engine.schema import Status
from slsweep.report.style import labelled

# Arrays may be far larger than memory, and a probe reads a chunk for each point that it touches.
_MOST_VALUES_PROBED, _MOST_POINTS_PROBED, _ENTRIES_PROBED = 250_000, 256, 5


def label_at(data: xr.Dataset | xr.DataArray, dim: str, position: int) -> str:
    return ", ".join(labelled(name, data[name].values[position]) for name in columns_of(data, dim))


def fullest_place(has_number: xr.DataArray, keep: Collection[str], middle: bool) -> dict[str, int]:
    """Return a position along each dimension but `keep`, one after the other: the middle or the
    first of those with the most numbers.
    """
    place, remaining = {}, has_number.variable
    for dim in [str(dim) for dim in has_number.dims if dim not in keep]:
        counts = remaining.sum([other for other in remaining.dims if other != dim]).values
        fullest = np.flatnonzero(counts == counts.max())
        place[dim] = int(fullest[fullest.size // 2 if middle else 0])
        remaining = remaining.isel({dim: place[dim]})
    return place


def fullest_position(
    data: xr.Dataset, name: str, keep: Collection[str], middle: bool
) -> dict[str, int]:
    """Return where `name` has the most numbers. For a large array, `status` and a sample of its
    entries tell that.
    """
    values = data[name]
    is_done = data[STATUS] == Status.DONE if STATUS in data else None
    probed = _probed(values, is_done, keep, middle)
    has_number = values.isel(probed).compute().notnull()
    if is_done is not None:
        has_number = has_number & is_done.isel(probed, missing_dims="ignore")
    place = fullest_place(has_number, keep, middle)
    return {dim: int(probed[dim][at]) if dim in probed else at for dim, at in place.items()}


def fullest_slice(
    data: xr.Dataset, name: str, keep: Collection[str], middle: bool
) -> tuple[xr.Dataset, str]:
    """Return the data with each other dimension at a value where `name` has the most numbers, and a
    label for that.
    """
    place = fullest_position(data, name, keep, middle)
    return data.isel(place), ", ".join(label_at(data, dim, at) for dim, at in place.items())


def finished_along(is_done: xr.DataArray, dim: str) -> Integers:
    """Return the positions that have a finished point, or the first if none has."""
    found = np.flatnonzero(is_done.any([other for other in is_done.dims if other != dim]).values)
    return found if found.size else np.zeros(1, int)


def _probed(
    values: xr.DataArray, is_done: xr.DataArray | None, keep: Collection[str], middle: bool
) -> dict[str, Integers]:
    """Return the positions to read along each dimension that is not read whole."""
    sizes = {str(dim): size for dim, size in values.sizes.items()}
    own = [dim for dim in sizes if (dim in keep if is_done is None else dim not in is_done.dims)]
    if values.size <= _MOST_VALUES_PROBED or not own:
        return {}
    entries = {dim: spaced(sizes[dim], _ENTRIES_PROBED) for dim in own}
    if is_done is None:
        room = _MOST_VALUES_PROBED // math.prod(at.size for at in entries.values())
        others = {dim: np.arange(size) for dim, size in sizes.items() if dim not in own}
        return entries | _within(others, room, {})
    finished = {dim: finished_along(is_done, dim) for dim in sizes if dim not in own}
    # However few points have finished, the probe meets one.
    return entries | _within(finished, _MOST_POINTS_PROBED, fullest_place(is_done, (), middle))


def _within(
    positions: dict[str, Integers], most: int, anchor: dict[str, int]
) -> dict[str, Integers]:
    """Return the positions, with the longest halved until they have at most so many combinations.
    The anchor stays.
    """
    counts = {dim: at.size for dim, at in positions.items()}
    while math.prod(counts.values()) > max(most, 1):
        counts[max(counts, key=counts.__getitem__)] //= 2
    thinned = {dim: at[spaced(at.size, counts[dim])] for dim, at in positions.items()}
    for dim, at in thinned.items():
        if dim in anchor:
            at[np.abs(at - anchor[dim]).argmin()] = anchor[dim]
    return thinned
