"""The figures and the report of one analysed study."""

import math
import re
from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from slsweep.analysis.by_model import each_choice
from slsweep.analysis.settings import Settings
from slsweep.dynamics.models.base import is_text
from slsweep.dynamics.notation import typeset
from slsweep.engine.design import describe_point
from slsweep.engine.failures import Failure
from slsweep.engine.layout import STATUS
from slsweep.engine.store.edits import EDITS
from slsweep.errors import InputError
from slsweep.faults import storage_faults
from slsweep.protocols.observables.base import NODE
from slsweep.protocols.observables.spectrum import FREQUENCY
from slsweep.report import coupling_figures, findings, response_figures
from slsweep.report.answers import NO_ANSWER, Answer
from slsweep.report.array_figures import (
    matrices_figure,
    matrix_results,
    nodes_figure,
    results_over,
    spectrum_figure,
)
from slsweep.report.bifurcation_figure import bifurcation_figure, bifurcation_parameter
from slsweep.report.explorer.contents import explorer_contents
from slsweep.report.network_chapter import Networks, network_chapter
from slsweep.report.page import Chapter, Picture, settings_table, write_page
from slsweep.report.result_figures import (
    can_map,
    curve_dims,
    curves_figure,
    left_out_of_curves,
    map_dims,
    map_figure,
    slices_beside,
    swept_names,
)
from slsweep.report.tables import inference_tables, summary_table
from slsweep.text_table import TextTable

_PROVENANCE = (
    "format_version",
    "numerics_version",
    "command",
    "git",
    "created",
    "updated",
    "packages",
)
_OPTIONAL_FIGURES = (
    r"((g|chi|response_curves)(-choice-[\w-]+)?|results_(bifurcation|nodes|matrices|spectrum|fc)|network"
    r"|results_(map|vs_\w+)(-slice-\d+)?|accuracy_vs_\w+|search|sensitivity"
    r"|K_inf_vs_(K|omega_p))\.(png|pdf)"
)
_MOST_CHOICES = 8
_OF_EQUATIONS = "Parameters are shown with their defaults. The study's values follow below."


def provenance_tables(results: xr.Dataset) -> list[TextTable]:
    provenance = {
        key: results.attrs[key]
        for key in results.attrs
        if key in _PROVENANCE or key.endswith("_digest")
    }
    for edit in results.attrs.get(EDITS, ()):
        count = int((results[f"{edit['code']}_version"] == edit["version"]).sum())
        text = f"computed {count:,} points; its edit was accepted at {edit['replaced']}"
        provenance[f"{edit['code']}, version {edit['version']}"] = text
    study = Settings(results).study
    if is_text(study["parameters"].get("model")) and Settings(results).protocol:
        study = study | {"parameters": study["parameters"] | {"model": "the equations above"}}
    grid = {
        name: ", ".join(dict.fromkeys(values))
        if values.dtype == object
        else f"{values.size} from {values.min():g} to {values.max():g}"
        for name in Settings(results).varied
        for values in [results[name].values]
    }
    return [
        settings_table(f"Study {study['name']}", study | {"stored grid": grid}),
        settings_table("Provenance", provenance),
    ]


def write_study_report(
    folder: Path,
    results: xr.Dataset,
    analysis: xr.Dataset,
    warnings: Sequence[str],
    failures: Sequence[Failure],
    cores: int | None = None,
    networks: Networks = lambda point: None,
    answer: Answer = NO_ANSWER,
    store: str = "",
) -> tuple[Path, list[Path]]:
    """Write the report, and return the paths of the page and of the PNG files."""
    with storage_faults(folder, "write the report", InputError):
        folder.mkdir(parents=True, exist_ok=True)
        for file in folder.iterdir():  # an earlier analysis may have drawn them
            if re.fullmatch(_OPTIONAL_FIGURES, file.name):
                file.unlink()
        settings = Settings(results)
        chapters = list(answer.chapters)
        if contents := explorer_contents(results, analysis, store):
            chapters.append(Chapter("Explorer", explorer=contents))
        if settings.can_infer:
            pictures = _coupling_pictures(folder, results, analysis)
            chapters.append(Chapter("Inferred coupling", pictures=pictures))
        if settings.measures_response:
            chapters.append(
                Chapter("Response", pictures=_response_pictures(folder, results, analysis))
            )
        if settings.can_infer:
            tables = inference_tables(results, analysis, by_probe=True)
            chapters.append(Chapter("Accuracy", tables=tables))
        if settings.plain_results or bifurcation_parameter(results):
            pictures, table = _result_pictures(folder, results), summary_table(results, analysis)
            pictures += _array_pictures(folder, results)
            chapters.append(
                Chapter("Results", pictures=pictures, tables=[table] * bool(table.rows))
            )
        chapters += network_chapter(folder, results, networks)
        for model in settings.models:
            if is_text(model.name):
                chapters.append(Chapter("Equations", _OF_EQUATIONS, formulas=typeset(model.name)))
        chapters.append(Chapter("Study and provenance", tables=provenance_tables(results)))
        if failures:
            rows = tuple(
                (describe_point(failure.point), "; ".join([failure.reason, *failure.details]))
                for failure in failures
            )
            chapters.append(
                Chapter("Failures", tables=[TextTable("Failed points", ("point", "reason"), rows)])
            )
        summary = findings.of_study(results, analysis, answer.sentence)
        page = write_page(folder, settings.study["name"], summary, warnings, chapters, cores)
    return page, [picture.path for chapter in chapters for picture in chapter.pictures]


