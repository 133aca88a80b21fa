"""Whether a stage's steps and samples were fine enough, from what its run measured of itself.

Each function returns, for each point, by what factor they must shrink. Up to 1 they stand.
"""

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.solvers.methods.adaptive.measuring import Stretch
from slsweep.dynamics.solvers.methods.adaptive.step import MISTIMED
from slsweep.dynamics.solvers.methods.adaptive.watch import (
    ECHO,
    GROSS,
    KICKS,
    MISHEARD,
    PATH,
    RANGE,
    WORST,
)
from slsweep.dynamics.solvers.system import DEFAULT_TOLERANCE

# The mean square span between samples, over the variance: 16 samples for a sinusoid's period. A
# rare spike has little variance, and counts with this share of its height. Where cycles are counted
# from the samples, the same bound holds for every node's span over its whole range.
_ROUGHNESS, _SHARE_OF_A_SPIKE = 0.15, 0.1
# What the inputs' errors may add to a variable, over the tolerance: as a share of its path, and of
# its range in one step. For an integrand it is the second, as a mean.
_OF_PATH, _OF_RANGE = 0.1, 0.3
# Errors that mostly keep their sign between two samples may add up over the whole run, as where
# diffusive coupling should cancel. Their sum may be this share of the range, over the tolerance.
_STEADY_SIGN, _OF_WHOLE_RUN = 0.6, 0.5
# One node may have so many times the nodes' mean.
_ONE_NODE = 10
# With noise, the first of those is this many times larger. Extrapolation amplifies the noise of an
# input, and may add this share of that noise: K dt is then 0.06, which adds 0.5 % to a variance.
_WITH_NOISE, _OF_NOISE = 10, 0.1
# The rate at which a kick fades, times the step. A variance errs by a twelfth of its square.
_ECHO = 0.15
# A reset that noise sets off can be half a step late. It may fire in this share of the steps.
_FIRING = 0.005


def of_samples(stretch: Stretch) -> Floats:
    spans, squared_range = (
        stretch.mean_square_span,
        (stretch.highest - stretch.lowest) ** 2 + 1e-300,
    )
    rough = spans / (stretch.variance + _SHARE_OF_A_SPIKE**2 * squared_range)
    worst = stretch.over_nodes(rough).mean(axis=-1)
    if not stretch.problem.program.has_unwrapped_phase:
        worst = np.maximum(worst, stretch.over_nodes(spans / squared_range).max(axis=-1))
    return np.sqrt(worst / _ROUGHNESS)


def of_steps(stretch: Stretch, stage: int) -> Floats:
    """The run's sums hold all stages up to this one."""
    run, problem, program = stretch.run, stretch.problem, stretch.problem.program
    count, steps = len(program.slopes), run.grid.steps * (stage + 1)

    def rows(name: str, number: int = count) -> Floats:
        """Return them over (variable, point, node)."""
        return stretch.over_nodes(np.array([run[name, at] for at in range(number)]))

    sizes = stretch.over_nodes(np.abs([run[x] for x in program.variables]))
    largest = (sizes + rows(RANGE)).max(axis=(0, 2))
    ranges = rows(RANGE).mean(axis=-1) + 1e-9 * largest + 1e-290
    kicks = (rows(KICKS).mean(axis=-1) / ranges).max(axis=0)
    found = np.zeros(problem.seeds.size)
    tightening = DEFAULT_TOLERANCE / problem.tolerance
    if program.noises:
        echo = (_of_nodes(rows(ECHO)) / ranges).max(axis=0) / (kicks + 1e-290)
        found = echo / _ECHO * tightening**0.5
        if program.thresholds:
            firing = stretch.over_nodes(run["resets"]).mean(axis=-1) / steps
            found = np.maximum(found, firing / _FIRING * tightening * (kicks > 0))
    if not program.inputs:
        return found

    allowed = problem.tolerance * _OF_PATH * (rows(PATH).mean(axis=-1) + ranges)
    allowed += 1e-14 * steps * largest
    if program.noises:
        allowed = _WITH_NOISE * allowed + _OF_NOISE * kicks * ranges / _voices(stretch) ** 0.5
        of_noise = (_of_nodes(rows(MISHEARD)) / allowed).max(axis=0) ** 0.5
        # Noise hides the errors that add up. With twice the samples' pace they are 1/16 as large.
        of_rhythm = 2 * np.minimum(of_samples(stretch), 1) / run.grid.per_sample
        return np.max([found, of_noise, of_rhythm * rows(MISHEARD).any(axis=(0, 2))], axis=0)
    misheard = _of_nodes(rows(MISHEARD))
    adds_up = misheard > _STEADY_SIGN * _of_nodes(rows(GROSS))
    in_all = misheard / (problem.tolerance * _OF_WHOLE_RUN * ranges + 1e-14 * steps * largest)
    share, total = problem.tolerance * _OF_RANGE, count + len(program.integrands)
    of_integrands = share * rows(RANGE, total)[count:].mean(axis=-1) + 1e-9 * largest + 1e-290
    excesses = [
        misheard / allowed,
        (in_all * adds_up) ** 0.75,
        _of_nodes(rows(WORST)) / (share * ranges + 1e-14 * largest),
        (_of_nodes(rows(MISTIMED)) / (share * ranges + 1e-14 * largest)) ** 3,
        _of_nodes(rows(MISHEARD, total)[count:]) / (of_integrands * steps * run.dt),
    ]
    return np.concatenate(excesses).max(axis=0) ** (1 / 3)


def _of_nodes(values: Floats) -> Floats:
    return np.maximum(values.mean(axis=-1), values.max(axis=-1) / _ONE_NODE)


def _voices(stretch: Stretch) -> float:
    """Return how many independent noises an input averages."""
    problem = stretch.problem
    if any(problem.program.definition.noises.values()):
        return 1
    return (
        max(problem.wiring.link_count / problem.size, 1) if problem.wiring.graph else problem.size
    )
