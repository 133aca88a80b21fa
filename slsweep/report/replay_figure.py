"""The figure of one point: what its nodes do over time."""

from textwrap import fill
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from slsweep.arrays import spaced
from slsweep.report.style import COLOURS, GREY, hide_rounding, panels, plain, styled

_MOST_VARIABLES, _MOST_STIMULI, _MOST_TRACES = 4, 2, 3
# More would run together.
_MOST_CYCLES, _MOST_SAMPLES = 25, 20_000
_DOTS: dict[str, Any] = {"ls": "", "marker": "o", "mew": 0, "rasterized": True}


def _named(replayed: xr.Dataset, role: str) -> list[str]:
    return [str(name) for name, own in replayed.items() if own.attrs.get("role") == role]


def _last_cycles(signal: xr.DataArray) -> slice:
    """Return the last samples in which a typical node rises through its mean few enough times."""
    above = (signal > signal.mean("time")).values.astype(int)
    rises = np.cumsum((np.diff(above, axis=0) > 0)[::-1], axis=0)
    return slice(
        -min(int((np.median(rises, axis=1) <= _MOST_CYCLES).sum()) + 1, _MOST_SAMPLES), None
    )


@styled
def replay_figure(replayed: xr.Dataset) -> Figure:
    """A ramp has a column for each direction."""
    variables, (signal,) = _named(replayed, "variable"), _named(replayed, "signal")
    rows = [*variables[:_MOST_VARIABLES], *_named(replayed, "stimulus")[:_MOST_STIMULI]]
    rows += [signal] * (replayed.sizes["node"] > _MOST_TRACES)
    rows += [*_named(replayed, "mean_signal"), *_named(replayed, "order")]
    stages = {"": replayed}
    if "direction" in replayed.dims:
        stages = {str(own): replayed.sel(direction=own) for own in replayed.direction.values}
    has_portrait = len(variables) > 1 or bool(replayed.attrs["is_map"])
    figure, (blank,) = panels(size=(6.5 + 3 * has_portrait, max(1.15 * len(rows) + 1, 3.4)))
    blank.remove()
    widths = [6.5 / len(stages)] * len(stages) + [2.6] * has_portrait
    grid = figure.add_gridspec(len(rows), len(widths), width_ratios=widths)
    is_cut = False
    for column, (label, whole) in enumerate(stages.items()):
        shown = whole.isel(time=_last_cycles(whole[signal]))
        is_cut |= shown.sizes["time"] < whole.sizes["time"]
        for row, name in enumerate(rows):
            axes = figure.add_subplot(grid[row, column])
            is_order = whole[name].attrs["role"] == "order"
            _draw_over_time(axes, (whole if is_order else shown)[name], replayed.attrs["is_map"])
            axes.set(title=label * (row == 0), xlabel="t" * (row == len(rows) - 1))
    if has_portrait:
        _draw_portrait(figure.add_subplot(grid[:, -1]), [*stages.values()], variables)
    figure.suptitle(plain(fill(_heading(replayed, len(variables), is_cut), 120)), fontsize=9)
    return figure


def _heading(replayed: xr.Dataset, variables: int, is_cut: bool) -> str:
    nodes = replayed.node.values[spaced(replayed.sizes["node"], _MOST_TRACES)]
    said = [
        replayed.attrs["point"],
        f"Lines are nodes {', '.join(map(str, nodes))}" * (nodes.size > 1),
        f"Thinned to {replayed.attrs['thinned']}" * bool(replayed.attrs["thinned"]),
        "Signals show the end of the window" * is_cut,
        f"The first {_MOST_VARIABLES} of {variables} variables" * (variables > _MOST_VARIABLES),
    ]
    return "".join(f"{own}. " for own in said if own)


def _draw_over_time(axes: Axes, values: xr.DataArray, is_map: bool) -> None:
    time, role = values.time.values, values.attrs["role"]
    if role == "signal":
        nodes = values.node.values
        image = axes.pcolormesh(time, nodes, values.values.T, shading="nearest", rasterized=True)
        axes.get_figure().colorbar(image, ax=axes, label="signal", pad=0.01, aspect=8)  # type: ignore[union-attr]
        axes.set_ylabel("node")
        axes.locator_params("y", integer=True, nbins=4)
        return
    style = {"marker": "o", "ms": 2, "lw": 0.4} if is_map else {"lw": 0.9}
    if "node" in values.dims:
        for colour, node in zip(COLOURS, spaced(values.sizes["node"], _MOST_TRACES), strict=False):
            axes.plot(time, values.values[:, node], color=colour, **style)  # type: ignore[arg-type]
    else:
        axes.plot(time, values.values, color="black", **style)  # type: ignore[arg-type]
    labels = {"order": "$r$", "mean_signal": "mean signal", "stimulus": "stimulus"}
    axes.set_ylabel(labels.get(role) or plain(fill(str(values.name), 14)))
    axes.margins(x=0)
    if role == "order":
        axes.set_ylim(0, 1.05)
    else:
        hide_rounding(axes)


def _draw_portrait(axes: Axes, stages: list[xr.Dataset], variables: list[str]) -> None:
    """A map of one variable shows each value against the last."""
    across, up = [*variables, variables[0]][:2]
    for colour, stage in zip(COLOURS, stages, strict=False):
        x, y = (stage[name].values[-_MOST_SAMPLES:] for name in (across, up))
        x, y = (x[:-1], y[1:]) if across == up else (x, y)
        style = _DOTS | {"ms": 1.5} if stage.attrs["is_map"] else {"lw": 0.5}
        label = str(stage.direction.item()) if "direction" in stage.coords else "first node"
        axes.plot(x[:, 0], y[:, 0], color=colour, label=label, **style)
        axes.plot(x[-1, 0], y[-1, 0], color=colour, ms=4, **_DOTS)  # or rest would not show
    if x.shape[1] > 1:
        axes.plot(x[-1], y[-1], color=GREY, ms=2.5, label="nodes at the end", **_DOTS)
    axes.set(xlabel=plain(across), ylabel=plain(up) + ", one step later" * (across == up))
    axes.set_box_aspect(1)
    if len(axes.get_legend_handles_labels()[1]) > 1:
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1))
