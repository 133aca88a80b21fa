"""Figures of results that are arrays: over the nodes, over two dimensions, and spectra."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from slsweep.analysis.large_results import numbers_per_point
from slsweep.analysis.settings import Settings
from slsweep.arrays import spaced
from slsweep.protocols.observables.base import NODE, OTHER_NODE
from slsweep.protocols.observables.spectrum import FREQUENCY
from slsweep.report.result_figures import swept_names, titled_panels
from slsweep.report.slices import fullest_slice, label_at
from slsweep.report.style import (
    DASHES,
    GREY,
    hide_rounding,
    panels,
    plain,
    series_style,
    shared_legend,
    styled,
    symbol,
)

_NATURAL = "node_natural_omega"
_MOST_SERIES, _MOST_MATRICES = 4, 4
_MOST_NODES, _MOST_CELLS = 3000, 500
_DECADES_SHOWN = 9
# The range of the axes is judged from this many nodes.
_MOST_JUDGED = 100_000
# No result has a space in its name.
_FILLED = "filled entries"


def _own_dims(results: xr.Dataset, name: str) -> tuple[str, ...]:
    settings = Settings(results)
    grid = (*settings.dims, *(settings.protocol.stages if settings.protocol else ()))
    return tuple(str(dim) for dim in results[name].dims if dim not in grid)


def results_over(results: xr.Dataset, *dims: str) -> list[str]:
    return [name for name in Settings(results).plain_results if _own_dims(results, name) == dims]


def matrix_results(results: xr.Dataset) -> list[str]:
    return [name for name in Settings(results).plain_results if len(_own_dims(results, name)) == 2]


def few_points(
    results: xr.Dataset, names: Sequence[str]
) -> tuple[list[tuple[str, xr.Dataset]], str]:
    """Return a few values of the longest dimension, each with its label; and where the others
    stand.

    Each seed is another population, so nothing is averaged over them.
    """
    varied = Settings(results).varied
    along = [varied[name] for name in swept_names(results)[:1]]
    counts = numbers_per_point(results[names[0]], _own_dims(results, names[0]))
    data = results[list(names)].assign({_FILLED: counts.where(counts > 0)})
    own = {dim for name in names for dim in _own_dims(results, name)}
    data, heading = fullest_slice(data, _FILLED, [*along, *own], middle=True)
    for dim in along:
        has_values = data[_FILLED].notnull()
        finished = np.flatnonzero(has_values.values) if has_values.any() else np.zeros(1, int)
        chosen = finished[spaced(finished.size, _MOST_SERIES)]
        return [(label_at(data, dim, at), data.isel({dim: at})) for at in chosen], heading
    return [("", data)], heading


@styled
def nodes_figure(results: xr.Dataset) -> Figure:
    """Return a figure of the nodes' results, against the natural frequency where those differ, and
    else against the node's number.
    """
    names = results_over(results, NODE)
    points, heading = few_points(results, names)
    judged = [point.isel({NODE: spaced(point.sizes[NODE], _MOST_JUDGED)}) for _, point in points]
    by_frequency = _NATURAL in names and any(np.ptp(point[_NATURAL].values) > 0 for point in judged)
    shown = [name for name in names if name != _NATURAL] or names
    figure, grid = titled_panels(
        [results[name].attrs.get("long_name", name) for name in shown], heading
    )
    for axes, name in zip(grid, shown, strict=True):
        for number, (label, point) in enumerate(points):
            point = point.isel({NODE: (nodes := spaced(point.sizes[NODE], _MOST_NODES))})
            x = point[_NATURAL].values if by_frequency else nodes
            size = float(np.clip(40 / x.size**0.5, 1.2, 4))
            style: Any = series_style(number) | {"ls": "", "ms": size, "mew": 0, "rasterized": True}
            axes.plot(x, point[name].values, **style)
            axes.plot([], [], label=label, **style | {"ms": 4})
        axes.set(
            xlabel=r"natural frequency $\omega$" if by_frequency else NODE, ylabel=symbol(name)
        )
        if by_frequency:
            _zoom_on_bulk(axes, name, judged)
        hide_rounding(axes)
    if len(points) > 1 or (by_frequency and "node_omega" in shown):
        shared_legend(figure, 5)
    return figure


def _zoom_on_bulk(axes: Any, name: str, points: Sequence[xr.Dataset]) -> None:
    """A few oscillators far out in the tails would squeeze all others into a line."""
    omega = np.concatenate([point[_NATURAL].values for point in points])
    values = np.concatenate([point[name].values for point in points])
    low, high = np.nanquantile(omega, [0.25, 0.75])
    inside = (omega >= low - 3 * (high - low)) & (omega <= high + 3 * (high - low))
    if not inside.all() and high > low and np.isfinite(values[inside]).any():
        axes.ignore_existing_data_limits = True
        axes.update_datalim(np.column_stack([omega, values])[inside])
        axes.autoscale_view()
    if name == "node_omega":
        ends = [omega[inside].min(), omega[inside].max()]
        axes.plot(ends, ends, color=GREY, lw=0.7, zorder=1, label="uncoupled")


@styled
def matrices_figure(results: xr.Dataset) -> Figure:
    """Return a figure with a row of maps for each result. Nodes are sorted by frequency, where the
    results hold that.
    """
    names = matrix_results(results)[:_MOST_MATRICES]
    points, heading = few_points(results, names + [_NATURAL] * (_NATURAL in results))
    figure, grid = panels(len(points), len(names), (2.7, 2.5) if len(points) > 1 else (4.4, 3.6))
    for row, name in enumerate(names):
        dims, own_axes = _own_dims(results, name), grid[row * len(points) : (row + 1) * len(points)]
        is_sorted = dims == (NODE, OTHER_NODE) and _NATURAL in results
        matrices = [_thinned(point, name, dims, is_sorted) for _, point in points]
        colours, (rows, columns) = _colours(name, np.array(matrices)), points[0][1][name].shape
        for axes, matrix, (label, _) in zip(own_axes, matrices, points, strict=True):
            extent = (-0.5, columns - 0.5, rows - 0.5, -0.5)
            image = axes.imshow(
                matrix, extent=extent, aspect="auto", interpolation="nearest", **colours
            )
            up, across = (plain(dim) + ", by frequency" * is_sorted for dim in dims)
            axes.set(title=label, xlabel=across, ylabel=up if axes is own_axes[0] else "")
            axes.set_facecolor(GREY)  # for NaN, since white is a correlation of 0
            axes.locator_params(integer=True)
        figure.colorbar(image, ax=own_axes, label=symbol(name))
    if heading:
        figure.suptitle(heading, fontsize=9)
    return figure


def _thinned(point: xr.Dataset, name: str, dims: Sequence[str], is_sorted: bool) -> Any:
    order = np.argsort(point[_NATURAL].values, kind="stable") if is_sorted else None
    places = {dim: spaced(point.sizes[dim], _MOST_CELLS) for dim in dims}
    return (
        point[name]
        .isel({dim: at if order is None else order[at] for dim, at in places.items()})
        .values
    )


def _colours(name: str, values: Any) -> dict[str, Any]:
    if name == "fc":
        return {"cmap": "RdBu_r", "vmin": -1, "vmax": 1}
    known = values[np.isfinite(values)]
    low, high = (0, 1) if name == "plv" or not known.size else (known.min(), known.max())
    return {"vmin": low, "vmax": high}


@styled
def spectrum_figure(results: xr.Dataset) -> Figure:
    (name,) = results_over(results, FREQUENCY)
    points, heading = few_points(results, [name])
    figure, (axes,) = titled_panels([results[name].attrs.get("long_name", name)], heading)
    for number, (label, point) in enumerate(points):
        style: Any = series_style(number) | {"marker": "", "ls": DASHES[number], "lw": 1}
        axes.plot(point[FREQUENCY].values, point[name].values, label=label, **style)
    axes.set(xlabel=r"$\omega$", ylabel=name)
    if (top := np.nanmax([0, *(float(point[name].max()) for _, point in points)])) > 0:
        axes.set(yscale="log", ylim=(top * 10.0**-_DECADES_SHOWN, 3 * top))
    if len(points) > 1:
        shared_legend(figure)
    return figure


def figure_over(dims: tuple[str, ...]) -> Callable[[xr.Dataset], Figure] | None:
    """Return the function, if any, that draws the results with these dimensions of their own."""
    if len(dims) == 2:
        return matrices_figure
    return {(NODE,): nodes_figure, (FREQUENCY,): spectrum_figure}.get((dims[0],))
