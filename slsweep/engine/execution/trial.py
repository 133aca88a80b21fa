"""Timing points of unknown cost, in a process that is ended if they take too long."""

import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from slsweep.engine.work import Experiment

_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from slsweep.engine.execution.trial import serve; serve(*pickle.load(sys.stdin.buffer))"
)
_ENOUGH_SECONDS, _LONGEST_SECONDS = 3.0, 10.0


def time_points(experiment: Experiment, points: Sequence[Mapping[str, Any]]) -> tuple[float, bool]:
    """The mean seconds of a point, and True if that is only a lower bound."""
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "seconds")).touch()
        order = pickle.dumps(sys.path) + pickle.dumps((experiment, points, file))
        with suppress(subprocess.TimeoutExpired):
            subprocess.run(
                [sys.executable, "-P", "-c", _START],
                input=order,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                timeout=_LONGEST_SECONDS,
            )
        seconds = [float(line) for line in file.read_text().split()]
    # The first pays for imports and compilation.
    seconds = seconds[1:] or seconds
    return (sum(seconds) / len(seconds), False) if seconds else (_LONGEST_SECONDS, True)


def serve(experiment: Experiment, points: Sequence[Mapping[str, Any]], file: Path) -> None:
    total = 0.0
    with file.open("w", buffering=1) as out:
        for point in points:
            started = time.perf_counter()
            with suppress(Exception):
                list(experiment.perform([point], 1))
            print(seconds := time.perf_counter() - started, file=out)
            if (total := total + seconds) > _ENOUGH_SECONDS:
                return
