"""Dask tasks whose outcomes are fetched in the background, as standard futures."""

import asyncio
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from typing import Any, TypeVar
from weakref import WeakSet

import distributed

T = TypeVar("T")


async def _fetch(task: "distributed.Future[T]", outcome: Future[T]) -> None:
    try:
        outcome.set_result(await task)
    except (CancelledError, asyncio.CancelledError):
        outcome.cancel()
        outcome.set_running_or_notify_cancel()  # wakes `wait`
    except BaseException as error:  # a task's SystemExit must not end the client's loop
        outcome.set_exception(error)


class Tasks:
    """In place of `Client.get_executor`, which mishandles a worker that dies during the fetch.

    That executor takes the result for an exception, or never answers if the task then fails.
    """

    def __init__(self, client: distributed.Client) -> None:
        self._client = client
        self._submitted: WeakSet[distributed.Future[Any]] = WeakSet()

    def submit(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        task = self._client.submit(function, *arguments, pure=False)
        self._submitted.add(task)
        outcome: Future[T] = Future()
        assert self._client.loop is not None
        self._client.loop.add_callback(_fetch, task, outcome)
        return outcome

    def cancel(self) -> None:
        if self._client.status == "running":
            self._client.cancel(list(self._submitted))
