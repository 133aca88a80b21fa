"""The code that measures what a flow's step and precision cost in accuracy.

Substeps follow a node's own equations to the tolerance. Three things are left: inputs are cubics
through stored steps, noise is a straight line over a step, and single precision rounds. Each is
measured by what it does to the rates. `verdict` judges the first two.
"""

from functools import reduce
from operator import or_
from typing import Any

from slsweep.dynamics.equations.hearing import HEARD, heard_terms
from slsweep.dynamics.solvers.methods.adaptive.step import Fault, Step, is_finite
from slsweep.dynamics.solvers.methods.adaptive.substeps import Substeps
from slsweep.dynamics.solvers.methods.adaptive.tile import larger, where
from slsweep.dynamics.solvers.system import DEFAULT_TOLERANCE

# Rows, for each variable and each integrand. Its widest range, and its path without noise.
RANGE, PATH = "range", "path"
# What the cubics' errors add to it: in all; the same with their signs between two samples, since
# what cancels so fast does nothing; and in the worst step.
GROSS, MISHEARD, WORST = "gross", "misheard", "worst"
# The lengths of its noise's increments, and of what a step makes of those.
KICKS, ECHO = "kicks", "echo"
# With noise only sums count, so one step in so many stands for the rest. Likewise for rounding.
_NOISY_STRIDE, _ROUNDINGS_STRIDE = 5, 31
# What rounding may add: to a node's speed, as a share; and over the run, as a share of a range.
_OF_SPEED, _OF_WHOLE_RUN = 0.1 * DEFAULT_TOLERANCE, 0.3 * DEFAULT_TOLERANCE


def write_look(step: Step, substeps: Substeps) -> None:
    if step.terms or step.noises or step.is_single:
        for number, recent in enumerate(substeps.ranges):
            step.quick[RANGE, number] = larger(recent, step.quick[RANGE, number])
    if step.noises:
        with step.code.when(step.number % _NOISY_STRIDE == 0):
            _look_at_noise(step)
    elif step.terms:
        _look_at_inputs(step, substeps)
    if step.is_single:
        with step.code.when(step.number % _ROUNDINGS_STRIDE == 0):
            _look_at_rounding(step, substeps)


def _defects(step: Step) -> dict[int, Any]:
    """Return what the cubics' errors add in this step, by the number of each rate that hears."""
    rates = {at: heard_terms(own) for at, own in enumerate(step.program.rates) if own.has(HEARD)}
    shifted = {heard: terms[0] + terms[-1] for heard, terms in step.terms.items()}
    plain, moved = (
        step.values([*rates.values()], changed | step.noises, step.quick)
        for changed in ({heard: terms[0] for heard, terms in step.terms.items()}, shifted)
    )
    defects = (step.quick.full(step.dt) * (a - b) for a, b in zip(moved, plain, strict=True))
    return {at: where(own == own, own, 0) for at, own in zip(rates, defects, strict=True)}


def _look_at_inputs(step: Step, substeps: Substeps) -> None:
    quick = step.quick
    for number, slope in enumerate(substeps.at_start[: len(step.program.slopes)]):
        if step.program.rates[number].has(HEARD):
            quick[PATH, number] += quick.full(step.dt) * abs(slope)
    for number, defect in _defects(step).items():
        quick[WORST, number] = larger(abs(defect), quick[WORST, number])
        quick[GROSS, number] += abs(defect)
        quick["unsettled", number] += defect
        with step.code.when(step.moment.is_before_a_sample):
            quick[MISHEARD, number] += abs(quick["unsettled", number])
            quick["unsettled", number] = 0


def _look_at_noise(step: Step) -> None:
    program, tile, quick, dt = step.program, step.tile, step.quick, step.dt
    slopes = step.values(program.rates, step.noises, quick)
    kicks = [dt * own for own in step.values(program.noise_terms, step.noises, quick)]
    moved = {x: tile[x] + kick for x, kick in zip(program.variables, kicks, strict=True)}
    echoes = step.values(program.rates, moved | step.noises, quick)
    for number, (slope, kick, echo) in enumerate(zip(slopes, kicks, echoes, strict=False)):
        tile[PATH, number] += _NOISY_STRIDE * abs(dt * slope - kick)
        tile[KICKS, number] += _NOISY_STRIDE * abs(kick)
        tile[ECHO, number] += _NOISY_STRIDE * larger(abs(dt * (echo - slope)), 0)
    for number, defect in _defects(step).items():
        tile[MISHEARD, number] += _NOISY_STRIDE * abs(defect)


def _look_at_rounding(step: Step, substeps: Substeps) -> None:
    """Compute the rates in both precisions, and fail where they disagree at two looks in a row.

    They do so wherever a node comes to rest or lingers, since its terms then cancel.
    """
    tile, rates, count = step.tile, step.program.rates, len(step.program.slopes)
    exact, rounded = step.values(rates), step.values(rates, like=step.quick)
    gaps = [ours - theirs for ours, theirs in zip(rounded, exact, strict=True)]
    widths = [own + step.dt * abs(rate) for own, rate in zip(substeps.ranges, exact, strict=True)]
    speed = reduce(larger, (abs(exact[at]) / (widths[at] + 1e-290) for at in range(count)))
    doubts = []
    for number, (gap, width) in enumerate(zip(gaps, widths, strict=True)):
        if number < count:
            tile["drift", number] += (_ROUNDINGS_STRIDE * step.dt) * gap
            widest = larger(step.quick[RANGE, number], width)
            doubts.append(abs(tile["drift", number]) > _OF_WHOLE_RUN * widest)
        allowed = _OF_SPEED * (speed * width if number < count else substeps.ranges[number])
        doubts.append(is_finite(exact[number]) & ~(abs(gap) <= allowed))
    is_doubtful = reduce(or_, doubts)
    step.fail(is_doubtful & (tile["was doubtful"] != 0), Fault.ROUNDING)
    tile["was doubtful"] = is_doubtful
