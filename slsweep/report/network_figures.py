"""Figures of a study's network, and of its simulated connectivity beside the recorded one."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LogNorm
from matplotlib.figure import Figure

from slsweep.arrays import Floats, spaced
from slsweep.report.style import BLUE, GREY, panels, plain, styled
from slsweep.study.stored_sources import Network

_MOST_CELLS, _MOST_PAIRS, _MOST_LABELS = 300, 20_000, 24


def _label_nodes(axes: Axes, network: Network, across: str, up: str) -> None:
    axes.set(xlabel=across, ylabel=up)
    axes.locator_params(integer=True)
    if 0 < len(network.labels) <= _MOST_LABELS:
        places, names = range(len(network.labels)), [plain(name[:14]) for name in network.labels]
        axes.set_xticks(places, names, rotation=90, fontsize=6)
        axes.set_yticks(places, names, fontsize=6)


def _colours(values: Floats) -> dict[str, Any]:
    known = values[np.isfinite(values)]
    if known.size and known.min() < 0:
        return {"cmap": "RdBu_r", "norm": CenteredNorm()}
    is_wide = known.size and known.max() > 100 * known.min()
    # Strong links are dark, so that a sparse network shows on white.
    return {"cmap": "viridis_r", **({"norm": LogNorm()} if is_wide else {"vmin": 0})}


def _histogram(axes: Axes, values: Floats, **labels: str) -> None:
    """Equal values get one narrow bar, and their rounding no say."""
    low, high = float(values.min()), float(values.max())
    margin = 0.1 * (abs(high) or 1) * (high - low <= 1e-6 * abs(high))
    axes.hist(values, 31, range=(low - margin, high + margin), color=BLUE)
    axes.set(**labels)


@styled
def network_figure(network: Network) -> Figure:
    """Return a figure of the weights, the strengths and any delays. A large network is drawn in
    blocks of nodes, each with the mean of its links' weights.
    """
    assert network.weights is not None
    assert network.delays is not None
    links, size = network.weights.tocoo(), network.weights.shape[0]
    has_delays = bool(network.delays.data.any())
    figure, grid = panels(2 + has_delays, size=(3.3, 2.9))
    cells = min(size, _MOST_CELLS)
    places = (
        links.row.astype(np.int64) * cells // size * cells
        + links.col.astype(np.int64) * cells // size
    )
    counts = np.bincount(places, minlength=cells**2)
    means = np.bincount(places, links.data, cells**2) / np.where(counts, counts, np.nan)
    extent = (-0.5, size - 0.5, size - 0.5, -0.5)
    image = grid[0].imshow(
        means.reshape(cells, cells), extent=extent, interpolation="nearest", **_colours(means)
    )
    figure.colorbar(
        image, ax=grid[0], label="weight" if cells == size else "mean weight in a block"
    )
    _label_nodes(grid[0], network, "from node", "to node")
    grid[0].set_title(f"{size:,} nodes, {links.nnz:,} links")
    _histogram(grid[1], network.weights.sum(axis=1), xlabel="strength $s$", ylabel="nodes")
    if has_delays:
        _histogram(grid[2], network.delays.data, xlabel="delay", ylabel="links")
    return figure


@styled
def fc_figure(point: xr.Dataset, network: Network) -> Figure:
    recorded, simulated = network.recorded_fc, point.fc.values
    assert recorded is not None
    figure, grid = panels(3, size=(3.3, 2.9))
    shown, size = np.ix_(*[spaced(len(recorded), _MOST_CELLS)] * 2), len(recorded)
    look: Any = {"cmap": "RdBu_r", "vmin": -1, "vmax": 1, "interpolation": "nearest"}
    for axes, matrix, title in zip(
        grid, (simulated, recorded), ("simulated", "recorded"), strict=False
    ):
        image = axes.imshow(matrix[shown], extent=(-0.5, size - 0.5, size - 0.5, -0.5), **look)
        _label_nodes(axes, network, "other node", "node")
        axes.set(title=title, facecolor=GREY)  # for NaN, since white is a correlation of 0
    figure.colorbar(image, ax=grid[:2], label="correlation", shrink=0.9)
    rows, columns = np.triu_indices(size, 1)
    pairs = tuple(ends[spaced(rows.size, _MOST_PAIRS)] for ends in (rows, columns))
    dot = float(np.clip(150 / rows.size**0.5, 1.5, 4))
    grid[2].plot(
        recorded[pairs],
        simulated[pairs],
        ".",
        color=BLUE,
        ms=dot,
        mew=0,
        alpha=0.6,
        rasterized=True,
    )
    grid[2].set(xlabel="recorded", ylabel="simulated", title=f"fc_fit = {float(point.fc_fit):.3f}")
    return figure
