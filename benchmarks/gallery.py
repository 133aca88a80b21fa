"""The figures of docs/gallery.md, each a panel of a bundled study's report."""

import tempfile
import warnings
from pathlib import Path

import slsweep
from slsweep.report.response_figures import chi_figure
from slsweep.report.result_figures import curves_figure, map_figure

FOLDER = Path(__file__).parent.parent / "docs" / "figures"
FIGURES = {
    "kuramoto-transition": lambda results: curves_figure(results[["r"]], "K"),
    "phase-lag": lambda results: curves_figure(results[["r", "collective_omega"]], "K"),
    "uniform-jump": lambda results: curves_figure(results[["r"]], "K"),
    "noisy-kuramoto": lambda results: curves_figure(results[["r"]], "K"),
    "hysteresis": lambda results: curves_figure(results[["r"]], "K"),
    "forced-kuramoto": chi_figure,
    "amplitude-death": lambda results: curves_figure(results[["z_rms"]], "K"),
    "arnold-tongue": lambda results: map_figure(results[["collective_omega"]], "omega_ex", "h"),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", slsweep.StudyWarning)
    with tempfile.TemporaryDirectory() as scratch:
        for name, draw in FIGURES.items():
            results = slsweep.open_results(slsweep.run(name, Path(scratch, name)).store).load()
            draw(results).savefig(FOLDER / f"{name}.png", dpi=100)
