"""The figures of docs/method/gallery.md, each from a bundled study. Names choose some of them."""

import sys
import tempfile
import warnings
from pathlib import Path

import gallery_equations
import gallery_networks

import slsweep
from slsweep.report.response_figures import chi_figure
from slsweep.report.result_figures import curves_figure, map_figure

FOLDER = Path(__file__).parent.parent / "docs" / "figures"
# Panels of the studies' own reports.
FIGURES = {
    "kuramoto-transition": lambda results: curves_figure(results[["r"]], "K"),
    "phase-lag": lambda results: curves_figure(results[["r", "collective_omega"]], "K"),
    "uniform-jump": lambda results: curves_figure(results[["r"]], "K"),
    "noisy-kuramoto": lambda results: curves_figure(results[["r"]], "K"),
    "hysteresis": lambda results: curves_figure(results[["r"]], "K"),
    "forced-kuramoto": chi_figure,
    "amplitude-death": lambda results: curves_figure(results[["z_rms"]], "K"),
    "arnold-tongue": lambda results: map_figure(results[["collective_omega"]], "omega_ex", "h"),
    "tongue-edge": lambda results: map_figure(results[["collective_omega"]], "omega_ex", "h"),
}
# Figures that add a theory of their own.
WITH_THEORY = gallery_networks.FIGURES | gallery_equations.FIGURES


def figure_of(name, store):
    if name in FIGURES:
        return FIGURES[name](slsweep.open_results(store).load())
    return WITH_THEORY[name](store)


if __name__ == "__main__":
    known = [*FIGURES, *WITH_THEORY]
    if unknown := [name for name in sys.argv[1:] if name not in known]:
        sys.exit(f"There is no figure {unknown[0]!r}. Choose among {', '.join(known)}.")
    warnings.simplefilter("ignore", slsweep.StudyWarning)
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or known:
            print(name)
            store = slsweep.run(name, Path(scratch, name)).store
            figure_of(name, store).savefig(FOLDER / f"{name}.png", dpi=100)
