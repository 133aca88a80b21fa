"""The commands that take a study: init, plan, run, waveform and reproduce."""

import tomllib
from dataclasses import asdict
from glob import escape, glob
from typing import Any

import click
from click.shell_completion import CompletionItem

import slsweep

from .display import byte_size, duration, print_facts, print_json, print_tables, warn
from .options import cluster_options, json_option, stacked, workers_option
from .progress import showing_progress
from .stores import out_option, print_analysis


def _complete_study(
    ctx: click.Context, parameter: click.Parameter, begun: str
) -> list[CompletionItem]:
    """Return the bundled names that fit, or else files: a shell offers only one of the two."""
    names = [CompletionItem(name) for name in slsweep.bundled_studies() if name.startswith(begun)]
    return (
        names
        if names and begun and not glob(f"{escape(begun)}*.toml")
        else [CompletionItem(begun, type="file")]
    )


_study_options = stacked(
    click.argument("study", shell_complete=_complete_study),
    click.option(
        "--store",
        type=click.Path(),
        metavar="PATH|URL",
        help="Where results go.  [default: NAME.zarr]",
    ),
    click.option(
        "--set",
        "settings",
        metavar="SECTION.KEY=VALUE",
        multiple=True,
        help="Change a setting; repeatable.",
    ),
)


def parse_override(assignment: str) -> tuple[str, Any]:
    """Return the key and value of `section.key=VALUE`, where VALUE is TOML or else plain text."""
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not equals or not key:
        raise slsweep.InputError(
            f"--set {assignment}: write it as section.key=VALUE, like parameters.N=1000."
        )
    listed = key.startswith(("sweep.", "cases.", "output.observables"))
    for written in (text, f"[{text}]") if listed else (text,):
        try:
            return key, tomllib.loads(f"value = {written}")["value"]
        except tomllib.TOMLDecodeError:
            continue
    return key, [item.strip() for item in text.strip("[]").split(",")] if listed else text


def _load(study: str, settings: tuple[str, ...]) -> "slsweep.Study":
    return slsweep.load_study(study, dict(map(parse_override, settings)))


def _readings(study: "slsweep.Study") -> dict[str, object]:
    """Return how the first few networks were read, since a function may have made thousands."""
    shown, rest = list(study.readings.items())[:8], len(study.readings) - 8
    return dict[str, object](shown) | ({"and": f"{rest:,} more"} if rest > 0 else {})


@click.command()
@click.argument("name", default="study", shell_complete=_complete_study)
@click.option("--list", "list_only", is_flag=True, help="List the bundled studies instead.")
@click.option("--model", metavar="NAME", help="Write a study of this bundled model's equations.")
def init(name: str, list_only: bool, model: str | None) -> None:
    """Write NAME.toml, a study file to edit.

    It is a copy of the bundled study of that name, or else a commented template.

    \b
    Examples:
      slsweep init my-study
      slsweep init van-der-pol
      slsweep init neurons --model hodgkin-huxley
    """
    if list_only:
        studies = slsweep.bundled_studies().items()
        print_facts(
            {
                key: path.read_text("utf-8").partition("\n")[0].removeprefix("# ")
                for key, path in studies
            }
        )
    else:
        click.echo(slsweep.init_study(name, model=model))


