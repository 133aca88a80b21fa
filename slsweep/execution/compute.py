"""The choice of where points run."""

import os
import sys
from contextlib import ExitStack
from pathlib import Path

from distributed import Client

from slsweep.errors import InputError
from slsweep.execution.jobqueue import jobqueue_client, read_cluster_file
from slsweep.execution.local import local_client, local_shape
from slsweep.execution.remote import scheduler_client
from slsweep.files.toml import blaming


class Compute(ExitStack):
    """A cluster that starts when it is first needed, and stops when the `with` block ends."""

    def __init__(
        self,
        workers: int | None,
        scheduler: str | None,
        cluster: str | os.PathLike[str] | None,
        client: Client | None,
        dashboard: str | None,
        one_study: bool,
    ) -> None:
        super().__init__()
        options = {"workers": workers, "scheduler": scheduler, "cluster": cluster, "client": client}
        chosen = [name for name, value in options.items() if value is not None]
        if len(chosen) > 1:
            raise InputError(f"{' and '.join(chosen)} cannot be combined. Give one of them.")
        if workers is not None and workers < 1:
            raise InputError(f"workers must be at least 1, not {workers}.")
        self._workers, self._scheduler, self._cluster = workers, scheduler, cluster
        self._client, self._dashboard, self._one_study = client, dashboard, one_study
        # The number of threads that the cluster may grow to, where that is known.
        self.expected_threads = 0

    def connect(self, points: int, memory_bytes: int, origin: str) -> Client:
        if self._client is not None:
            return self._client
        if self._scheduler is not None:
            opening = scheduler_client(self._scheduler)
        elif self._cluster is not None:
            queue = read_cluster_file(Path(self._cluster).expanduser(), memory_bytes)
            opening, self.expected_threads = jobqueue_client(queue, self._dashboard), queue.threads
        else:
            with blaming(f"{origin}: parameters.N"):
                shape = local_shape(
                    self._workers, points if self._one_study else sys.maxsize, memory_bytes
                )
            opening = local_client(shape, self._dashboard)
        self._client = self.enter_context(opening)
        return self._client
