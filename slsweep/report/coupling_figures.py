"""Figures of the inferred coupling."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from slsweep.analysis.accuracy import accuracy
from slsweep.analysis.settings import Settings
from slsweep.arrays import spaced
from slsweep.engine.design import TABLES
from slsweep.report.style import (
    ESTIMATOR_STYLES,
    GREY,
    K_INF,
    panels,
    plain,
    scale_for,
    series_style,
    shared_legend,
    styled,
    symbol,
)

_MOST_MARKS = 1500
_MOST_SERIES = 7
_FEWEST_FOR_A_BAND = 5


def scatter_estimates(axes: Axes, x: Any, estimates: xr.Dataset, label: str, **style: Any) -> None:
    """Draw each estimate as a mark, and the flagged ones as crosses."""
    x, K, flags = (
        array.values.ravel() for array in xr.broadcast(x, estimates.K_inf, estimates["flags"])
    )
    shown = np.random.default_rng(0).permutation(K.size)[:_MOST_MARKS]
    clean, flagged = shown[flags[shown] == 0], shown[flags[shown] != 0]
    axes.plot(x[clean], K[clean], ls="", label=label, markeredgewidth=0, alpha=0.85, **style)
    axes.plot(x[flagged], K[flagged], "x", color=style["color"], markeredgewidth=0.8)
    if np.isfinite(K[flagged]).any():
        axes.plot([], [], "x", color=GREY, label="flagged")


def _median_and_band(
    axes: Axes, x: xr.DataArray, estimates: xr.Dataset, label: str, **style: Any
) -> None:
    """Draw the median and the middle 90 % of the points that share an x, flagged ones included. Few
    points are drawn one by one.
    """
    places, K, flags = (
        array.values.ravel() for array in xr.broadcast(x, estimates.K_inf, estimates["flags"])
    )
    finite = np.isfinite(K)
    distinct, group, counts = np.unique(places[finite], return_inverse=True, return_counts=True)
    if distinct.size < 2 or np.median(counts) < _FEWEST_FOR_A_BAND:
        scatter_estimates(axes, x, estimates, label, **style)
        return
    groups = np.split(K[finite][np.argsort(group, kind="stable")], np.cumsum(counts)[:-1])
    low, median, high = np.array([np.quantile(values, [0.05, 0.5, 0.95]) for values in groups]).T
    doubted = 2 * np.bincount(group, flags[finite] != 0) > counts
    axes.fill_between(distinct, low, high, color=style["color"], alpha=0.22, lw=0)
    shown = np.flatnonzero(~doubted)
    axes.plot(distinct, median, lw=0.8, color=style["color"])
    shown = shown[spaced(shown.size, 60)]
    axes.plot(distinct[shown], median[shown], ls="", label=label, markeredgewidth=0, **style)
    if doubted.any():
        axes.plot(
            distinct[doubted], median[doubted], "x", color=style["color"], markeredgewidth=0.8
        )
        axes.plot([], [], "x", color=GREY, label="flagged")


def _limit_to_truth(axes: Axes, true_K: xr.DataArray, inferred: xr.DataArray) -> None:
    """Wild estimates would squeeze the rest flat, so they are counted instead of drawn."""
    low, high = float(true_K.min()), float(true_K.max())
    margin = 0.4 * max(abs(low), abs(high), 0.01)
    outside = int(((inferred < low - margin) | (inferred > high + margin)).sum())
    if outside:
        bottom, top = axes.get_ylim()
        axes.set_ylim(max(bottom, low - margin), min(top, high + margin))
        axes.set_title(f"{outside} off scale", loc="right", color=GREY, fontsize=7)


def _plot_rms(axes: Axes, x: xr.DataArray, errors: xr.Dataset) -> None:
    texts = x.dtype.kind in "OT"
    joined = not texts and not TABLES.keys() & set(x.dims)
    places = [plain(text) for text in x.values] if texts else x.values
    for name in errors.estimator.values:
        own, style = errors.sel(estimator=name), ESTIMATOR_STYLES[name]
        marks: dict[str, Any] = {"markevery": max(x.size // (30 if joined else 1500), 1)}
        axes.plot(places, own.rms, ls="-" if joined else "", **style, **marks, label=name)
        if own.flagged.any():
            axes.plot(
                places,
                own.rms_unflagged,
                ls=":" if joined else "",
                markerfacecolor="white",
                **style,
                **marks,
            )
            axes.plot(
                [], [], ":o", color=GREY, markerfacecolor="white", label="without flagged points"
            )
    axes.set(ylabel=f"RMS error of {K_INF}")
    if (errors.rms > 0).any():
        axes.set_yscale("log")


@styled
def against_K(results: xr.Dataset, estimates: xr.Dataset) -> Figure:
    settings = Settings(results)
    true_K = settings["K"]
    figure, (values, errors) = panels(2, size=(3.6, 3.3))
    values.axline((0, 0), slope=1, color=GREY, lw=0.8, label=f"{K_INF} = $K$")
    for name in estimates.estimator.values:
        _median_and_band(
            values, true_K, estimates.sel(estimator=name), name, **ESTIMATOR_STYLES[name]
        )
    values.set(xlabel="$K$", ylabel=K_INF)
    _limit_to_truth(values, true_K, estimates.K_inf)
    _plot_rms(errors, true_K, accuracy(estimates, true_K, settings.dims_of(["K"])))
    errors.set(xlabel="$K$")
    shared_legend(figure, 6)
    return figure


@styled
def against_probe(results: xr.Dataset, estimates: xr.Dataset) -> Figure:
    settings = Settings(results)
    names, true_K = estimates.estimator.values, settings["K"]
    # Where each point has a K of its own, no line can mark it.
    scattered = settings.varied.get("K", "K") != "K"
    if scattered:
        estimates, true_K = estimates.assign(K_inf=estimates.K_inf - true_K), xr.DataArray(0.0)
    cases = [{"K": i} for i in spaced(true_K.size, _MOST_SERIES)] if "K" in settings.dims else [{}]
    figure, row = panels(len(names), size=(max(7.2 / len(names), 3), 3.4), sharey=True)
    for axes, name in zip(row, names, strict=True):
        for number, case in enumerate(cases):
            K, style = float(true_K.isel(case).mean()), series_style(number)
            axes.axhline(K, color=style["color"], lw=0.6)
            chosen = estimates.sel(estimator=name).isel(case)
            _median_and_band(
                axes,
                settings[settings.frequency],
                chosen,
                "unflagged" if scattered else f"$K$ = {K:g}",
                **style,
            )
        axes.set(xlabel=symbol("omega_p"))
        axes.set_title(name)
    for axes, name in zip(row, names, strict=True):
        _limit_to_truth(
            axes,
            settings["K"] * xr.DataArray([-0.2, 0.2]) if scattered else true_K,
            estimates.K_inf.sel(estimator=name),
        )
    row[0].set(ylabel=f"{K_INF} − $K$" if scattered else K_INF)
    shared_legend(figure, 8)
    return figure


@styled
def against_parameter(results: xr.Dataset, estimates: xr.Dataset, dim: str) -> Figure:
    x, true_K = results[dim], Settings(results)["K"]
    # On a network, single estimates stray far to either side, which an RMS error would not show.
    has_values = dim == "degree" and "probe_strength" in results and bool((true_K != 0).all())
    figure, row = panels(2, size=(3.6, 3.3)) if has_values else panels(size=(5.4, 3.4))
    if has_values:
        ratios = estimates.assign(K_inf=estimates.K_inf / true_K)
        row[0].axhline(1, color=GREY, lw=0.8)
        for name in estimates.estimator.values:
            scatter_estimates(row[0], x, ratios.sel(estimator=name), name, **ESTIMATOR_STYLES[name])
        _limit_to_truth(row[0], xr.DataArray([0.0, 2.0]), ratios.K_inf)
        row[0].set(ylabel=f"{K_INF} / $K$")
    _plot_rms(row[-1], x, accuracy(estimates, true_K, list(map(str, x.dims))))
    for axes in row:
        axes.set(xlabel=symbol(dim))
        if x.dtype.kind in "OT":
            axes.margins(x=0.25)
        else:
            axes.set_xscale(scale_for(x.values))
    shared_legend(figure)
    return figure
