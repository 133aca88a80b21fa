"""`slsweep measure`: the frequency, amplitude and χ of a recorded table."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from slsweep.recordings.measuring import TableMeasurement

_WIDEST_TABLE = 1000


@click.command()
@click.argument("table", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
@click.option("--time", metavar="NAME", help="The time column.  [default: t or time]")
@click.option(
    "--column",
    "columns",
    metavar="NAME",
    multiple=True,
    help="A column or glob pattern to measure; repeatable.  [default: all]",
)
@click.option("--h", type=float, help="h of the force 2h cos(omega_ex t + phase).")
@click.option("--omega-ex", type=float, help="The force's frequency, in radians per time unit.")
@click.option("--phase", type=float, default=0.0, help="The force's phase at t = 0, in radians.")
@click.option("--t1", type=float, help="Ignore the rows before this time.")
@click.option("--t2", type=float, help="Ignore the rows after this time.")
def measure(table: Path, as_json: bool, **options: Any) -> None:
    """Measure the oscillations in a recorded table.

    TABLE is a CSV, text or .npz file with a time column. Each other column gets its frequency
    and amplitude and, if you give the force, its susceptibility.

    \b
    Examples:
      slsweep measure cells.csv --t1 35
      slsweep measure forced.csv --column xbar --h 0.05 --omega-ex 4.8 --json
    """
    from slsweep.recordings.measuring import measure_table

    result = measure_table(table, **options)
    if as_json:
        click.echo(json.dumps(result.to_dict(), indent=2, allow_nan=False))
    else:
        _print_table(result, with_chi=options["h"] is not None)


def _print_table(result: "TableMeasurement", *, with_chi: bool) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table("column", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in ["period", "omega", "amplitude"] + ["chi_c", "chi_s"] * with_chi:
        table.add_column(heading, justify="right")
    for name, column in result.columns.items():
        rhythm = column.rhythm
        cells = [
            _with_error(rhythm.period, rhythm.period_stderr),
            _with_error(rhythm.omega, rhythm.omega_stderr),
            _with_error(rhythm.amplitude, rhythm.amplitude_stderr),
        ]
        if with_chi:
            cells += [
                _with_error(part, column.chi_stderr) for part in (column.chi.real, column.chi.imag)
            ]
        table.add_row(_printable(name), *cells)
    # A fixed width keeps Rich from cutting numbers short to fit the terminal.
    Console(markup=False, emoji=False, highlight=False, width=_WIDEST_TABLE).print(table)
    median = result.median_period
    click.echo(f"\nMedian period: {'none' if math.isnan(median) else format(median, '.6g')}")
    for warning in result.warnings:
        click.echo(f"Warning: {_printable(warning)}", err=True)


def _with_error(value: float, stderr: float) -> str:
    """The value, to the second digit of its error but to no more than seven digits."""
    if math.isnan(value):
        return "-"
    if not value or not stderr > 1e-7 * abs(value):
        return f"{value:.7g}"
    decimals = 1 - math.floor(math.log10(stderr))
    return f"{round(value, decimals):.7g} ± {round(stderr, decimals):g}"


def _printable(text: str) -> str:
    """A name from a file must not send control codes to the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)
