"""Analysing a store: its `analysis` group, its figures and its report."""

import os
import warnings
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from slsweep.analysis.whole import analyse_results
from slsweep.errors import InputError, RunError, StudyWarning
from slsweep.report.study_report import write_study_report
from slsweep.report.tables import study_tables
from slsweep.report.text_table import TextTable
from slsweep.store.location import Folder, Location, StorePlace, locate
from slsweep.store.lock import StoreLocked
from slsweep.store.provenance import now
from slsweep.store.reading import open_results
from slsweep.store.snapshot import require_snapshot
from slsweep.store.status import status
from slsweep.store.writer import writing
from slsweep.versions import VERSION


@dataclass(frozen=True)
class Analysis:
    """`dataset` is the store's `analysis` group; `tables` summarise it as text."""

    dataset: xr.Dataset
    tables: tuple[TextTable, ...]
    warnings: tuple[str, ...]
    figures: tuple[Path, ...]
    report: Path


def analyze(store: StorePlace, out: str | os.PathLike[str] | None = None) -> Analysis:
    """Infer K and g, save them in the store, and write figures and a report into the folder `out`.

    The default folder is NAME-report beside NAME.zarr. A store that is being written, or is
    read-only, is analysed as it stands and left unchanged.
    """
    location = locate(store)
    folder = Path(out).expanduser() if out is not None else default_folder(location)
    results, dataset, notes = analyse_store(location)
    for note in notes:
        warnings.warn(f"{location}: {note}", StudyWarning, stacklevel=2)
    tables = study_tables(results, dataset)
    report, figures = write_study_report(folder, results, dataset, notes, status(store).failures)
    return Analysis(dataset, tuple(tables), tuple(notes), tuple(figures), report)


def default_folder(location: Location) -> Path:
    named = Path(location.name)
    if named.name in ("", ".."):
        named = named.resolve()
    folder = Path(f"{named.name.removesuffix('.zarr')}-report")
    return named.parent / folder if isinstance(location, Folder) else folder


def analyse_store(location: Location) -> tuple[xr.Dataset, xr.Dataset, list[str]]:
    """The results, their analysis, and warnings."""
    require_snapshot(location)
    with ExitStack() as stack:
        # The lock is held from reading to writing, so that no run can make the analysis stale.
        writer, unsaved = None, []
        try:
            writer = stack.enter_context(writing(location))
        except StoreLocked:
            unsaved = ["a run is writing to the store, so this analysis is not saved in it."]
        except RunError as error:
            unsaved = [f"this analysis is not saved in the store ({error})"]
        results = open_results(location.name).load()
        if not (results.status == 1).any():
            raise InputError(f"{location}: has no finished point to analyse. See `slsweep status`.")
        dataset, notes = analyse_results(results)
        dataset = dataset.drop_encoding()
        dataset.attrs = {"analysed": now(), "slsweep": VERSION, "warnings": "\n".join(notes)}
        if writer:
            writer.save_analysis(dataset)
    return results, dataset, notes + unsaved
