"""The commands that take a store: analyze, export, merge, check, forget and unlock."""

import re
from dataclasses import asdict
from typing import Any

import click

import slsweep

from .display import print_facts, print_json, print_tables, printable, warn
from .options import json_option, place_options, plain_value, store_argument
from .status import FAILURES_SHOWN, first_few, print_status

out_option = click.option(
    "--out",
    type=click.Path(),
    metavar="DIR",
    help="The folder for figures and the report.  [default: NAME-report]",
)


def print_analysis(analysis: "slsweep.Analysis") -> None:
    print_tables(analysis.tables)
    print_facts(
        {"figures": ", ".join(path.name for path in analysis.figures), "report": analysis.report}
    )


@click.command()
@store_argument
@out_option
@place_options
def analyze(store: str, out: str | None, **place: Any) -> None:
    """Infer K and g, and report their accuracy.

    \b
    Example:
      slsweep analyze quickstart.zarr --out figures
    """
    print_analysis(slsweep.analyze(store, out, **place))


@click.command()
@store_argument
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
    print_status(slsweep.merge(stores, into))


@click.command()
@store_argument
@click.option(
    "--recompute",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="Compute N points again, and compare.",
)
@click.option(
    "--accuracy",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="Compute N points with half the step, and by another method.",
)
@click.option("--study", metavar="FILE", help="The study whose own code to recompute with.")
@click.option("--repair", is_flag=True, help="Make lost and suspect points pending.")
@json_option
@click.pass_context
def check(ctx: click.Context, store: str, as_json: bool, **options: Any) -> None:
    """Find damage, suspect points and numerical errors in a store.

    The exit status is 1 if there is damage, a suspect point or a difference, or if a numerical
    error exceeds both 1 % and its result's scatter.

    \b
    Examples:
      slsweep check quickstart.zarr --recompute 5
      slsweep check quickstart.zarr --accuracy 4
    """
    found = slsweep.check(store, **options)
    if as_json:
        print_json(asdict(found) | {"ok": found.ok})
    else:
        facts: dict[str, object] = {"damaged files": first_few(found.damaged) or "none"}
        if found.damaged:
            remedy = "Run the study again, merge a good copy, or add --repair."
            facts["lost points"] = f"{found.lost:,}. {'Repaired.' if found.repaired else remedy}"
        if found.suspect:
            remedy = "Run the study again, or add --repair."
            facts["suspect points"] = (
                f"{found.suspect:,}. {'Repaired.' if found.repaired else remedy}"
            )
        if options["accuracy"]:
            facts["accuracy"] = _verdict(found)
        if options["recompute"]:
            facts["recomputed"] = f"{found.recomputed:,}, {len(found.differences):,} differences"
        print_tables(found.tables)
        print_facts(facts)
        for note in found.notes:
            warn(note)
        for difference in found.differences[:FAILURES_SHOWN]:
            click.echo(printable(f"differs at {difference}"))
    ctx.exit(0 if found.ok else 1)


def _verdict(found: "slsweep.StoreCheck") -> str:
    checked = f"{found.checked:,} point{'s' * (found.checked != 1)} checked"
    if not found.inaccurate:
        return f"{checked}; no error is too large" if found.checked else checked
    remedy = (
        f"dt = {found.step:.6g} would do: set it under [solver], and run into another store."
        if found.step
        else "No step that was tried would do. Try the other method. A frequency can also be that "
        "of a signal which passes close to 0, and then has no meaning."
    )
    return f"{checked}; the error is too large in {', '.join(found.inaccurate)}. {remedy}"


@click.command()
@store_argument
@click.argument("more", metavar="", nargs=-1)
@click.option(
    "--where",
    metavar="KEY=VALUE",
    multiple=True,
    required=True,
    help="A value, or several with commas between; also !=, <, <=, > and >=. Repeatable.",
)
@click.option("--drop", is_flag=True, help="Take those values off their axis.")
def forget(store: str, more: tuple[str, ...], where: tuple[str, ...], drop: bool) -> None:
    """Make points pending again, so that the next run computes them.

    \b
    Examples:
      slsweep forget quickstart.zarr --where K=0.3 --where seed=0,1
      slsweep forget quickstart.zarr --where "K>0.3" --drop
    """
    conditions: dict[str, list[float | str]] = {}
    for condition in (*where, *more):
        if not (parts := re.fullmatch(r"\s*([^<>!=]*?)\s*([<>!=]=|[<>=])\s*(.*?)\s*", condition)):
            raise slsweep.InputError(
                f'--where {condition}: write it as KEY=VALUE, like K=0.3, or in quotes, like "K>1".'
            )
        key, values = parts[1] + parts[2] * (parts[2] not in ("=", "==")), parts[3]
        conditions.setdefault(key, []).extend(map(plain_value, values.strip("[]").split(",")))
    count = slsweep.forget(store, conditions, drop=drop)
    click.echo(f"Forgot {count:,} point{'s' * (count != 1)}.")


@click.command()
@store_argument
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
