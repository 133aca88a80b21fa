"""Options that several commands share."""

from collections.abc import Callable
from typing import Any

import click

Command = Callable[..., Any]


def stacked(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
store_argument = click.argument("store", type=click.Path())
workers_option = click.option(
    "--workers", type=click.IntRange(min=1), metavar="N", help="Local cores to use.  [default: all]"
)
place_options = stacked(
    workers_option,
    click.option(
        "--scheduler",
        type=click.Path(),
        metavar="ADDRESS|FILE",
        help="Use a running Dask scheduler.",
    ),
    click.option(
        "--cluster", type=click.Path(), metavar="FILE", help="Submit workers to a batch system."
    ),
)
cluster_options = stacked(
    place_options,
    click.option("--dashboard", metavar="HOST:PORT", help="Serve Dask's dashboard there."),
    click.option("--retry-failed", is_flag=True, help="Run the failed points again."),
)