@click.command()
@_study_options
@workers_option
@json_option
def plan(
    study: str, store: str | None, settings: tuple[str, ...], workers: int | None, as_json: bool
) -> None:
    """Show a study's size and cost, without running it.

    The time comes from a few seconds of measurement on this machine.

    \b
    Example:
      slsweep plan quickstart --set parameters.N=1_000_000
    """
    loaded = _load(study, settings)
    found = slsweep.plan(loaded, store, workers=workers)
    if as_json:
        print_json(asdict(found))
        return
    grid = " × ".join(f"{size:,} {name}" for name, size in loaded.sizes.items())
    print_facts(
        {
            "points": f"{loaded.size:,}" + f" ({grid})" * bool(grid),
            **_readings(loaded),
            "stored": f"{found.stored:,} in {found.store}",
            "to run": f"{found.missing:,}"
            + f" in {found.runs:,} runs" * (found.runs != found.missing)
            + f" at first, and at most {found.most_missing:,}"
            * (found.most_missing > found.missing),
            "time": "at least "
            * (found.at_least or found.most_missing > found.missing)
            + f"{duration(found.seconds)} on {found.cores} cores "
            f"({duration(found.seconds_per_point)} a point)",
            "memory": f"{byte_size(found.memory_bytes_per_point)} a point, plus 300 MB a worker",
            "disk": f"at most {byte_size(found.disk_bytes)}",
        }
    )


@click.command()
@_study_options
@cluster_options
@out_option
@click.option("--timeout", type=float, metavar="SECONDS", help="Fail a point that takes longer.")
@click.option("--accept-edit", is_flag=True, help="Go on after a harmless edit of your code.")
@click.option("--no-analyze", is_flag=True, help="Stop when the points are stored.")
@click.pass_context
def run(
    ctx: click.Context,
    study: str,
    store: str | None,
    settings: tuple[str, ...],
    out: str | None,
    no_analyze: bool,
    **options: Any,
) -> None:
    """Run a study's missing points, then analyse it.

    STUDY is a file, or the name of a bundled study (see `slsweep init --list`). Stop it at any
    time; the same command resumes.

    \b
    Examples:
      slsweep run quickstart
      slsweep run my.toml --set "sweep.K=[0.1, 0.2]" --cluster slurm.toml
    """
    loaded = _load(study, settings)
    if readings := _readings(loaded):
        print_facts(readings)
    with showing_progress() as show:
        summary = slsweep.run(loaded, store, progress=show, **options)
    click.echo(
        f"{summary.store}: computed {summary.computed:,} of {summary.total:,} points "
        f"in {duration(summary.seconds)}.\n"
    )
    if not no_analyze and summary.failed < summary.total:
        place = {key: options[key] for key in ("workers", "scheduler", "cluster")}
        print_analysis(slsweep.analyze(summary.store, out, **place))
    if summary.failed:
        first = slsweep.status(summary.store).failures[:1]
        warn(
            f"{summary.failed:,} points failed. `slsweep status {summary.store}` lists them, and "
            "--retry-failed runs them again."
            + "".join(f"\nThe first is at {failure}" for failure in first)
        )
        ctx.exit(1)


@click.command()
@click.option(
    "--out",
    type=click.Path(),
    required=True,
    metavar="DIR",
    help="The folder for stores, figures and the report.",
)
@click.option("--quick", is_flag=True, help="A small version that only checks the machinery.")
@cluster_options
@click.pass_context
def reproduce(ctx: click.Context, out: str, **options: Any) -> None:
    """Redo the source paper's experiments and figures. It fails if a number is missed.

    \b
    Example:
      slsweep reproduce --out paper
    """
    with showing_progress() as show:
        found = slsweep.reproduce(out, progress=show, **options)
    for warning in found.warnings:
        warn(warning)
    print_tables(found.tables)
    print_facts({"figures": ", ".join(path.name for path in found.figures), "report": found.report})
    if missed := [comparison.quantity for comparison in found.comparisons if not comparison.ok]:
        warn(f"these differ from the paper by more than the tolerance: {'; '.join(missed)}.")
        ctx.exit(1)


@click.command()
@click.argument("study", shell_complete=_complete_study)
@click.option("--out", type=click.Path(), required=True, metavar="FILE", help="The CSV file.")
@click.option("--interval", type=float, metavar="DT", help="The time between two rows.")
def waveform(study: str, out: str, interval: float | None) -> None:
    """Write a broadband study's force, for a signal generator.

    \b
    Example:
      slsweep waveform broadband --out force.csv
    """
    click.echo(slsweep.write_waveform(study, out, interval=interval))
