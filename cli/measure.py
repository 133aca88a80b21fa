"""`slsweep measure`: the frequency, amplitude and χ of a recorded table."""

import math
from pathlib import Path
from typing import Any

import click

import slsweep

from .display import print_json, print_tables, warn
from .stores import json_option


@click.command()
@click.argument("table", type=click.Path(path_type=Path))
@json_option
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
    result = slsweep.measure_table(table, **options)
    if as_json:
        print_json(result.to_dict())
    else:
        _print_table(result, with_chi=options["h"] is not None)


def _print_table(result: "slsweep.TableMeasurement", *, with_chi: bool) -> None:
    rows = []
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
        rows.append((name, *cells))
    headings = ("column", "period", "omega", "amplitude") + ("chi_c", "chi_s") * with_chi
    print_tables([slsweep.TextTable("Oscillations", headings, tuple(rows))])
    median = result.median_period
    click.echo(f"Median period: {'none' if math.isnan(median) else format(median, '.6g')}")
    for warning in result.warnings:
        warn(warning)


def _with_error(value: float, stderr: float) -> str:
    """The value, to the second digit of its error but to no more than seven digits."""
    if math.isnan(value):
        return "-"
    if not value or not stderr > 1e-7 * abs(value):
        return f"{value:.7g}"
    decimals = 1 - math.floor(math.log10(stderr))
    return f"{round(value, decimals):.7g} ± {round(stderr, decimals):g}"
