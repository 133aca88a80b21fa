"""Analysing a store: its `analysis` group, its figures and its report."""

import os
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from slsweep.analysis.analysis_group import analyse_results
from slsweep.analysis.curve import Curve, Solved, Solver, solve_curve, solve_here
from slsweep.api.stores import find_suspects, suspects_note
from slsweep.engine.layout import ANALYSIS
from slsweep.engine.store.lazy import is_lazy, stored_variable
from slsweep.engine.store.location import Location, ReadOnly, Remote, StorePlace, locate
from slsweep.engine.store.lock import StoreLocked
from slsweep.engine.store.provenance import now
from slsweep.engine.store.reading import own_results
from slsweep.engine.store.snapshot import Outgrown, Snapshot, reading, require_snapshot
from slsweep.engine.store.status import status_of
from slsweep.engine.store.writer import writing
from slsweep.engine.work import require_one_place
from slsweep.errors import InputError, RunError, StudyWarning
from slsweep.faults import memory_faults
from slsweep.forking import CAN_FORK
from slsweep.report.answers import answer_of
from slsweep.report.study_report import write_study_report
from slsweep.report.tables import study_tables
from slsweep.study.stored_sources import network_at
from slsweep.text_table import TextTable
from slsweep.versions import VERSION

if TYPE_CHECKING:
    from distributed import Client

WORTH_A_CLUSTER_SECONDS = 20.0


@dataclass(frozen=True)
class Analysis:
    """`dataset` is the store's `analysis` group; `tables` summarise it as text.

    Large arrays in `dataset` are read from the store when they are used.
    """

    dataset: xr.Dataset
    tables: tuple[TextTable, ...]
    warnings: tuple[str, ...]
    figures: tuple[Path, ...]
    report: Path


def analyze(
    store: StorePlace,
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: str | os.PathLike[str] | None = None,
    client: "Client | None" = None,
) -> Analysis:
    """Infer K and g, save them in the store, write a report, and return the analysis.

    A store that is being written, or is read-only, is analysed as it stands and left unchanged.
    A cluster is used only if g would take more than about 20 seconds on one core.

    Args:
        store: A path or a URL.
        out: The folder for the report. The default is NAME-report beside NAME.zarr.
        workers: How many of this machine's cores to use. The default is all.
        scheduler: The address or the file of a running Dask scheduler.
        cluster: A cluster file, whose batch jobs are submitted.
        client: A Dask client of your own, which is left open.
    """
    require_one_place(workers, scheduler, cluster, client)
    location = locate(store)
    folder = Path(out).expanduser() if out is not None else default_folder(location)
    solve, analysis = solver_on(workers, scheduler, cluster, client), None
    with memory_faults(f"{location}: its analysis", "Use fewer workers"):
        # Large results are read late, and a run may have moved them by then.
        with suppress(Outgrown):
            analysis = _analyse_and_report(location, folder, solve, workers)
        return analysis or _analyse_and_report(location, folder, solve, workers)


def _analyse_and_report(
    location: Location, folder: Path, solve: Solver, workers: int | None
) -> Analysis:
    results, dataset, notes = analyse_store(location, solve)
    found = reading(location, status_of)
    notes += found.warnings
    for note in notes:
        warnings.warn(f"{location}: {note}", StudyWarning, stacklevel=3)
    answer = answer_of(folder, results, dataset)
    # A list of all samples would bury the answer.
    tables = answer.tables or study_tables(results, dataset)
    networks = partial(network_at, require_snapshot(location))
    report, figures = write_study_report(
        folder, results, dataset, notes, found.failures, workers, networks, answer, str(location)
    )
    return Analysis(dataset, tuple(tables), tuple(notes), tuple(figures), report)


def solver_on(
    workers: int | None,
    scheduler: str | None,
    cluster: str | os.PathLike[str] | None,
    client: "Client | None",
) -> Solver:
    def solve(curves: Sequence[Curve]) -> list[Solved]:
        seconds = sum(curve.seconds for curve in curves)
        is_local = scheduler is None and cluster is None and client is None
        if seconds < WORTH_A_CLUSTER_SECONDS or (is_local and CAN_FORK):
            return solve_here(curves, workers)
        # Dask takes half a second to import.
        from slsweep.api.running import choose_compute
        from slsweep.engine.execution.mapping import map_on

        with choose_compute(workers, scheduler, cluster, client, None) as compute:
            return map_on(compute, solve_curve, curves, seconds / len(curves))

    return solve


def default_folder(location: Location) -> Path:
    named = Path(location.name)
    if named.name in ("", ".."):
        named = named.resolve()
    folder = Path(f"{named.name.removesuffix('.zip').removesuffix('.zarr')}-report")
    return named.parent / folder if not isinstance(location, Remote) else folder


def analyse_store(
    location: Location, solve: Solver = solve_here
) -> tuple[xr.Dataset, xr.Dataset, list[str]]:
    """Analyse a store, and return its results, their analysis and warnings."""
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
        results = reading(location, own_results)
        if not (results.status == 1).any():
            raise InputError(f"{location}: has no finished point to analyse. See `slsweep status`.")
        dataset, notes = analyse_results(results, solve)
        if suspects := find_suspects(location):
            notes.insert(0, suspects_note(location, suspects))
        dataset = dataset.copy()
        for variable in dataset.variables.values():
            variable.encoding = variable.encoding if is_lazy(variable) else {}
        dataset.attrs = {"analysed": now(), "slsweep": VERSION, "warnings": "\n".join(notes)}
        if writer:
            writer.save_analysis(dataset)
            dataset = _read_back(dataset, replace(writer.snapshot, location=location))
    return results, dataset, notes + unsaved


def _read_back(analysis: xr.Dataset, saved: Snapshot) -> xr.Dataset:
    """Return the analysis with its lazy variables read from the store, not computed again."""
    return analysis.assign(
        {
            name: stored_variable(saved, f"{ANALYSIS}/{name}", values.variable)
            for name, values in analysis.items()
            if is_lazy(values.variable)
        }
    )
