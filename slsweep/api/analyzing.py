"""Analysing a store: its `analysis` group, its figures and its report."""

import os
import warnings
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from slsweep.analysis.whole import analyse_results
from slsweep.engine.stopping import unconverged_warning
from slsweep.engine.store.location import Location, ReadOnly, Remote, StorePlace, locate
from slsweep.engine.store.lock import StoreLocked
from slsweep.engine.store.provenance import now
from slsweep.engine.store.reading import load_results
from slsweep.engine.store.snapshot import require_snapshot
from slsweep.engine.store.status import status
from slsweep.engine.store.writer import writing
from slsweep.errors import InputError, RunError, StudyWarning
from slsweep.report.study_report import write_study_report
from slsweep.report.tables import study_tables
from slsweep.text_table import TextTable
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
    found = status(store)
    notes += unconverged_warning(results.attrs["study"], found.unconverged)
    for note in notes:
        warnings.warn(f"{location}: {note}", StudyWarning, stacklevel=2)
    tables = study_tables(results, dataset)
    report, figures = write_study_report(folder, results, dataset, notes, found.failures)
    return Analysis(dataset, tuple(tables), tuple(notes), tuple(figures), report)


def default_folder(location: Location) -> Path:
    named = Path(location.name)
    if named.name in ("", ".."):
        named = named.resolve()
    folder = Path(f"{named.name.removesuffix('.zip').removesuffix('.zarr')}-report")
    return named.parent / folder if not isinstance(location, Remote) else folder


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
        except (RunError, ReadOnly) as error:
            unsaved = [f"this analysis is not saved in the store ({error})"]
        results = load_results(location)
        if not (results.status == 1).any():
            raise InputError(f"{location}: has no finished point to analyse. See `slsweep status`.")
        dataset, notes = analyse_results(results)
        dataset = dataset.drop_encoding()
        dataset.attrs = {"analysed": now(), "slsweep": VERSION, "warnings": "\n".join(notes)}
        if writer:
            writer.save_analysis(dataset)
    return results, dataset, notes + unsaved
