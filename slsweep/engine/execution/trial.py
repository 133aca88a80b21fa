"""Timing points of unknown cost, in a process that is ended if they take too long."""

import time
from contextlib import closing, suppress

import numpy as np

from slsweep.arrays import Integers
from slsweep.engine.design import Design
from slsweep.engine.execution.performing import Batch
from slsweep.engine.execution.point_process import PointProcess
from slsweep.engine.results import Results
from slsweep.engine.work import Experiment

_ENOUGH_SECONDS, _LONGEST_SECONDS = 3.0, 10.0


def time_points(experiment: Experiment, design: Design, indices: Integers) -> tuple[float, bool]:
    """Return the mean seconds of a point, and True if that is only a lower bound."""
    starts, deadline = np.arange(indices.size + 1), time.monotonic() + _LONGEST_SECONDS
    batch = Batch(experiment, design.fixed, indices, starts, design.values_at(indices))

    def stop_if_late() -> None:
        if time.monotonic() > deadline:
            raise TimeoutError

    seconds: list[float] = []
    with closing(PointProcess(quiet=True)) as process, suppress(TimeoutError):
        for number in range(indices.size):
            found = process.perform(batch.run(number), supervise=stop_if_late)
            seconds.append(found.seconds)
            if not isinstance(found, Results) or sum(seconds[1:]) > _ENOUGH_SECONDS:
                break
    # The first pays for imports and compilation.
    seconds = seconds[1:] or seconds
    return (sum(seconds) / len(seconds), False) if seconds else (_LONGEST_SECONDS, True)
