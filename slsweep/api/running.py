"""Running a study."""

import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path

from distributed import Client

from slsweep.api.circumstances import circumstances
from slsweep.engine.execution.compute import Compute
from slsweep.engine.execution.driver import Progress
from slsweep.engine.running import RunSummary, run_work
from slsweep.engine.store.location import StorePlace, locate
from slsweep.errors import InputError, StudyWarning
from slsweep.faults import memory_faults
from slsweep.protocols.parameters import NOISE_VERSION
from slsweep.study.cluster_file import read_cluster_file
from slsweep.study.load_and_build import StudySource, as_study
from slsweep.study.resumed_work import work_for

_FIRST_NOISE = (
    "its points have noise of version 1, which some runs share, and new points get that too. Use "
    "another store for today's noise, or state noise_version = 1 under [solver]."
)


def run(
    study: StudySource,
    store: StorePlace | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: str | os.PathLike[str] | None = None,
    client: Client | None = None,
    dashboard: str | None = None,
    retry_failed: bool = False,
    progress: Callable[[Progress], None] | None = None,
    timeout: float | None = None,
    accept_edit: bool = False,
) -> RunSummary:
    """Compute the points that a store lacks, and return a summary. They are saved as they arrive,
    whatever ends the run.

    Give at most one of `workers`, `scheduler`, `cluster` and `client`.

    Args:
        study: A `Study`, a study file, or the name of a bundled study.
        store: A path or a URL. The default is NAME.zarr.
        workers: How many of this machine's cores to use. The default is all.
        scheduler: The address or the file of a running Dask scheduler.
        cluster: A cluster file, whose batch jobs are submitted.
        client: A Dask client of your own, which is left open.
        dashboard: HOST:PORT at which to serve Dask's dashboard.
        retry_failed: Run the failed points again.
        progress: Called with a `Progress` several times a second.
        timeout: The seconds after which a point is ended, and fails.
        accept_edit: Go on although your code differs from that which the store's points had. The
            store records which version computed each point.
    """
    if timeout is not None and not (isinstance(timeout, Real) and timeout > 0):
        raise InputError(f"timeout must be a number of seconds above 0, not {timeout!r}.")
    study = as_study(study)
    with choose_compute(workers, scheduler, cluster, client, dashboard) as compute:
        return run_on(compute, study, store, retry_failed, progress, timeout, accept_edit)


def choose_compute(
    workers: int | None,
    scheduler: str | None,
    cluster: str | os.PathLike[str] | None,
    client: Client | None,
    dashboard: str | None,
    one_study: bool = True,
) -> Compute:
    jobs = None if cluster is None else partial(read_cluster_file, Path(cluster).expanduser())
    return Compute(workers, scheduler, jobs, client, dashboard, one_study)


def run_on(
    compute: Compute,
    source: StudySource,
    store: StorePlace | None,
    retry_failed: bool,
    progress: Callable[[Progress], None] | None,
    timeout: float | None = None,
    accept_edit: bool = False,
) -> RunSummary:
    study = as_study(source)
    location = locate(study.default_store if store is None else store)
    work = work_for(study, location, accept_edit)
    work = replace(work, attributes=work.attributes | circumstances(study.origin.file))
    for warning in study.warnings:
        warnings.warn(warning, StudyWarning, stacklevel=3)
    version = work.attributes["study"]["solver"].get(NOISE_VERSION)
    if version != study.to_dict()["solver"].get(NOISE_VERSION):
        warnings.warn(f"{location}: {_FIRST_NOISE}", StudyWarning, stacklevel=3)
    with memory_faults(f"{study.origin.label}: the run", work.memory.remedy):
        return run_work(compute, work, location, retry_failed, progress, timeout)
