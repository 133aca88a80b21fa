"""The task that a worker runs: a batch of runs in, their points' results out."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from slsweep.arrays import Integers, Values
from slsweep.engine.execution.worker_state import Demands, describe_worker, memory_gate
from slsweep.engine.results import Block, Results
from slsweep.engine.schema import Variable
from slsweep.engine.work import Experiment, Outcome, Work
from slsweep.errors import PointError, RunError
from slsweep.fingerprint import code_digest

_LARGEST_RESULTS = 16 << 20
_LONGEST_REASON = 300


@dataclass(frozen=True)
class Job:
    """What all batches of a study share."""

    experiment: Experiment
    fixed: Mapping[str, Any]
    demands: Demands
    runs_per_worker: int = 1
    # A batch that takes longer returns what it has, so that a kill loses little.
    longest_seconds: float = 1.5

    @classmethod
    def of(cls, work: Work, fixed: Mapping[str, Any] | None = None) -> "Job":
        modules = (__name__, type(work.experiment).__module__)
        demands = Demands(modules, code_digest(*modules), work.memory)
        return cls(work.experiment, work.layout.design.fixed if fixed is None else fixed, demands)


def outcomes_of(
    experiment: Experiment, points: Sequence[Mapping[str, Any]], threads: int
) -> Iterator[Outcome | str]:
    """For each point of one run, its outcome or the reason that it failed."""
    count = 0
    try:
        for outcome in experiment.perform(points, threads):
            yield _reason(outcome) if isinstance(outcome, Exception) else outcome
            count += 1
        if count < len(points):
            raise PointError("the run gave no result for it")
    except (Exception, SystemExit) as error:
        yield from [_reason(error)] * (len(points) - count)


def _reason(error: BaseException) -> str:
    text = str(error) if isinstance(error, PointError) else f"{type(error).__name__}: {error}"
    return text.encode(errors="replace").decode()[:_LONGEST_REASON] or type(error).__name__


class Collector:
    def __init__(self) -> None:
        self._groups: dict[Any, tuple[list[int], list[list[Any]]]] = {}
        self._failures: dict[int, str] = {}
        self.nbytes = 0

    def add(self, index: int, outcome: Outcome | str) -> None:
        if isinstance(outcome, str):
            self._failures[index] = outcome
            return
        shapes = tuple(np.shape(value) for variable, value in outcome.items() if variable.dims)
        self.nbytes += 8 * sum(map(math.prod, shapes))
        indices, rows = self._groups.setdefault((tuple(outcome), shapes), ([], []))
        indices.append(index)
        rows.append(list(outcome.values()))

    def results(self, runs: int, seconds: float) -> Results:
        blocks = []
        for (variables, _), (indices, rows) in self._groups.items():
            arrays = (np.array(column, float) for column in zip(*rows, strict=True))
            block = self._finite(np.array(indices), dict(zip(variables, arrays, strict=True)))
            blocks += [block] * bool(block.indices.size)
        return Results(blocks, self._failures, runs, seconds)

    def _finite(self, indices: Integers, columns: dict[Variable, Values]) -> Block:
        good = np.ones(indices.size, bool)
        for variable, column in columns.items():
            if variable.finite:
                bad = good & ~np.isfinite(column).reshape(indices.size, -1).all(axis=1)
                self._failures |= dict.fromkeys(
                    indices[bad].tolist(), f"{variable.name} is not finite"
                )
                good &= ~bad
        return Block(indices[good], {variable: each[good] for variable, each in columns.items()})


def run_batch(
    job: Job, indices: Integers, starts: Integers, varied: Mapping[str, Values]
) -> Results:
    """The results of the first few runs, or of all. A run that raises takes no other along."""
    worker, memory = describe_worker(job.demands.modules), job.demands.memory.bytes
    if problem := worker.unfitness(job.demands):
        raise RunError(problem)
    threads = worker.threads // min(worker.slots(memory), job.runs_per_worker)
    values, places = (
        {name: each.tolist() if each.ndim == 1 else each for name, each in varied.items()},
        indices.tolist(),
    )
    collector, runs = Collector(), 0
    with memory_gate.holding(memory, worker.memory_budget):
        started = time.perf_counter()
        for first, stop in pairwise(starts.tolist()):
            points = [
                {**job.fixed, **{key: each[row] for key, each in values.items()}}
                for row in range(first, stop)
            ]
            outcomes = outcomes_of(job.experiment, points, threads)
            for index, outcome in zip(places[first:stop], outcomes, strict=True):
                collector.add(index, outcome)
            runs, seconds = runs + 1, time.perf_counter() - started
            if seconds > job.longest_seconds or collector.nbytes > _LARGEST_RESULTS:
                break
    return collector.results(runs, seconds)
