"""The bifurcation diagram: a signal's maxima against a parameter."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from slsweep.analysis.settings import Settings
from slsweep.arrays import spaced
from slsweep.engine.layout import STATUS
from slsweep.protocols.observables.maxima import MAXIMUM
from slsweep.report.result_figures import swept_names, titled_panels
from slsweep.report.slices import fullest_slice
from slsweep.report.style import COLOURS, GREY, scale_for, shared_legend, styled, symbol

_MOST_VALUES = 2000


def bifurcation_parameter(results: xr.Dataset) -> str | None:
    """Return the parameter that the diagram runs along, or None if there is no diagram."""
    numbers = [name for name in swept_names(results) if results[name].dtype.kind in "if"]
    return numbers[0] if numbers and Settings(results).stored_as("maxima") else None


@styled
def bifurcation_figure(results: xr.Dataset) -> Figure:
    """A point without a maximum shows its greatest value, which at rest is its only one."""
    settings, along = Settings(results), str(bifurcation_parameter(results))
    maxima, top = str(settings.stored_as("maxima")), settings.stored_as("signal_max")
    dim, of_ramp = settings.varied[along], settings.protocol.stages if settings.protocol else ()
    shown = results[[maxima, *filter(None, [top, STATUS if STATUS in results else None])]]
    data, heading = fullest_slice(shown, top or maxima, [dim, MAXIMUM, *of_ramp], middle=True)
    data = data.isel({dim: spaced(data.sizes[dim], _MOST_VALUES)}).compute()
    figure, (axes,) = titled_panels([results[maxima].attrs["long_name"]], heading)
    x, size = data[along].values, float(np.clip(30 / data.sizes[dim] ** 0.6, 0.7, 3))
    direction = next((name for name in of_ramp if name in data.dims), None)
    stages = data[direction].values if direction else [""]
    for number, stage in enumerate(stages):
        own = data.sel({direction: stage}) if stage else data
        heights = own[maxima].transpose(dim, MAXIMUM).values
        # The way up has the larger dots, so that both show where they agree.
        scale = 2 if stage == "up" else 1
        dots: Any = {
            "marker": "o",
            "ls": "",
            "mew": 0,
            "color": COLOURS[number],
            "rasterized": True,
        }
        axes.plot(np.repeat(x, heights.shape[1]), heights.ravel(), ms=scale * size, **dots)
        axes.plot([], [], ms=2.5 * scale, label=stage or "maxima", **dots)
        if top and (has_none := np.isnan(heights).all(axis=1) & own[top].notnull().values).any():
            dashes: Any = {"marker": "_", "ls": "", "mew": scale, "color": COLOURS[number]}
            axes.plot(x[has_none], own[top].values[has_none], ms=2 * size, **dashes)
            axes.plot([], [], "_", color=GREY, label="no maximum: the greatest value")
    axes.set(xlabel=symbol(along), ylabel="signal", xscale=scale_for(x))
    if len(axes.get_legend_handles_labels()[1]) > 1:
        shared_legend(figure)
    return figure
