"""The task that a worker runs: a batch of points in, their results out."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slsweep.arrays import Integers
from slsweep.errors import PointError, RunError
from slsweep.execution.worker_state import describe_worker, memory_gate
from slsweep.protocols.point import Point, Setup
from slsweep.protocols.results import Results

_LARGEST_TRACES = 16 << 20
_LONGEST_REASON = 300


@dataclass(frozen=True)
class Job:
    """What all batches of a run share."""

    setup: Setup
    fixed: Mapping[str, float]
    trace_interval: float | None
    numerics: str
    # The most memory that any point needs, and how many points there are for each worker.
    memory_bytes: int
    points_per_worker: int
    # A batch that takes longer returns what it has, so that a kill loses little.
    longest_seconds: float = 1.5


def run_batch(job: Job, indices: Integers, swept: Mapping[str, NDArray[Any]]) -> Results:
    """The results of the first few points, or of all. A point that raises takes no other along."""
    from slsweep.protocols.outcome import perform  # keeps Numba out of the driver

    worker = describe_worker()
    if problem := worker.unfitness(job.numerics, job.memory_bytes):
        raise RunError(problem)
    threads = worker.threads // min(worker.slots(job.memory_bytes), job.points_per_worker)
    values = {name: column.tolist() for name, column in swept.items()}
    rows, reasons, traces = [], [], {}
    seconds = trace_bytes = 0.0
    with memory_gate.holding(job.memory_bytes, worker.memory_budget):
        for row, index in enumerate(indices.tolist()):
            point = Point(
                job.setup, {**job.fixed, **{key: each[row] for key, each in values.items()}}
            )
            started, results, reason = time.perf_counter(), {}, ""
            try:
                outcome = perform(point, threads)
                if not math.isfinite(
                    sum(outcome.results[key] for key in ("chi_c", "chi_s", "r1max"))
                ):
                    raise PointError("the measurement is not finite")
                if job.trace_interval:
                    traces[index] = outcome.traces(job.trace_interval)
                    trace_bytes += sum(signal.nbytes for signal in traces[index].values())
                results = outcome.results
            except PointError as error:
                reason = str(error)
            except Exception as error:
                reason = f"{type(error).__name__}: {error}"
            rows.append(results)
            reasons.append(reason[:_LONGEST_REASON])
            seconds += time.perf_counter() - started
            if seconds > job.longest_seconds or trace_bytes > _LARGEST_TRACES:
                break
    names = next((row for row in rows if row), {})
    columns = {name: np.array([row.get(name, np.nan) for row in rows]) for name in names}
    return Results(indices[: len(rows)], reasons, columns, traces, seconds)
