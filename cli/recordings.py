"""The commands for inference from recordings: infer and example."""

from pathlib import Path

import click

import slsweep

from .display import print_facts, print_json, print_tables, warn
from .options import json_option
from .stores import out_option


@click.command()
@click.argument("manifest", type=click.Path(path_type=Path))
@json_option
@out_option
def infer(manifest: Path, as_json: bool, out: str | None) -> None:
    """Infer K, α and g from your own recordings.

    MANIFEST is a TOML file that lists them. With --json, only --out makes it write a report.

    \b
    Example:
      slsweep example recordings
      slsweep infer recordings/manifest.toml
    """
    default = None if as_json else manifest.parent / f"{manifest.stem}-report"
    found = slsweep.infer_recordings(manifest, out or default)
    if as_json:
        print_json(found.to_dict())
        return
    print_tables([found.table])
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