def _result_pictures(folder: Path, results: xr.Dataset) -> list[Picture]:
    dims = swept_names(results) if Settings(results).curve_results else []
    seeds = results.sizes.get("seed", 1)
    mean = " Values are means over the seeds" if seeds > 1 else ""
    pictures = []
    if along := bifurcation_parameter(results):
        caption = f"The signal's maxima against {along}."
        others = [
            size for dim, size in results[STATUS].sizes.items() if dim not in results[along].dims
        ]
        caption += f" This is one of {math.prod(others):,} slices." * (math.prod(others) > 1)
        figure = partial(bifurcation_figure, results)
        pictures.append(Picture(figure, folder / "results_bifurcation", caption))
    numbers = [name for name in dims if results[name].dtype != object][:2]
    if len(numbers) == 2 and can_map(results, *numbers):
        across, up = numbers
        pictures += _slice_pictures(
            partial(map_figure, across=across, up=up),
            *slices_beside(results, map_dims(results, across, up)),
            folder / "results_map",
            f"The results over {across} and {up}.{mean and mean + '.'}",
        )
    for dim in dims:
        pictures += _slice_pictures(
            partial(curves_figure, along=dim),
            *slices_beside(results, curve_dims(results, dim)),
            folder / f"results_vs_{dim}",
            f"The results against {dim}.{mean and mean + ', with their standard errors.'}"
            + left_out_of_curves(results, dim),
        )
    return pictures


def _slice_pictures(
    figure: Callable[[xr.Dataset], Figure],
    slices: Sequence[xr.Dataset],
    count: int,
    stem: Path,
    caption: str,
) -> list[Picture]:
    """Return a picture of each slice. The first has the plain name, however many follow."""
    if len(slices) == 1:
        rest = f" This is one of {count:,} slices; the explorer shows others." * (count > 1)
        return [Picture(partial(figure, slices[0]), stem, caption + rest)]
    return [
        Picture(
            partial(figure, part),
            stem.with_name(f"{stem.name}-slice-{number}") if number > 1 else stem,
            f"{caption} Slice {number} of {count}, on scales of its own.",
        )
        for number, part in enumerate(slices, 1)
    ]


def _array_pictures(folder: Path, results: xr.Dataset) -> list[Picture]:
    kinds = (
        (results_over(results, NODE), nodes_figure, "nodes", "Each oscillator's results"),
        (matrix_results(results), matrices_figure, "matrices", "The results that are matrices"),
        (
            results_over(results, FREQUENCY),
            spectrum_figure,
            "spectrum",
            "The mean field's spectrum",
        ),
    )
    seeds = ", for one seed" * (results.sizes.get("seed", 1) > 1)
    return [
        Picture(partial(figure, results), folder / f"results_{stem}", f"{caption}{seeds}.")
        for names, figure, stem, caption in kinds
        if names
    ]


def _coupling_pictures(folder: Path, results: xr.Dataset, analysis: xr.Dataset) -> list[Picture]:
    settings, estimates = Settings(results), analysis[["K_inf", "flags"]]
    pictures = [
        Picture(
            partial(coupling_figures.against_K, results, estimates),
            folder / "K_inf_vs_K",
            "The inferred coupling against the true one, and its RMS error. Where points are many, "
            "marks are their medians and bands hold the middle 90 %.",
        ),
    ]
    if settings.measures_response:
        figure = partial(coupling_figures.against_probe, results, estimates)
        caption = "The same against the probe's frequency. Thin lines mark the true values."
        pictures.append(Picture(figure, folder / "K_inf_vs_omega_p", caption))
    for dim in settings.varied:
        if dim not in ("K", "seed", *settings.probe_dims):
            figure = partial(coupling_figures.against_parameter, results, estimates, dim)
            pictures.append(
                Picture(figure, folder / f"accuracy_vs_{dim}", f"The error of K_inf against {dim}.")
            )
    return pictures


def _response_pictures(folder: Path, results: xr.Dataset, analysis: xr.Dataset) -> list[Picture]:
    """Return pictures for each model and distribution, since theory and the true g follow those."""
    pictures, reduced = [], set()
    for choices, place, part in islice(each_choice(results), _MOST_CHOICES):
        settings = Settings(part)
        suffix = re.sub(r"\W", "-", "-choice-" + "-".join(choices.values())) if choices else ""
        label = f"{describe_point(choices)}. " if choices else ""
        caption = "The measured susceptibility, and the theory where it holds."
        pictures.append(
            Picture(
                partial(response_figures.chi_figure, part), folder / f"chi{suffix}", label + caption
            )
        )
        if "g" in analysis.data_vars and analysis.g.isel(place).notnull().any():
            caption = "The frequency distribution, from the inferred K. Bands are 95 % intervals."
            figure = partial(response_figures.g_figure, analysis.isel(place))
            pictures.append(Picture(figure, folder / f"g{suffix}", label + caption))
        model, names = settings.model, list(settings.model.parameters)
        case = next(
            filter(settings.has_results_at, settings.cases(settings.dims_of([*names, "shear"])))
        )
        if model.name not in reduced and (reduction := settings.oscillator_at(case).reduction):
            reduced.add(model.name)
            values = describe_point(settings.values_at(case, names))
            caption = f"The cycle and response curves at {values}."
            figure = partial(response_figures.reduction_figure, reduction)
            pictures.append(Picture(figure, folder / f"response_curves{suffix}", label + caption))
    return pictures
