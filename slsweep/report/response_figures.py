"""Figures of the susceptibility, the frequency distribution and the response curves."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from slsweep.analysis.predicted import predicted
from slsweep.analysis.settings import Settings
from slsweep.dynamics.models.base import Reduction
from slsweep.report.style import (
    BLUE,
    DASHES,
    GREEN,
    GREY,
    VERMILION,
    panels,
    series_style,
    shared_legend,
    spaced,
    styled,
    symbol,
)

_MOST_SERIES = 5


def _first_of_others(data: xr.Dataset, keep: tuple[str, ...], figure: Figure) -> xr.Dataset:
    """One value of each remaining dimension, which the figure's title then names."""
    others = {str(dim): 0 for dim in data.dims if dim not in keep}
    if others:
        figure.suptitle(
            ", ".join(f"{symbol(dim)} = {data[dim].values[0]:g}" for dim in others), fontsize=9
        )
    return data.isel(others)


def _by_coupling(data: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    if "K" not in data.dims:
        return [("inferred" if "g" in data else "simulation", data)]
    return [
        (f"$K$ = {data.K.values[i]:g}", data.isel(K=i))
        for i in spaced(data.sizes["K"], _MOST_SERIES)
    ]


@styled
def chi_figure(results: xr.Dataset) -> Figure:
    frequency = Settings(results).frequency
    figure, row = panels(2, size=(3.6, 3.3))
    for number, (label, one) in enumerate(
        _by_coupling(_first_of_others(results, ("K", frequency), figure))
    ):
        settings, style = Settings(one), series_style(number)
        omega = np.atleast_1d(settings[frequency].values)
        margin = 0.1 * (omega.size == 1) * omega[0]
        fine = np.linspace(omega.min() - margin, omega.max() + margin, 300)
        on_fine = one.isel(
            {frequency: np.argmax(np.isfinite(one.chi_c.values))}, missing_dims="ignore"
        )
        theory = predicted(
            on_fine.drop_vars(frequency, errors="ignore").expand_dims({frequency: fine})
        )
        shown = spaced(omega.size, 120)
        for axes, name in zip(row, ("chi_c", "chi_s"), strict=True):
            axes.plot(omega[shown], np.atleast_1d(one[name])[shown], ls="", label=label, **style)
            if (settings["K"] < theory.threshold).all():
                axes.plot(fine, theory[name], color=style["color"], lw=0.8, scaley=False)
    for axes, name in zip(row, "cs", strict=True):
        axes.set(xlabel=symbol(frequency), ylabel=rf"$\chi_\mathrm{{{name}}}$")
    row[0].plot([], [], color=GREY, lw=0.8, label="linear theory")
    shared_legend(figure, 6)
    return figure


@styled
def g_figure(inferred: xr.Dataset) -> Figure:
    """Takes the variables of `ds.slsweep.g()`; the true g is drawn if it is among them."""
    methods = inferred.g_method.values
    figure, row = panels(len(methods), size=(max(7.2 / len(methods), 3), 3.3), sharey=True)
    names = [name for name in ("g", "g_stderr", "g_true", "K_combined_flags") if name in inferred]
    inferred = _first_of_others(inferred[names], ("K", "omega", "g_method"), figure)
    for axes, method in zip(row, methods, strict=True):
        if "g_true" in inferred:
            axes.plot(inferred.omega, inferred.g_true, color="black", lw=2.2, label="true")
        for number, (label, one) in enumerate(_by_coupling(inferred.sel(g_method=method))):
            colour = series_style(number)["color"]
            label += " (flagged)" if one.get("K_combined_flags", 0) else ""
            axes.plot(one.omega, one.g, color=colour, ls=DASHES[number % len(DASHES)], label=label)
            band: Any = 1.96 * one.g_stderr
            axes.fill_between(
                one.omega, np.maximum(one.g - band, 0), one.g + band, color=colour, alpha=0.2, lw=0
            )
        axes.set(xlabel=r"$\omega$", title=method)
    row[0].set(ylabel=r"$g(\omega)$")
    shared_legend(figure, 6)
    return figure


@styled
def reduction_figure(reduction: Reduction) -> Figure:
    """The limit cycle, and the phase and amplitude responses to a force on x."""
    figure, (cycle, phase, amplitude) = panels(3, size=(2.9, 2.7))
    cycle.fill(reduction.x, reduction.y, fill=False, edgecolor=BLUE, lw=1.3)
    cycle.plot(reduction.x[0], reduction.y[0], "o", color=BLUE)
    cycle.set(
        xlabel="$x$", ylabel="$y$", title=rf"period {reduction.period:.5g}; dot: $\theta$ = 0"
    )
    for axes, curve, name, colour in (
        (phase, reduction.phase_response, "phase response", GREEN),
        (amplitude, reduction.amplitude_response, "amplitude response", VERMILION),
    ):
        axes.axhline(0, color=GREY, lw=0.6)
        axes.plot(reduction.phase, curve, color=colour)
        axes.set(xlabel=r"$\theta$", ylabel=name)
        axes.set_xticks([0, np.pi, 2 * np.pi], ["0", r"$\pi$", r"$2\pi$"])
    amplitude.set_title(f"Floquet exponent {reduction.floquet_exponent:.4g}")
    return figure
