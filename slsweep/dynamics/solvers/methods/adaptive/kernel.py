"""The generated loop over time, for a model that is written as text."""

from collections.abc import Hashable, Mapping
from functools import lru_cache

from slsweep.dynamics.equations.expressions import Expression
from slsweep.dynamics.equations.machine import Code, Kernel
from slsweep.dynamics.equations.program import Program
from slsweep.dynamics.solvers.methods.adaptive.exchange import Exchange
from slsweep.dynamics.solvers.methods.adaptive.step import Step
from slsweep.dynamics.solvers.methods.adaptive.substeps import Substeps
from slsweep.dynamics.solvers.methods.adaptive.tile import Writer
from slsweep.dynamics.solvers.methods.adaptive.watch import write_look
from slsweep.dynamics.solvers.methods.runge_kutta.form import LinkForm


@lru_cache(maxsize=32)
def kernel_for(
    program: Program, links: LinkForm | None, columns: tuple[Expression, ...]
) -> tuple[Kernel, Mapping[Hashable, int]]:
    """Return the kernel, and the rows of its tiles. Samples have these columns after the signal's.

    It takes the first step, the one to stop before, the step of the first row of `sampled`, and the
    stage's last step, which is only sampled.
    """
    code = Code(4)
    writer, (first, stop, first_sampled, last) = Writer(code, program), code.arguments
    with code.loop(first, stop) as number:
        exchange = Exchange(writer, links, number)
        if program.definition.is_map and program.resets and program.streams:
            # What is sent is the state after its resets, and those may depend on what is heard.
            exchange.write()
            with writer.tiles() as tile:
                Step(writer, tile, exchange, number).settle()
        exchange.write()
        with writer.tiles() as tile:
            step = Step(writer, tile, exchange, number)
            step.settle()
            step.require_numbers(step.state)
            step.sample(columns, first_sampled)
            with code.when(number < last):
                _write_map(step) if program.definition.is_map else _write_flow(step)
    return code.compiled(), writer.rows


def _write_map(step: Step) -> None:
    slopes = step.program.slopes
    for x, value in zip(slopes, step.values([*slopes.values()]), strict=True):
        step.tile[x] = value


def _write_flow(step: Step) -> None:
    substeps = Substeps(step)
    if step.terms or step.program.noises:
        write_look(step, substeps)
    substeps.write()
