"""The points still to run, and their division into batches."""

from collections import deque

import numpy as np

from slsweep.arrays import Integers

# Long enough to hide the 4 ms that Dask spends on a task.
_BATCH_SECONDS = 0.5
_LARGEST_BATCH = 5000


class Backlog:
    def __init__(self, indices: Integers) -> None:
        self._waiting = deque([indices] if indices.size else [])
        self._count = indices.size
        self._batch_size = 1
        # Batches that were on a worker when it died. They run alone, to find the guilty point.
        self.suspects: deque[Integers] = deque()

    def __bool__(self) -> bool:
        return self._count > 0

    def take(self, threads: int) -> Integers:
        """The next batch. They shrink towards the end, so that all threads finish together."""
        size = min(self._batch_size, max(self._count // (4 * threads), 1))
        batch, rest = np.split(self._waiting.popleft(), [size])
        self._count -= batch.size + rest.size
        self.put_back(rest)
        return batch

    def put_back(self, indices: Integers) -> None:
        if indices.size:
            self._waiting.appendleft(indices)
            self._count += indices.size

    def learn(self, points: int, seconds: float) -> None:
        fitting = _BATCH_SECONDS * points / max(seconds, 1e-6)
        self._batch_size = int(max(min(fitting, 8 * self._batch_size, _LARGEST_BATCH), 1))
