"""The commands that take a store: status, analyze, export, merge and unlock."""

from dataclasses import asdict

import click

import slsweep

from .display import print_facts, print_json, print_tables, printable

_FAILURES_SHOWN = 20

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
out_option = click.option(
    "--out",
    type=click.Path(),
    metavar="DIR",
    help="The folder for figures and the report.  [default: NAME-report]",
)
_store_argument = click.argument("store", type=click.Path())


def print_analysis(analysis: "slsweep.Analysis") -> None:
    print_tables(analysis.tables)
    print_facts(
        {"figures": ", ".join(path.name for path in analysis.figures), "report": analysis.report}
    )


def _print_status(found: "slsweep.StoreStatus") -> None:
    print_facts(
        {
            "study": found.name,
            "grid": " × ".join(f"{size:,} {name}" for name, size in found.sizes.items())
            or "one point",
            **{
                name: f"{getattr(found, name):,}" for name in ("total", "done", "failed", "pending")
            },
            "writer": found.writer or "none",
            "analysis": "current" if found.analysed else "none",
        }
    )
    for failure in found.failures[:_FAILURES_SHOWN]:
        click.echo(printable(f"failed at {failure}"))
    if found.failed > _FAILURES_SHOWN:
        click.echo(
            f"… and {found.failed - _FAILURES_SHOWN:,} more; `slsweep export` lists them all."
        )


@click.command()
@_store_argument
@json_option
def status(store: str, as_json: bool) -> None:
    """Count a store's points and list its failures.

    \b
    Example:
      slsweep status quickstart.zarr --json
    """
    found = slsweep.status(store)
    if as_json:
        print_json(asdict(found))
    else:
        _print_status(found)


@click.command()
@_store_argument
@out_option
def analyze(store: str, out: str | None) -> None:
    """Infer K and g, and report their accuracy.

    \b
    Example:
      slsweep analyze quickstart.zarr --out figures
    """
    print_analysis(slsweep.analyze(store, out))


@click.command()
@_store_argument
@click.argument("file", type=click.Path())
def export(store: str, file: str) -> None:
    """Write a store as tidy CSV (.csv) or netCDF (.nc).

    \b
    Example:
      slsweep export quickstart.zarr quickstart.csv
    """
    click.echo(slsweep.export(store, file))


@click.command()
@click.argument("stores", type=click.Path(), nargs=-1, required=True)
@click.option(
    "--into", type=click.Path(), required=True, metavar="STORE", help="A new or an existing store."
)
def merge(stores: tuple[str, ...], into: str) -> None:
    """Join stores that hold the same physics.

    \b
    Example:
      slsweep merge laptop.zarr cluster.zarr --into all.zarr
    """
    _print_status(slsweep.merge(stores, into))


@click.command()
@_store_argument
def unlock(store: str) -> None:
    """Clear the lock of a run that died on another host.

    \b
    Example:
      slsweep unlock s3://bucket/study.zarr
    """
    holder = slsweep.unlock(store)
    click.echo(
        printable(f"Cleared the lock of {holder}.") if holder else "The store is not locked."
    )
