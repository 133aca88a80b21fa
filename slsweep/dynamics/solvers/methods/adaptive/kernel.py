"""The generated loop over time, for a model that is written as text."""

from functools import lru_cache
from typing import Any

from slsweep.dynamics.equations.expressions import Expression
from slsweep.dynamics.equations.hearing import HEARD
from slsweep.dynamics.equations.machine import Code, Kernel
from slsweep.dynamics.equations.program import Program
from slsweep.dynamics.solvers.methods.adaptive.exchange import Exchange
from slsweep.dynamics.solvers.methods.adaptive.step import Moment, Step
from slsweep.dynamics.solvers.methods.adaptive.substeps import Substeps
from slsweep.dynamics.solvers.methods.adaptive.tile import Rows, Writer
from slsweep.dynamics.solvers.methods.adaptive.watch import write_look
from slsweep.dynamics.solvers.methods.runge_kutta.form import LinkForm


@lru_cache(maxsize=32)
def kernel_for(
    program: Program,
    links: LinkForm | None,
    columns: tuple[Expression, ...],
    real: Any,
    is_population: bool,
) -> tuple[Kernel, Rows]:
    """Return the kernel, and the rows of its tiles. Samples have these columns after the signal's.

    It takes the number of the first row of `sampled`; the stage's first step and its last, which is
    only sampled; and the step to start with, and the one to stop before.
    """
    code = Code(5)
    writer = Writer(code, program, real, is_population)
    first_sampled, stages_first, last, first, stop = code.arguments
    with code.loop(first, stop) as number:
        exchange = Exchange(writer, links, number)
        if program.definition.is_map and program.resets and program.streams:
            # What is sent is the state after its resets, and those may depend on what is heard.
            exchange.write()
            moment = Moment(writer, exchange, number)
            with writer.tiles() as tile:
                Step(moment, tile).settle()
        exchange.write()
        moment = Moment(writer, exchange, number)
        is_afresh = number == (stages_first if _goes_on_smoothly(program) else number)
        with writer.tiles() as tile:
            step = Step(moment, tile)
            with code.when(is_afresh):
                step.settle()
            step.require_numbers(step.state)
            step.sample(columns, first_sampled)
            with code.when(number < last):
                _write_map(step) if program.definition.is_map else _write_flow(step, is_afresh)
            if is_population:
                tile.prefetch_those_ahead()
    return code.compiled(), writer.rows


def _goes_on_smoothly(program: Program) -> bool:
    """Return True if a step can start with the modes and the rates that the last one ended with.

    An input then jumps by its cubic's error at most, which is measured.
    """
    hears = any(own.has(HEARD) for own in (*program.switches.values(), *program.integrands))
    return not (program.definition.is_map or program.noises or hears)


def _write_map(step: Step) -> None:
    slopes = step.program.slopes
    for x, value in zip(slopes, step.values([*slopes.values()]), strict=True):
        step.tile[x] = value


def _write_flow(step: Step, is_afresh: Any) -> None:
    substeps = Substeps(step, is_afresh)
    write_look(step, substeps)
    substeps.write()
