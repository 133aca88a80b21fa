"""The figures, the comparison and the report of a reproduction."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from slsweep.paper import CITATION
from slsweep.paper.comparison import Comparison, compare, comparison_table
from slsweep.paper.experiments import QUICK_SIZE, Experiments
from slsweep.paper.figures import FIGURES
from slsweep.report.coupling_figures import against_K
from slsweep.report.page import Chapter, Picture, write_page
from slsweep.report.response_figures import g_figure
from slsweep.report.study_report import provenance_tables
from slsweep.report.tables import study_tables
from slsweep.text_table import TextTable

_QUICK_LABEL = (
    f"Quick version: {QUICK_SIZE:,} quietly sampled oscillators on coarse grids. It checks the "
    "machinery; its numbers are not a reproduction of the paper's."
)


@dataclass(frozen=True)
class Reproduction:
    """The paper's numbers beside ours, as `comparisons` and as `tables`, and the files written."""

    comparisons: tuple[Comparison, ...]
    tables: tuple[TextTable, ...]
    warnings: tuple[str, ...]
    figures: tuple[Path, ...]
    report: Path


def write_up(
    folder: Path,
    experiments: Experiments,
    coupling: xr.Dataset,
    distribution: xr.Dataset,
    quick: bool,
    cores: int | None,
) -> Reproduction:
    """Write the figures, the comparison and the report into the folder, and return them."""
    comparisons = compare(experiments, quick)
    (folder / "comparison.json").write_text(
        json.dumps([asdict(comparison) for comparison in comparisons], indent=2) + "\n",
        encoding="utf-8",
    )

    def drawn(draw: Callable[[Experiments], Figure]) -> Figure:
        figure = draw(experiments)
        if quick:
            figure.suptitle(f"quick version, N = {QUICK_SIZE:,}", fontsize=8)
        return figure

    pictures = [
        Picture(partial(drawn, draw), folder / f"figure{number}", f"Figure {number}. {caption}")
        for number, (draw, caption) in enumerate(FIGURES, 1)
    ]
    beyond = [
        Picture(
            partial(against_K, experiments.coupling, coupling),
            folder / "estimators",
            "The three estimators on the runs of figure 4.",
        ),
        Picture(
            partial(g_figure, distribution),
            folder / "g_methods",
            "The three methods for g on the runs of figure 6, with the self-consistent K.",
        ),
    ]
    errors = experiments.paper_g_error
    g_rows = tuple(
        (
            f"{K:g}",
            f"{experiments.paper_K.sel(K=K).mean():.4f}",
            *(f"{error:.3f}" for error in errors.sel(K=K).values),
        )
        for K in errors.K.values
    )
    tables = [
        comparison_table(comparisons),
        TextTable(
            "L1 error of g in figure 6",
            ("K", "mean K_inf", *map(str, errors.g_method.values)),
            g_rows,
        ),
    ]
    side_by_side = [
        *study_tables(experiments.coupling, coupling),
        study_tables(experiments.distribution, distribution)[-1],
    ]
    studies = [
        results
        for results in vars(experiments).values()
        if isinstance(results, xr.Dataset) and "study" in results.attrs
    ]
    chapters = [
        Chapter("Comparison", f"The source is {CITATION}.", tables=tables),
        Chapter("The paper's figures", pictures=pictures),
        Chapter("Beyond the paper", pictures=beyond, tables=side_by_side),
        Chapter(
            "Studies and provenance",
            tables=[table for results in studies for table in provenance_tables(results)],
        ),
    ]
    warnings = (_QUICK_LABEL,) * quick
    missed = [comparison.quantity for comparison in comparisons if not comparison.ok]
    summary = (
        "These are the paper's five experiments, run again. "
        f"{len(comparisons) - len(missed)} of the {len(comparisons)} numbers that are compared "
        "agree with the paper's, within their tolerances."
    ) + f" These do not: {'; '.join(missed)}." * bool(missed)
    title = "Reproduction" + " (quick version)" * quick
    page = write_page(folder, title, summary, warnings, chapters, cores)
    return Reproduction(
        tuple(comparisons),
        tuple(tables),
        warnings,
        tuple(picture.path for picture in pictures + beyond),
        page,
    )
