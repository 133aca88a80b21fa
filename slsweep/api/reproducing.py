"""Redoing the paper with one call."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from distributed import Client

from slsweep.api.analyzing import analyse_store
from slsweep.api.running import choose_compute, run_on
from slsweep.engine.execution.driver import Progress
from slsweep.engine.store.location import locate
from slsweep.engine.store.reading import open_results
from slsweep.errors import InputError, RunError
from slsweep.faults import storage_faults
from slsweep.paper.experiments import Experiments, paper_studies
from slsweep.paper.write_up import Reproduction, write_up


def reproduce(
    out: str | os.PathLike[str],
    *,
    quick: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: str | os.PathLike[str] | None = None,
    client: Client | None = None,
    dashboard: str | None = None,
    retry_failed: bool = False,
    progress: Callable[[Progress], None] | None = None,
) -> Reproduction:
    """Run the paper's studies into `out`, with figures, report.html and comparison.json.

    It resumes, and takes the other options, as `run` does.
    """
    folder, studies = Path(out).expanduser(), paper_studies(quick)
    stores = [folder / study.default_store for study in studies]
    with choose_compute(workers, scheduler, cluster, client, dashboard, one_study=False) as compute:
        for study, store in zip(studies, stores, strict=True):
            # The paper goes above the threshold on purpose, so that warning is dropped.
            if failed := run_on(
                compute, replace(study, warnings=()), store, retry_failed, progress
            ).failed:
                raise RunError(
                    f"{store}: {failed} points failed. See `slsweep status`, and --retry-failed."
                )
    results, analyses, _ = zip(*(analyse_store(locate(store)) for store in stores), strict=True)
    experiments = Experiments(*results, traces=open_results(stores[1], "traces").load())  # type: ignore[misc]
    with storage_faults(folder, "write the report", InputError):
        return write_up(folder, experiments, analyses[2], analyses[4], quick)
