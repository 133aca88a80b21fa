"""Figures of the susceptibility, the frequency distribution and the response curves."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from slsweep.analysis.predicted import predicted
from slsweep.analysis.settings import Settings
from slsweep.arrays import spaced
from slsweep.dynamics.models.base import Reduction
from slsweep.engine.design import TABLES
from slsweep.report.slices import fullest_slice
from slsweep.report.style import (
    BLUE,
    DASHES,
    GREEN,
    GREY,
    VERMILION,
    panels,
    series_style,
    shared_legend,
    styled,
    symbol,
)

_MOST_SERIES = 5
_LINEAR = "linear theory"
# In an entrained population, x̄ is its response and little else.
_LARGEST_REST = 0.03


def _first_of_others(data: xr.Dataset, keep: tuple[str, ...], figure: Figure) -> xr.Dataset:
    """Return the data at one value of each remaining dimension, which the figure's title then
    names.
    """
    data, heading = fullest_slice(
        data, "g" if "g" in data.data_vars else "chi_c", keep, middle=False
    )
    if heading:
        figure.suptitle(heading, fontsize=9)
    return data


def _by_coupling(data: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    if "K" not in data.dims:
        return [("inferred" if "g" in data.data_vars else "simulation", data)]
    return [
        (f"$K$ = {data.K.values[i]:g}", data.isel(K=i))
        for i in spaced(data.sizes["K"], _MOST_SERIES)
    ]


def _best_theory(results: xr.Dataset) -> xr.Dataset:
    """Return the most exact theory that holds, with a `label` that is empty if none does."""
    if not Settings(results).is_broadband:
        theory = predicted(results, finite_force=True)
        if theory.chi.notnull().all():
            return theory.assign_attrs(label="theory at this force")
    theory = predicted(results)
    return theory.assign_attrs(label=_LINEAR if theory.chi.notnull().any() else "")


def _is_entrained(results: xr.Dataset) -> xr.DataArray:
    response = Settings(results)["h"] * np.hypot(results.chi_c, results.chi_s)
    return results.get("xbar_rest", np.inf) < _LARGEST_REST * response


@styled
def chi_figure(results: xr.Dataset) -> Figure:
    frequency = Settings(results).frequency
    figure, row = panels(2, size=(3.6, 3.3))
    varied = Settings(results).varied
    if any(varied.get(name, name) != name for name in (frequency, "K")):
        return _chi_of_table(results, frequency if frequency in varied else "K", figure, row)
    kinds = set()
    for number, (label, sweep) in enumerate(
        _by_coupling(_first_of_others(results, ("K", frequency), figure))
    ):
        settings, style = Settings(sweep), series_style(number)
        omega = np.atleast_1d(settings[frequency].values)
        margin = 0.1 * (omega.size == 1) * omega[0]
        fine = np.linspace(omega.min() - margin, omega.max() + margin, 150)
        at = {frequency: np.argmax(np.isfinite(sweep.chi_c.values))}
        on_fine = (
            sweep[["chi_c"]].isel(at, missing_dims="ignore").drop_vars(frequency, errors="ignore")
        )
        theory = _best_theory(on_fine.expand_dims({frequency: fine}))
        kinds.add(theory.label)
        if not (settings["K"] < theory.threshold).all():
            # Above the threshold, it holds only where the force has entrained the population.
            entrained = omega[np.atleast_1d(_is_entrained(sweep))]
            within = (fine >= entrained.min(initial=np.inf)) & (fine <= entrained.max(initial=0))
            theory = theory.where(xr.DataArray(within & (theory.label != _LINEAR), dims=frequency))
        shown = spaced(omega.size, 120)
        for axes, name in zip(row, ("chi_c", "chi_s"), strict=True):
            axes.plot(omega[shown], np.atleast_1d(sweep[name])[shown], ls="", label=label, **style)
            axes.plot(fine, theory[name], color=style["color"], lw=0.8, scaley=False)
    for axes, name in zip(row, "cs", strict=True):
        axes.set(xlabel=symbol(frequency), ylabel=rf"$\chi_\mathrm{{{name}}}$")
    if kinds - {""}:
        row[0].plot(
            [], [], color=GREY, lw=0.8, label=", else ".join(sorted(kinds - {""}, reverse=True))
        )
    shared_legend(figure, 6)
    return figure


def _chi_of_table(results: xr.Dataset, along: str, figure: Figure, row: list[Axes]) -> Figure:
    """Return the figure of χ for cases or samples. They lie on no curve, so each point has its own
    theory beside it.
    """
    varied = Settings(results).varied
    keep = [varied[along], *(dim for dim in varied.values() if dim in TABLES)]
    shown = _first_of_others(results, tuple(keep), figure)
    shown = shown.isel(
        {dim: spaced(shown.sizes[dim], 60 if dim == keep[-1] else 8) for dim in keep}
    )
    theory = _best_theory(shown)
    label, theory = theory.label, theory.where(Settings(shown)["K"] < theory.threshold)
    for axes, name in zip(row, ("chi_c", "chi_s"), strict=True):
        x, measured, linear = (
            array.values.ravel() for array in xr.broadcast(shown[along], shown[name], theory[name])
        )
        axes.plot(x, measured, "o", color=BLUE, ms=3, label="simulation")
        axes.plot(x, linear, "_", color=VERMILION, ms=6, label=label, scaley=False)
        axes.set(xlabel=symbol(along), ylabel=rf"$\chi_\mathrm{{{name[-1]}}}$")
    shared_legend(figure)
    return figure


@styled
def g_figure(inferred: xr.Dataset) -> Figure:
    """Return a figure of the variables of `ds.slsweep.g()`, with the true g if it is among them."""
    held = [
        name for name in inferred.g_method.values if inferred.g.sel(g_method=name).notnull().any()
    ]
    methods = held or inferred.g_method.values
    figure, row = panels(len(methods), size=(max(7.2 / len(methods), 3), 3.3), sharey=True)
    drawn = ("g", "g_stderr", "g_true", "g_true_binned", "K_combined_flags")
    names = [name for name in drawn if name in inferred]
    inferred = _first_of_others(inferred[names], ("K", "omega", "g_method"), figure)
    for axes, method in zip(row, methods, strict=True):
        if "g_true" in inferred and inferred.g_true.notnull().any():
            _draw_true_g(axes, inferred)
        for number, (label, curve) in enumerate(_by_coupling(inferred.sel(g_method=method))):
            colour = series_style(number)["color"]
            label += " (flagged)" if curve.get("K_combined_flags", 0) else ""
            axes.plot(
                curve.omega, curve.g, color=colour, ls=DASHES[number % len(DASHES)], label=label
            )
            band: Any = 1.96 * curve.g_stderr
            axes.fill_between(
                curve.omega,
                np.maximum(curve.g - band, 0),
                curve.g + band,
                color=colour,
                alpha=0.2,
                lw=0,
            )
        axes.set(xlabel=r"$\omega$", title=method)
    row[0].set(ylabel=r"$g(\omega)$")
    shared_legend(figure, 6)
    return figure


def _draw_true_g(axes: Axes, inferred: xr.Dataset) -> None:
    style: dict[str, Any] = {"label": "true"}
    if np.any(inferred.get("g_true_binned", 0)):
        style = {"label": "true, binned", "drawstyle": "steps-mid"}
    truth = inferred.g_true.transpose("omega", ...)
    axes.plot(inferred.omega, truth, color="black", lw=2.2, **style)


@styled
def reduction_figure(reduction: Reduction) -> Figure:
    """Return a figure of the limit cycle, and the phase and amplitude responses to the drive."""
    figure, (cycle, phase, amplitude) = panels(3, size=(2.9, 2.7))
    cycle.fill(reduction.x, reduction.y, fill=False, edgecolor=BLUE, lw=1.3)
    cycle.plot(reduction.x[0], reduction.y[0], "o", color=BLUE)
    x, y = (
        next(
            (
                symbol(name)
                for name, own in reduction.states.items()
                if np.allclose(own, curve, 1e-12, 0)
            ),
            usual,
        )
        for curve, usual in (
            (reduction.x, "signal" if reduction.states else "$x$"),
            (reduction.y, "$y$"),
        )
    )
    cycle.set(xlabel=x, ylabel=y, title=rf"period {reduction.period:.5g}; dot: $\theta$ = 0")
    for axes, curve, name, colour in (
        (phase, reduction.phase_response, "phase response", GREEN),
        (amplitude, reduction.amplitude_response, "amplitude response", VERMILION),
    ):
        axes.axhline(0, color=GREY, lw=0.6)
        axes.plot(reduction.phase, curve.real, color=colour, label="real part")
        if np.iscomplexobj(curve):
            axes.plot(reduction.phase, curve.imag, "--", color=colour, label="imaginary part")
            axes.legend()
        axes.set(xlabel=r"$\theta$", ylabel=name)
        axes.set_xticks([0, np.pi, 2 * np.pi], ["0", r"$\pi$", r"$2\pi$"])
    amplitude.set_title(f"Floquet exponent {reduction.floquet_exponent:.4g}")
    return figure
