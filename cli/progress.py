"""A run's progress on stderr: a bar on a terminal, and plain lines elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from .display import duration, printable

if TYPE_CHECKING:
    from slsweep import Progress

_LINE_SECONDS = (5.0, 60.0)


class _Clock:
    """Time left, from the pace since the first result, which had to wait for the start-up."""

    def __init__(self) -> None:
        self._study, self._since, self._finished_then = "", 0.0, 0

    def describe(self, progress: "Progress") -> str:
        if progress.study != self._study or not self._finished_then:
            self._study, self._since, self._finished_then = (
                progress.study,
                time.monotonic(),
                progress.finished,
            )
        parts = [f"{progress.finished:,}/{progress.total:,} points"]
        if progress.failed:
            parts.append(f"{progress.failed:,} failed")
        if not progress.threads:
            parts.append("waiting for workers")
        elif self._finished_then < progress.finished < progress.total:
            pace = (time.monotonic() - self._since) / (progress.finished - self._finished_then)
            parts.append(f"{duration(pace * (progress.total - progress.finished))} left")
        return ", ".join(parts)


@contextmanager
def showing_progress() -> Iterator[Callable[["Progress"], None]]:
    with (_bar if sys.stderr.isatty() else _lines)(_Clock()) as show:
        yield show


@contextmanager
def _lines(clock: _Clock) -> Iterator[Callable[["Progress"], None]]:
    started, due = time.monotonic(), 0.0

    def show(progress: "Progress") -> None:
        nonlocal due
        text, now = clock.describe(progress), time.monotonic()
        if now >= due or progress.finished == progress.total:
            click.echo(f"{printable(progress.study)}: {text}", err=True)
            shortest, longest = _LINE_SECONDS
            due = now + min(max((now - started) / 10, shortest), longest)

    yield show


@contextmanager
def _bar(clock: _Clock) -> Iterator[Callable[["Progress"], None]]:
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TextColumn("{task.fields[text]}", markup=False),
    )
    tasks: dict[str, bars.TaskID] = {}
    with bars.Progress(*columns, console=Console(stderr=True), refresh_per_second=4) as display:

        def show(progress: "Progress") -> None:
            if progress.study not in tasks:
                tasks[progress.study] = display.add_task(
                    printable(progress.study), total=progress.total, text=""
                )
            display.update(
                tasks[progress.study],
                total=progress.total,
                completed=progress.finished,
                text=clock.describe(progress),
            )

        yield show
