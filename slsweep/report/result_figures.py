"""Figures of results that have no special analysis: curves over one dimension, maps over two."""

from collections.abc import Mapping, Sequence
from itertools import product
from textwrap import fill
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from slsweep.analysis.best_fit import best_fit
from slsweep.analysis.predicted import predicted_order
from slsweep.analysis.settings import Settings
from slsweep.analysis.summary import over_seeds
from slsweep.arrays import spaced
from slsweep.engine.schema import Status
from slsweep.report.slices import finished_along, fullest_position, label_at
from slsweep.report.style import (
    DASHES,
    GREY,
    beyond_rounding,
    hide_rounding,
    labelled,
    panels,
    plain,
    scale_for,
    series_style,
    shared_legend,
    styled,
    symbol,
    without_minor_labels,
)

MOST_PANELS = 12
_MOST_SERIES = 6
# They lie within ±1, where a logarithm would only mislead.
_SHARES = ("r", "fc_fit", "fcd_distance", "synchrony")
_MOST_MARKERS = 60
_MOST_CELLS, _MOST_MARKS = 400, 5000
# Each slice is a figure of its own, and drawing takes time for each panel.
_MOST_SLICES, _MOST_PANELS_OF_SLICES = 6, 36
_RING: Any = {"marker": "o", "ls": "", "ms": 7, "mfc": "none", "mec": GREY, "mew": 0.7}
# How many seeds have been run. No result has a space in its name.
_TRIED, _HAS_RUN = "seeds tried", (Status.DONE, Status.FAILED)
_SLIP_NAME, _SLIP = "collective_omega − omega_ex", "slip against the force; 0 where entrained"


def swept_names(results: xr.Dataset) -> list[str]:
    """Return the parameters that a figure can run along, numbers first and the longest first."""
    varied = Settings(results).varied
    names = [name for name in varied if name != "seed" and len({*results[name].values}) > 1]
    return sorted(names, key=lambda name: (results[name].dtype.kind in "OT", -results[name].size))


def can_map(results: xr.Dataset, across: str, up: str) -> bool:
    """Return whether they span a map: two axes as a grid, or two of one table as a scatter."""
    dims = [Settings(results).varied[name] for name in (across, up)]
    numeric = all(results[name].dtype.kind in "if" for name in (across, up))
    return numeric and (dims == [across, up] or dims[0] == dims[1])


def curve_dims(results: xr.Dataset, along: str) -> list[str]:
    """Return the dimension that curves run along, and any whose values get a curve each."""
    varied = Settings(results).varied
    # Choices are what a study compares, so they come before other series.
    names = sorted(swept_names(results), key=lambda name: results[name].dtype.kind not in "OT")
    return list(dict.fromkeys(varied[name] for name in (along, *names)))[:2]


def map_dims(results: xr.Dataset, across: str, up: str) -> list[str]:
    return list(dict.fromkeys(Settings(results).varied[name] for name in (up, across)))


