"""The choice of where points run."""

import sys
from collections.abc import Callable
from contextlib import ExitStack

from distributed import Client

from slsweep.engine.execution.elasticity import Adaptive, Elasticity
from slsweep.engine.execution.jobqueue import Jobqueue, jobqueue_client
from slsweep.engine.execution.local import local_client, local_shape
from slsweep.engine.execution.quiet import quiet_dask
from slsweep.engine.execution.remote import scheduler_client
from slsweep.engine.work import Memory
from slsweep.errors import InputError, blaming


class Compute(ExitStack):
    """A cluster that starts when it is first needed, and stops when the `with` block ends.

    `cluster` gives the batch system's jobs for points of that much memory.
    """

    def __init__(
        self,
        workers: int | None = None,
        scheduler: str | None = None,
        cluster: Callable[[Memory], Jobqueue] | None = None,
        client: Client | None = None,
        dashboard: str | None = None,
        one_study: bool = True,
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
        self.elasticity: Elasticity = Adaptive()

    def connect(self, runs: int, memory: Memory, origin: str) -> Client:
        if self._client is not None:
            return self._client
        self.enter_context(quiet_dask())
        if self._scheduler is not None:
            self._client = self.enter_context(scheduler_client(self._scheduler))
        elif self._cluster is not None:
            opening = jobqueue_client(self._cluster(memory), self._dashboard)
            self._client, self.elasticity = self.enter_context(opening)
        else:
            with blaming(origin):
                shape = local_shape(self._workers, runs if self._one_study else sys.maxsize, memory)
            self._client = self.enter_context(local_client(shape, self._dashboard))
            self.elasticity = Elasticity()
        return self._client
