"""The code that measures what a flow's step costs in accuracy. `solving` judges it.

Substeps follow a node's own equations to the tolerance. Two things are left: inputs are cubics
through stored steps, and noise is a straight line over a step. Each is measured by what it does to
the slopes.
"""

from slsweep.dynamics.solvers.methods.adaptive.step import Step
from slsweep.dynamics.solvers.methods.adaptive.substeps import Substeps
from slsweep.dynamics.solvers.methods.adaptive.tile import larger

# Rows, for each variable and each integrand. Its widest range, and its path without noise.
RANGE, PATH = "range", "path"
# What the cubics' errors add to it: in all; the same with their signs between two samples, since
# what cancels so fast does nothing; and in the worst step.
GROSS, MISHEARD, WORST = "gross", "misheard", "worst"
# The lengths of its noise's increments, and of what a step makes of those.
KICKS, ECHO = "kicks", "echo"


def write_look(step: Step, substeps: Substeps) -> None:
    program, tile, dt = step.program, step.tile, step.dt
    rates = [*program.slopes.values(), *program.integrands]
    slopes, kicks = substeps.at_start, []
    if step.noises:
        slopes = step.values(rates, step.noises)
        kicks = [dt * own for own in step.values(program.noise_terms, step.noises)]
    for number, slope in enumerate(slopes):
        tile[RANGE, number] = larger(substeps.ranges[number], tile[RANGE, number])
        tile[PATH, number] += abs(dt * slope - (kicks[number] if number < len(kicks) else 0))
    if step.terms:
        shifted = {heard: terms[0] + terms[-1] for heard, terms in step.terms.items()}
        every = 1 if program.noises else step.code.integer("per_sample")
        is_due = (step.number + 1) % every == 0
        for number, slope in enumerate(step.values(rates, shifted | step.noises)):
            defect = dt * (slope - slopes[number])
            defect = larger(defect, 0) - larger(-defect, 0)  # 0 for NaN
            tile[WORST, number] = larger(abs(defect), tile[WORST, number])
            tile[GROSS, number] += abs(defect)
            tile["unsettled", number] += defect
            with step.code.when(is_due):
                tile[MISHEARD, number] += abs(tile["unsettled", number])
                tile["unsettled", number] = 0
    if kicks:
        moved = {x: tile[x] + kick for x, kick in zip(program.variables, kicks, strict=True)}
        for number, slope in enumerate(step.values(rates[: len(kicks)], moved | step.noises)):
            tile[KICKS, number] += abs(kicks[number])
            tile[ECHO, number] += larger(abs(dt * (slope - slopes[number])), 0)
