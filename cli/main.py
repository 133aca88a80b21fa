"""The `slsweep` command, and its handling of errors, warnings and signals."""

import atexit
import gc
import os
import signal
import sys
import warnings
from functools import cache
from typing import Any

import click

import slsweep

from . import recordings, stores, studies
from .display import forgiving, printable, warn
from .measure import measure
from .show import show
from .status import status

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("always", slsweep.StudyWarning)
                once = cache(warn)  # a run and its analysis may have the same to say
                warnings.showwarning = lambda message, *_, **__: once(str(message))
                return super().invoke(ctx)
        except slsweep.SlsweepError as error:
            click.echo(f"Error: {printable(str(error))}", err=True)
            ctx.exit(BAD_INPUT if isinstance(error, slsweep.InputError) else FAILED)
        except KeyboardInterrupt:
            resumable = ctx.invoked_subcommand in ("run", "reproduce", "merge")
            advice = " Finished points are saved; run the same command again to resume."
            click.echo(f"\nInterrupted.{advice * resumable}", err=True)
            ctx.exit(INTERRUPTED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["--help"]})
@click.version_option(slsweep.__version__, prog_name="slsweep")
def slsweep_command() -> None:
    """Parameter studies of coupled oscillators, and inference of their coupling.

    The oscillators are coupled all to all, or on networks with delays. The coupling is inferred
    from simulations, or from your own recordings.

    \b
    Example:
      slsweep run quickstart

    Exit status: 0 done, 1 some points failed or the job could not finish, 2 bad input,
    130 interrupted.
    """


@click.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def completion(shell: str) -> None:
    """Print a script that completes commands, options and study names.

    \b
    Example, for ~/.bashrc:
      eval "$(slsweep completion bash)"
    """
    from click.shell_completion import shell_complete

    shell_complete(slsweep_command, {}, "slsweep", "_SLSWEEP_COMPLETE", f"{shell}_source")


for _command in (
    studies.init,
    studies.plan,
    studies.run,
    status,
    stores.analyze,
    show,
    stores.export,
    stores.merge,
    stores.check,
    stores.forget,
    stores.unlock,
    studies.reproduce,
    measure,
    recordings.infer,
    recordings.example,
    studies.waveform,
    completion,
):
    slsweep_command.add_command(_command)


def main() -> None:
    # The libraries make a million objects that last. Searching those for garbage, as they load and
    # again at the exit, would take a fifth of a short command's time.
    gc.set_threshold(200_000, 30, 30)
    atexit.register(gc.freeze)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # The matrices are small, and idle BLAS threads would spin on the workers' cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.stdout, sys.stderr = forgiving(sys.stdout), forgiving(sys.stderr)
    slsweep_command(prog_name="slsweep")
