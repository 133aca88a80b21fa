"""Options that several commands share."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import click

Command = Callable[..., Any]


def stacked(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def plain_value(text: str) -> float | str:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text.strip().strip("\"'")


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
table_options = stacked(
    click.option("--time", metavar="NAME", help="The time column.  [default: found by itself]"),
    click.option(
        "--column",
        "columns",
        metavar="NAME",
        multiple=True,
        help="A column or glob pattern to use; repeatable.  [default: all]",
    ),
    click.option("--h", type=float, help="h of the force 2h cos(omega_ex t + phase)."),
    click.option("--omega-ex", type=float, help="The force's frequency, in radians per time unit."),
    click.option(
        "--phase", type=float, default=0.0, help="The force's phase at t = 0, in radians."
    ),
    click.option("--t1", type=float, help="Ignore the rows before this time."),
    click.option("--t2", type=float, help="Ignore the rows after this time."),
    click.option(
        "--interval", type=float, help="The time between rows, if the table has no times."
    ),
    click.option(
        "--time-unit",
        type=click.Choice(["s", "min", "h", "d"]),
        help="What dates and clock times are counted in.  [default: s]",
    ),
    click.option("--sheet", metavar="NAME", help="A workbook's sheet, or a group or variable."),
    click.option(
        "--period", type=float, nargs=2, metavar="LOW HIGH", help="Look only for these periods."
    ),
    click.option(
        "--layout",
        type=click.Choice(["columns", "rows", "long"]),
        help="How the series lie in the table.  [default: found by itself]",
    ),
    click.option(
        "--id",
        metavar="COLUMN",
        multiple=True,
        help="The column that names the series of a long table; repeatable.",
    ),
    click.option(
        "--skip", type=click.IntRange(min=0), metavar="LINES", help="Leave out the first lines."
    ),
)
