"""The commands for inference from recordings: infer and example."""

from pathlib import Path
from typing import Any

import click

import slsweep

from .display import print_facts, print_json, print_tables, printable, warn
from .options import json_option, table_options
from .progress import showing_share
from .stores import out_option

_MOST_CELLS_SHOWN = 12


@click.command()
@click.argument("manifest", metavar="TABLE|MANIFEST", type=click.Path(path_type=Path))
@json_option
@out_option
@click.option("--links", is_flag=True, help="Also find who drives whom.")
@table_options
@click.option(
    "--N", "N", type=float, metavar="SIZE", help="The population's size.  [default: just the cells]"
)
def infer(manifest: Path, as_json: bool, out: str | None, **options: Any) -> None:
    """Infer K, α and g from your own recordings.

    In a TABLE, every series is a cell. A MANIFEST is a TOML file that lists recordings and says
    what their columns are; it has keys in place of the options from --time on. With --json, only
    --out makes it write a report.

    \b
    Examples:
      slsweep infer cells.xlsx --t1 35
      slsweep example recordings
      slsweep infer recordings/manifest.toml
    """
    default = None if as_json else manifest.parent / f"{manifest.stem}-report"
    with showing_share(manifest.name) as progress:
        found = slsweep.infer_recordings(manifest, out or default, progress=progress, **options)
    if as_json:
        print_json(found.to_dict())
        return
    click.echo(f"{found.summary}\n")
    if found.understood:
        click.echo(f"Read as {printable(found.understood)}.\n")
    tables = found.table, found.frequency_table(_MOST_CELLS_SHOWN)
    print_tables(table for table in tables if table.rows)
    print_tables([found.links.table] if found.links else [])
    print_facts({"report": found.report})
    for warning in found.warnings:
        warn(warning)


@click.command()
@click.argument("folder", type=click.Path())
def example(folder: str) -> None:
    """Write simulated recordings on which to try `infer`.

    \b
    Example:
      slsweep example recordings
    """
    click.echo(slsweep.write_example_recordings(folder))
