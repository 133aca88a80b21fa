"""What the explorer's scripts are given: each result, thinned to its share of the page."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from slsweep.analysis.settings import Settings
from slsweep.engine.layout import STATUS
from slsweep.engine.schema import TIME
from slsweep.infer.flags import Flag
from slsweep.protocols.observables.base import NODE
from slsweep.report.explorer.arrays import means_at, packed, stored_at
from slsweep.report.explorer.dimensions import PageDimension
from slsweep.report.explorer.thinning import counts_within, shares_of_page
from slsweep.report.slices import fullest_place

MOST_RESULTS = 300
_ESTIMATOR = "estimator"


@dataclass(frozen=True)
class _Result:
    name: str
    values: xr.DataArray
    flags: xr.DataArray | None = None


def explorer_contents(
    results: xr.Dataset, analysis: xr.Dataset, store: str = ""
) -> dict[str, Any] | None:
    """Return the explorer's data for JSON, or None without results. Users' names are values in it,
    and never keys.
    """
    settings, status = Settings(results), results[STATUS]
    if not (offered := _offered(results, analysis)):
        return None
    shown = offered[:MOST_RESULTS]
    known: dict[str, PageDimension] = {}
    for result in shown:
        for name in map(str, result.values.dims):
            known[name] = known.get(name) or PageDimension.of(result.values, name, status)
    dimensions = [[known[str(name)] for name in result.values.dims] for result in shown]
    compared = (_ESTIMATOR, *settings.protocol.stages) if settings.protocol else ()
    # Most results keep the same positions, whose labels the page then holds once.
    kept: dict[tuple[PageDimension, int], int] = {}
    described = []
    for result, own, share in zip(shown, dimensions, shares_of_page(dimensions), strict=True):
        counts = dict(zip(own, counts_within(own, share), strict=True))
        described.append(
            _described(result, status, counts)
            | {"dimensions": [kept.setdefault(pair, len(kept)) for pair in counts.items()]}
            | {"axes": _first_axes([dim for dim in own if counts[dim] > 1], compared)}
        )
    return {
        "results": described,
        "resultsLeftOut": len(offered) - len(shown),
        "dimensions": [dim.described(dim.positions(count)) for dim, count in kept],
        # It names none where no point can be replayed.
        "store": store if settings.protocol else "",
        "flags": [[int(flag), flag.label] for flag in Flag],
    }


def _offered(results: xr.Dataset, analysis: xr.Dataset) -> list[_Result]:
    settings = Settings(results)
    bookkeeping = settings.bookkeeping
    offered = [
        _Result(name, results[name])
        for name in dict.fromkeys([*settings.plain_results, *settings.response, *map(str, results)])
        if name in results and name not in bookkeeping and TIME not in results[name].dims
    ]
    if settings.can_infer and "K_inf" in analysis:
        estimates = ("K_inf", "K_stderr")
        offered += [_Result(name, analysis[name], analysis["flags"]) for name in estimates]
    return offered


def _described(
    result: _Result, status: xr.DataArray, counts: dict[PageDimension, int]
) -> dict[str, Any]:
    positions = {dim.name: dim.positions(count) for dim, count in counts.items()}
    arrays = stored_at(result.values, status, result.flags, positions)
    has_number = xr.DataArray(np.isfinite(arrays["value"]), dims=list(positions))
    start = fullest_place(has_number, (), middle=True)
    if any(dim.is_seed and dim.size > 1 for dim in counts):
        arrays |= means_at(result.values, status, result.flags, positions)
    return {
        "name": result.name,
        "description": str(result.values.attrs.get("long_name", "")),
        "start": [start[dim] for dim in positions],
        # Each seed draws another population, so a node's mean seldom means anything.
        "opensWithMean": NODE not in positions,
        "arrays": {name: packed(array) for name, array in arrays.items()},
    }


def _first_axes(dimensions: Sequence[PageDimension], compared: Sequence[str]) -> list[str]:
    """Return the axes that a result opens with: its own, or else the longest, beside what it
    compares.
    """

    def rank(dim: PageDimension) -> tuple[bool, bool, bool, int]:
        is_text = dim.columns[dim.name].dtype.kind not in "iuf"
        return dim.is_seed, not dim.is_own, is_text, -dim.size

    sides = [dim.name for dim in dimensions if dim.name in compared]
    ranked = sorted((dim for dim in dimensions if dim.name not in sides), key=rank)
    names = [name for dim in ranked if not dim.is_seed for name in dim.columns]
    if sum(dim.is_own for dim in ranked) > 1:  # a matrix has its columns across
        return [dim.name for dim in dimensions if dim.is_own and dim.name not in sides][1::-1]
    if ranked and (ranked[0].is_own or (ranked[0].is_table and len(ranked[0].columns) == 2)):
        names = names[:1]
    return [*names[:1], *sides, *names[1:]][:2] or [dim.name for dim in ranked]
