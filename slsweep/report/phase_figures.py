"""The figures of the `phase` estimator."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from slsweep.arrays import spaced
from slsweep.infer.phases.fit import PhaseFit
from slsweep.infer.phases.record import STEP
from slsweep.report.style import BLUE, COLOURS, GREY, ORANGE, panels, plain, styled

_MOST_RECORDINGS, _MOST_CELLS, _MOST_TIMES = 3, 21, 1500


@styled
def phases_figure(fit: PhaseFit, files: Sequence[str]) -> Figure:
    """Return a figure of the cells' phases and of r against time. `files` names the recordings that
    were fitted.
    """
    records = [advances.record for advances in fit.calibration.advances]
    shown = spaced(len(files), _MOST_RECORDINGS)
    size = (max(7.2 / shown.size, 3.0), 1.9)
    figure, grid = panels(shown.size, 2, size, sharex="col", height_ratios=(2, 1))
    for column, number in enumerate(shown):
        above, below, record = grid[column], grid[shown.size + column], records[number]
        nodes = spaced(len(record.phasors), _MOST_TIMES)
        times, phasors = record.start + fit.period * STEP * nodes, record.phasors[nodes]
        known = np.count_nonzero(phasors, axis=1)
        average = phasors.sum(axis=1) / np.maximum(known, 1)
        field = record.field[nodes] if record.field.size else average
        for order, cell in enumerate(spaced(phasors.shape[1], _MOST_CELLS)):
            ahead = np.where(phasors[:, cell], np.angle(phasors[:, cell] * field.conj()), np.nan)
            ahead[1:][np.abs(np.diff(ahead)) > np.pi] = np.nan  # no line across a wrap
            above.plot(times, ahead, color=COLOURS[order % len(COLOURS)], lw=0.8)
        above.set(title=plain(Path(files[number]).name), ylabel=r"$\varphi_j - \psi$")
        above.set_yticks([-np.pi, 0, np.pi], [r"$-\pi$", "0", r"$\pi$"])
        below.plot(times, np.where(known, np.abs(field), np.nan), color="black", lw=1)
        below.set(xlabel="$t$", ylabel="$r$", ylim=(0, max(1.05, below.get_ylim()[1])))
    return figure


@styled
def coupling_figure(fit: PhaseFit) -> Figure:
    figure, (axes,) = panels(size=(5.0, 2.6))
    heights, edges = np.histogram(fit.posterior.K / fit.period, 40, density=True)
    axes.stairs(heights, edges, fill=True, color=BLUE, alpha=0.5)
    axes.axvline(0, color=GREY, ls=":")
    K, level = fit.K, 1.1 * heights.max()
    # An open end is an arrow, where the simulations stop.
    low = K.low if np.isfinite(K.low) else min(edges[0], K.value)
    high = K.high if np.isfinite(K.high) else max(edges[-1], K.value)
    axes.plot([low, high], [level, level], color=ORANGE)
    axes.plot(K.value, level, "o", color=ORANGE)
    axes.plot(low, level, "|" if low == K.low else "<", color=ORANGE, ms=7)
    axes.plot(high, level, "|" if high == K.high else ">", color=ORANGE, ms=7)
    axes.set(xlabel="$K$", ylabel="probability density")
    return figure