def slices_beside(results: xr.Dataset, shown: Sequence[str]) -> tuple[list[xr.Dataset], int]:
    """Return what to draw for a figure over `shown`, and how many slices have a finished point.

    That is each of them where they are few, with the fullest first. Otherwise it is the whole, of
    which a figure takes the fullest.
    """
    settings = Settings(results)
    hidden = [dim for dim in settings.dims if dim not in (*shown, "seed")]
    has_results = (results.status == Status.DONE).any(
        [dim for dim in settings.dims if dim not in hidden]
    )
    count, panel_count = int(has_results.sum()), len(settings.curve_results[:MOST_PANELS])
    if not 1 < count <= min(_MOST_SLICES, _MOST_PANELS_OF_SLICES // panel_count):
        return [results], count
    places = [
        dict(zip(hidden, place, strict=True))
        for place in np.argwhere(has_results.transpose(*hidden).values).tolist()
    ]
    fullest = _fullest(results, shown)
    places.sort(key=lambda place: place != fullest)
    return [results.isel({dim: [at] for dim, at in place.items()}) for place in places], count


def _fullest(results: xr.Dataset, shown: Sequence[str]) -> dict[str, int]:
    settings = Settings(results)
    own = [str(dim) for dim in results.dims if dim not in settings.dims]
    return fullest_position(results, settings.curve_results[0], [*shown, "seed", *own], middle=True)


def _shown(
    results: xr.Dataset, most: Mapping[str, int], has_cells: bool = False
) -> tuple[xr.Dataset, str]:
    """Return the fullest slice, loaded and with at most so many positions along the dimensions
    shown; and its heading.

    Thinning prefers finished points, but not for cells, which would spread over the others.
    """
    settings, place = Settings(results), _fullest(results, list(most))
    heading = ", ".join(label_at(results, dim, at) for dim, at in place.items())
    data = results[settings.curve_results[:MOST_PANELS]].isel(place)
    own = [str(dim) for dim in data.dims if dim not in settings.dims]
    # An entry without a label is known by its position, which thinning would change.
    data = data.assign_coords({dim: data[dim].values for dim in own if dim not in data.coords})
    kept = {dim: spaced(data.sizes[dim], len(DASHES)) for dim in own}
    is_done = results.status.isel(place) == Status.DONE if "status" in results else None
    for dim, count in most.items():
        positions = np.arange(data.sizes[dim])
        if is_done is not None and positions.size > count and not has_cells:
            positions = finished_along(is_done, dim)
        kept[dim] = positions[spaced(positions.size, count)]
        if positions.size > count and not has_cells and (best := best_fit(results)):
            kept[dim][np.abs(kept[dim] - best[0][dim]).argmin()] = best[0][dim]
    data = data.isel(kept).compute()
    if is_done is not None:
        data = data.where(is_done.isel(kept, missing_dims="ignore"))
        has_run = results.status.isel(place | kept, missing_dims="ignore").isin(_HAS_RUN)
        data = data.assign(
            {_TRIED: has_run.sum([dim for dim in has_run.dims if dim == "seed"]).compute()}
        )
    return data.assign_attrs(results.attrs), heading


def left_out_of_curves(results: xr.Dataset, along: str) -> str:
    """Return a sentence on what `curves_figure` does not show of its slice, if anything."""
    dim, *others = curve_dims(results, along)
    most = {dim: _MOST_MARKERS} | dict.fromkeys(others, _MOST_SERIES)
    counts = {f"values of {own}": (most[own], results.sizes[own]) for own in most}
    counts["results"] = MOST_PANELS, len(Settings(results).curve_results)
    said = [f"{kept} of {size:,} {what}" for what, (kept, size) in counts.items() if kept < size]
    return f" It shows at most {' and '.join(said)}." * bool(said)


def titled_panels(titles: Sequence[str], heading: str) -> tuple[Figure, list[Axes]]:
    columns = min(len(titles), 3)
    size = (3.3, 2.7) if columns > 1 else (5.4, 3.6)
    figure, grid = panels(columns, -(-len(titles) // columns), size)
    for axes, title in zip(grid, titles, strict=False):
        axes.set_title(plain(fill(title, 44)), fontsize=8)
    for axes in grid[len(titles) :]:
        axes.remove()
    if heading:
        figure.suptitle(heading, fontsize=9)
    return figure, grid[: len(titles)]


def _entries(values: xr.DataArray, grid: Sequence[str]) -> list[tuple[str, xr.DataArray]]:
    """Return a few entries along the result's own dimensions, each with its label."""
    own = [str(dim) for dim in values.dims if dim not in grid]
    places = product(*(spaced(values.sizes[dim], len(DASHES)) for dim in own))
    chosen = [dict(zip(own, place, strict=True)) for place in places][: len(DASHES)]
    return [
        (
            ", ".join(labelled(dim, values[dim].values[at]) for dim, at in place.items()),
            values.isel(place),
        )
        for place in chosen
    ]


@styled
def curves_figure(results: xr.Dataset, along: str) -> Figure:
    """Return a figure with a curve for a few values of the longest other dimension. Bars are
    standard errors.
    """
    dim, *others = curve_dims(results, along)
    data, heading = _shown(results, {dim: _MOST_MARKS} | dict.fromkeys(others, _MOST_SERIES))
    data = data if data[along].dtype.kind in "OT" else data.sortby(along)
    tried, data = data.get(_TRIED, xr.DataArray(0)), data.drop_vars(_TRIED, errors="ignore")
    titles = [results[name].attrs.get("long_name", name) for name in data]
    figure, grid = titled_panels(titles, heading)
    series: list[Any] = [{other: at} for other in others for at in range(data.sizes[other])]
    x = data[along].values
    texts = x.dtype.kind in "OT"
    x = np.array([plain(value) for value in x]) if texts else x
    joined = not texts and dim != "sample" and np.unique(x).size == x.size
    theories: list[dict[Any, Any]] = [
        _theory_along(data.isel(place), along) if joined else {} for place in series or [{}]
    ]
    for axes, (name, values) in zip(grid, data.items(), strict=True):
        for number, place in enumerate(series or [{}]):
            label = [label_at(data, *position) for position in place.items()]
            entries = _entries(values.isel(place), [dim, "seed"])
            for order, (entry, by_seed) in enumerate(entries):
                mean, stderr, seeds = over_seeds(by_seed)
                style = series_style(number if series else order) | {
                    "ls": DASHES[order] if joined else ""
                }
                text = ", ".join(filter(None, [*label, entry]))
                if name in (theory := theories[number]):
                    curve = _entries(theory[name], [along])[order][1]
                    _draw_theory(axes, curve[along].values, curve.values, str(name), style)
                    style |= {
                        "ls": "" if name != "z_rms" else style["ls"],
                        "mfc": "white" if order else None,
                    }
                _draw_curve(axes, x, mean.values, stderr.values, text, style)
                if (
                    lacks := (
                        (seeds > 0) & (seeds < tried.isel(place, missing_dims="ignore"))
                    ).values
                ).any():
                    axes.plot(
                        x[lacks], mean.values[lacks], **_RING, label="some seeds gave no value"
                    )
        axes.set(xlabel=symbol(along), ylabel=symbol(str(name)))
        hide_rounding(axes)
        if texts:
            axes.margins(x=0.25)
            axes.tick_params("x", labelrotation=30 if sum(map(len, {*x})) > 30 else 0)
        elif scale_for(x) == "log":
            axes.set_xscale("log")
            axes.set_yscale("log" if name not in _SHARES and _spans(values) else "linear")
        without_minor_labels(axes)
    if any(axes.get_legend_handles_labels()[1] for axes in grid):
        shared_legend(figure, 6)
    return figure


def _theory_along(data: xr.Dataset, along: str) -> Any:
    """Return the theory's curves by name, on a fine grid if they run along K. Along another axis
    each value is a problem of its own.
    """
    # Along the delay, the most ordered state jumps from branch to branch.
    if (
        along not in data.dims
        or along == "delay"
        or not {"r", "collective_omega", "z_rms"} & set(data)
    ):
        return {}
    data = data.isel(seed=0, missing_dims="ignore")
    if along == "K":
        fine = np.linspace(data.K.values[0], data.K.values[-1], 400)
        data = data.isel(K=0, drop=True).expand_dims(K=fine)
    else:
        data = data.isel({along: spaced(data.sizes[along], 12)})
    theory = predicted_order(data)
    return theory[
        [name for name, values in theory.items() if along in values.dims and values.notnull().any()]
    ]


def _draw_theory(axes: Axes, x: Any, y: Any, name: str, style: Any) -> None:
    if name == "z_rms":
        dead = np.isfinite(y)
        shading = {
            "color": style["color"],
            "alpha": 0.15,
            "lw": 0,
            "label": "amplitude death in theory",
        }
        axes.fill_between(x, 0, 1, dead, transform=axes.get_xaxis_transform(), **shading)
    else:
        axes.plot(x, y, color=style["color"], ls=style["ls"], lw=0.9, zorder=1)
        axes.plot([], [], color=GREY, lw=0.9, label="theory")


def _spans(values: xr.DataArray) -> bool:
    return float(values.max()) > 10 * float(values.min()) > 0


def _draw_curve(axes: Axes, x: Any, mean: Any, stderr: Any, label: str, style: Any) -> None:
    """A line breaks at a point that has no value."""
    errors = np.nan_to_num(stderr) if np.isfinite(stderr).any() else None
    axes.errorbar(x, mean, errors, label=label, ms=3, lw=1, **style)


@styled
def map_figure(results: xr.Dataset, across: str, up: str) -> Figure:
    """Return maps of the mean over the seeds. Points that are not done are left white."""
    dims = map_dims(results, across, up)
    most = _MOST_CELLS if len(dims) == 2 else _MOST_MARKS
    data, heading = _shown(results, dict.fromkeys(dims, most), has_cells=len(dims) == 2)
    data = data.drop_vars(_TRIED, errors="ignore")
    if "collective_omega" in data and "omega_ex" in data.coords:  # it is 0 in an Arnold tongue
        slip = (data.collective_omega - data.omega_ex).assign_attrs(long_name=_SLIP)
        data = data.assign({_SLIP_NAME: slip})
    maps = [
        (str(name), entry, by_seed)
        for name, values in data.items()
        for entry, by_seed in _entries(values, [*dims, "seed"])[:2]
    ][:MOST_PANELS]
    figure, grid = titled_panels(
        [results.get(name, data[name]).attrs.get("long_name", name) for name, *_ in maps], heading
    )
    for axes, (name, entry, by_seed) in zip(grid, maps, strict=True):
        mean = over_seeds(by_seed)[0].transpose(*dims).values
        x, y = data[across].values, data[up].values
        mesh: Any = (
            axes.pcolormesh(_edges(x), _edges(y), mean, rasterized=True)
            if len(dims) == 2
            else axes.scatter(
                x, y, float(np.clip(6000 / x.size, 3, 40)), mean, lw=0, rasterized=True
            )
        )
        mesh.set_clim(*beyond_rounding(*mesh.get_clim()))
        if name == _SLIP_NAME:
            mesh.set(cmap="RdBu_r", norm=CenteredNorm())
        figure.colorbar(mesh, ax=axes, label=", ".join(filter(None, [symbol(name), entry])))
        axes.set(xlabel=symbol(across), xscale=scale_for(data[across].values))
        axes.set(ylabel=symbol(up), yscale=scale_for(data[up].values))
        without_minor_labels(axes)
    return figure


def _edges(centres: Any) -> Any:
    """Return the cells' edges, midway between the values, on the scale that they are drawn on."""
    log = scale_for(centres) == "log"
    at = np.log(centres) if log else centres
    padded = np.concatenate([[2 * at[0] - at[1]], at, [2 * at[-1] - at[-2]]])
    edges = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if log else edges
