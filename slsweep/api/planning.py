"""What a run would cost, from a short measurement on this machine."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from slsweep.api.stores import warn_of_suspects
from slsweep.dynamics.solvers.blocks import HUGE
from slsweep.engine.execution.local import local_shape
from slsweep.engine.execution.trial import time_points
from slsweep.engine.running import count_runs, survey
from slsweep.engine.schema import Status
from slsweep.engine.store.location import StorePlace, locate
from slsweep.errors import StudyWarning, blaming
from slsweep.protocols.run_time import mean_seconds
from slsweep.protocols.simulation import Simulation
from slsweep.protocols.written.simulation import WrittenSimulation
from slsweep.study.load_and_build import StudySource, as_study
from slsweep.study.resumed_work import work_for

_SAMPLED_POINTS = 200
# Starting the workers and loading the kernels; and the share of a core that the driver takes.
_START_SECONDS = 4.0
_DRIVER_SHARE = 0.06
# The time that a point adds to a shared pass, as a share of its time alone.
_COST_OF_A_LANE, _COST_OF_A_SINGLE_NODE = 0.3, 0.1


@dataclass(frozen=True)
class Plan:
    """`seconds` is the predicted time for the `missing` points on `cores` cores of this machine."""

    store: str
    points: int
    stored: int
    missing: int
    cores: int
    seconds_per_point: float
    seconds: float
    memory_bytes_per_point: int
    disk_bytes: int
    # The runs that give the missing points, and the most points that the rules may come to ask for.
    runs: int = 0
    most_missing: int = 0
    # True if no point of a user's function ended in time, so that the times are lower bounds.
    at_least: bool = False


def plan(
    study: StudySource, store: StorePlace | None = None, *, workers: int | None = None
) -> Plan:
    """Return a run's size and cost, from timing a few of its points. Nothing is written.

    Args:
        study: A `Study`, a study file, or the name of a bundled study.
        store: Its finished points are not counted. The default is NAME.zarr.
        workers: The number of cores to reckon with. The default is this machine's.
    """
    checked = as_study(study)
    for warning in checked.warnings:
        warnings.warn(warning, StudyWarning, stacklevel=2)
    location = locate(checked.default_store if store is None else store)
    work = work_for(checked, location)
    design, schema, experiment = work.layout.design, work.layout.schema, work.experiment
    standing, _ = survey(location, work)
    warn_of_suspects(location)
    wanted = standing.wanted(retry_failed=False)
    missing, runs = np.flatnonzero(wanted), count_runs(work, wanted & ~standing.derivable)
    with blaming(work.origin):
        shape = local_shape(workers, runs, work.memory)

    per_point, seconds, at_least = 0.0, 0.0, False
    if missing.size:
        chosen = np.random.default_rng(0).choice(
            missing, min(missing.size, _SAMPLED_POINTS), replace=False
        )
        values = [{**design.fixed, **design.point(index)} for index in chosen]
        threads, unshared = 1, 1.0
        if isinstance(experiment, WrittenSimulation):
            per_point, at_least = time_points(experiment, design, chosen)
            unshared = _COST_OF_A_SINGLE_NODE * bool(experiment.in_lanes)
        elif isinstance(experiment, Simulation):
            per_point = mean_seconds(experiment, list(map(experiment.point, values)))
            threads = shape.threads if experiment.point(values[0]).nodes.size >= HUGE else 1
            unshared = _COST_OF_A_LANE if experiment.in_lanes else experiment.protocol.unshared_cost
        else:
            per_point, at_least = time_points(experiment, design, chosen)
        per_point *= (runs + unshared * (missing.size - runs)) / missing.size
        busiest = -(-runs // shape.processes) / runs if runs else 1.0
        seconds = _START_SECONDS + busiest * missing.size * per_point / threads * (
            1 + _DRIVER_SHARE
        )
    undecided = ~(standing.need.asked | standing.need.unneeded) & (standing.codes == Status.PENDING)
    lines = 1
    if isinstance(experiment, Simulation) and experiment.protocol.is_broadband:
        lines = design.sizes[str(experiment.protocol.frequency)]  # they share their traces
    # Results barely compress. The analysis adds about as many numbers again.
    numbers = sum(
        math.prod(schema.shape_of(variable)) * (1 / lines if variable.is_trace else 2)
        for variable in schema.variables.values()
    )
    return Plan(
        store=str(location),
        points=int(standing.need.asked.sum()),
        stored=int(standing.need.asked.sum()) - missing.size,
        missing=missing.size,
        cores=shape.processes * shape.threads,
        seconds_per_point=per_point,
        seconds=seconds,
        memory_bytes_per_point=work.memory.bytes,
        disk_bytes=100_000 + round(8 * max(numbers, 2) * (design.size + work.room)),
        runs=runs,
        most_missing=missing.size + int(undecided.sum()) + work.room,
        at_least=at_least,
    )
