"""The report's chapter on who drives whom, and the files that let a study simulate it."""

import csv
import re
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from slsweep.analysis.recordings.links import Links, distinct
from slsweep.arrays import spaced
from slsweep.errors import InputError
from slsweep.files.networks import read_network, read_nodes
from slsweep.report.page import Chapter, Picture
from slsweep.report.style import BLUE, GREY, panels, plain, styled
from slsweep.text_table import as_spreadsheet_text

_MOST_LABELS = 30
# In periods: the time that a simulation has to settle, and the bounds of its measuring window.
_SETTLING, _SHORTEST, _LONGEST = 50, 200, 2000
# In the table's unit. Beyond it, the default alpha would waste most of the steps.
_SLOW_PERIOD = 50
_STUDY = """\
# The inferred network, as phase oscillators without a force. Time is in the table's unit.
name = "simulation"
protocol = "free"

[parameters]
model = "kuramoto"
# With these three, a weight is the coefficient of sin(θ_j − θ_i − lag) in θ_i′.
coupling = "mean"
K = 1.0
normalize = "none"
lag = {lag:.4f}
network = "links.csv"
edges = "directed"
{nodes}{recording}t1 = {t1:.4e}
t2 = {t2:.4e}

[sweep]
seed = [0, 1, 2]

[output]
observables = ["nodes", "connectivity"]
"""
_NODES = """\
# Each node's natural frequency and noise.
nodes = "nodes.csv"
"""
_SLOW_NODES = """\
# The step follows alpha, so a slow rhythm needs a small one. A phase diffuses by D / alpha, and so
# these are the frequencies of nodes.csv, and its D times alpha.
alpha = {alpha!r}
nodes.omega = {omega}
nodes.D = {D}
"""
_RECORDING = """\
# The recorded mean of cos(θ_i − θ_j), which fc_fit compares with the simulated one.
recording = "connectivity.csv"
"""


def links_chapter(folder: Path, links: Links) -> Chapter:
    """Return the chapter, and write links.csv, nodes.csv, connectivity.csv and simulation.toml."""
    folder.mkdir(parents=True, exist_ok=True)
    _write_study(folder, links)
    text = (
        "A weight is the coefficient of sin(φ_source − φ_target − lag) in the target's angular "
        "frequency, per unit of the table's time. "
        + (f"The lag is {links.lag:.2f} rad. " if links.lag else "The data show no lag. ")
        + "links.csv has every weight, significant or not, with 0 for an unknown one. "
        "`slsweep run simulation.toml` simulates that network."
    )
    caption = (
        "Left: the weights, with a dot on each significant one; grey is unknown. Right: the same "
        "in order, with their 95 % intervals."
    )
    picture = Picture(partial(links_figure, links), folder / "links", caption)
    return Chapter("Who drives whom", text, [picture], [links.table])


@styled
def links_figure(links: Links) -> Figure:
    figure, (matrix, ranking) = panels(2, size=(4.4, 3.8))
    size, is_significant = len(links.labels), links.is_significant
    # A few wild and insignificant weights must not wash out the rest.
    scaled = links.value[is_significant if is_significant.any() else np.isfinite(links.value)]
    largest = abs(scaled).max(initial=0) or 1
    colours = colormaps["RdBu_r"].with_extremes(bad="#999999")
    image = matrix.imshow(links.value, cmap=colours, norm=CenteredNorm(halfrange=largest))
    figure.colorbar(image, ax=matrix, label="weight", shrink=0.8)
    targets, sources = np.nonzero(is_significant)
    matrix.scatter(sources, targets, min(30, 5000 / size**2), "black", edgecolors="white", lw=0.4)
    places = spaced(size, _MOST_LABELS)
    names = [plain(_one_line(links.labels[place])[:14]) for place in places]
    matrix.set_xticks(places, names, rotation=90, fontsize=6)
    matrix.set_yticks(places, names, fontsize=6)
    matrix.set(xlabel="from", ylabel="to")
    is_known = np.isfinite(links.scores)
    order = np.argsort(-links.value[is_known])
    values, errors = links.value[is_known][order], links.stderr[is_known][order]
    passes = is_significant[is_known][order]
    for chosen, colour, marker, label in (
        (~passes, GREY, ".", "not significant"),
        (passes, BLUE, "o", "significant"),
    ):
        ranks, middle, reach = np.flatnonzero(chosen) + 1, values[chosen], 1.96 * errors[chosen]
        ranking.vlines(ranks, middle - reach, middle + reach, colour, lw=0.5, alpha=0.4)
        ranking.plot(ranks, middle, marker, color=colour, markersize=2.5, label=label)
    ranking.axhline(0, color="black", lw=0.6)
    ranking.set(xlabel="rank", ylabel="weight")
    ranking.locator_params(axis="x", integer=True)
    ranking.legend(loc="upper right")
    return figure


def _one_line(label: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029]+", " ", label).strip()


def _write_study(folder: Path, links: Links) -> None:
    """Write the study and its files. A cell without a phase has no frequency, and is left out."""
    kept = np.flatnonzero(np.isfinite(links.omega))
    pairs, names = np.ix_(kept, kept), [_one_line(links.labels[cell]) for cell in kept]
    weights = np.nan_to_num(links.value[pairs])
    nodes = np.column_stack([links.omega[kept], links.D[kept]])
    # Some names, such as "#4" or "01", read as a comment or a number. A word in front helps.
    for spelt in (
        [as_spreadsheet_text(name) for name in names],
        [f"cell {name}".strip() for name in names],
        [f"cell {cell + 1}" for cell in kept],
    ):
        labels = distinct(spelt)
        _write_rows(folder / "links.csv", ["", *labels], _labelled(labels, weights.tolist()))
        _write_rows(
            folder / "nodes.csv", ["label", "omega", "D"], _labelled(labels, nodes.tolist())
        )
        if _reads_back(folder, labels):
            break
    connectivity = links.connectivity[pairs]
    # One pair has no correlation with another.
    can_compare = kept.size > 2 and bool(np.isfinite(connectivity).all())
    if can_compare:
        np.savetxt(folder / "connectivity.csv", connectivity, "%.6f", ",")
    cycles = min(max(links.cycles, _SHORTEST), _LONGEST)
    alpha, (omega, D) = float(f"{1 / links.period:.0e}"), nodes.T
    slow_nodes = _SLOW_NODES.format(alpha=alpha, omega=omega.tolist(), D=(alpha * D).tolist())
    study = _STUDY.format(
        lag=links.lag,
        nodes=slow_nodes if links.period > _SLOW_PERIOD else _NODES,
        recording=_RECORDING * can_compare,
        t1=_SETTLING * links.period,
        t2=(_SETTLING + cycles) * links.period,
    )
    (folder / "simulation.toml").write_text(study, encoding="utf-8")


def _labelled(labels: Sequence[str], rows: Iterable[list[float]]) -> list[list[object]]:
    return [[label, *row] for label, row in zip(labels, rows, strict=True)]


def _write_rows(path: Path, header: list[str], rows: list[list[object]]) -> None:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as stream:
        csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC).writerows([header, *rows])


def _reads_back(folder: Path, labels: tuple[str, ...]) -> bool:
    try:
        network = read_network(folder / "links.csv", edges="directed")
        nodes = read_nodes(folder / "nodes.csv")
    except InputError:
        return False
    has_labels = nodes.labels == labels == (network.labels or tuple(map(str, range(len(labels)))))
    return has_labels and not network.warnings and not nodes.warnings
