"""The command that draws what happens at one point."""

import re
from pathlib import Path

import click

import slsweep

from .display import print_facts
from .options import plain_value

_FORMATS = (".png", ".pdf", ".svg")


@click.command()
@click.argument("source", metavar="STORE_OR_STUDY", type=click.Path())
@click.option(
    "--at",
    metavar="KEY=VALUE,…",
    multiple=True,
    help="The value of each parameter that varies; repeatable.",
)
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="The figure, as PNG, PDF or SVG.  [default: NAME-point.png]",
)
def show(source: str, at: tuple[str, ...], out: Path | None) -> None:
    """Run one point, and draw what happens in it.

    \b
    Example:
      slsweep show quickstart.zarr --at "K=0.3,omega_ex=5,seed=1"
    """
    out = out or Path(f"{Path(source).stem}-point.png")
    if out.suffix.lower() not in _FORMATS:
        raise slsweep.InputError(f"--out {out}: must end in one of {', '.join(_FORMATS)}.")
    values = {}
    # A value may have commas of its own.
    for pair in (own for text in at for own in re.split(r",(?=\s*\w+\s*=)", text)):
        key, equals, value = pair.partition("=")
        if not equals:
            raise slsweep.InputError(f'--at {pair}: write it as KEY=VALUE, like "K=0.3,seed=1".')
        values[key.strip()] = plain_value(value)
    replayed = slsweep.replay(source, **values)
    try:
        slsweep.plot_replay(replayed).savefig(out, dpi=200)
    except OSError as error:
        raise slsweep.InputError(f"--out {out}: {error.strerror}. Choose another place.") from None
    facts = {
        str(name): ", ".join(f"{value:.6g}" for value in own.values.ravel())
        for name, own in replayed.items()
        if own.attrs["role"] == "result"
    }
    print_facts(facts | {"figure": str(out)})
