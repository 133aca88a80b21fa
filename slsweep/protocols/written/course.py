"""The course of a model of equations, from a run that has sampled its variables."""

from collections.abc import Sequence

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.equations import expressions as kinds
from slsweep.dynamics.equations.definition import Definition
from slsweep.dynamics.equations.expressions import Expression, parts_of
from slsweep.dynamics.solvers.methods.adaptive.measuring import Stretch
from slsweep.dynamics.solvers.methods.adaptive.step import SIGNAL
from slsweep.protocols.course import Course, Thinning

_OF_THE_SYSTEM = (kinds.VARIABLE, kinds.NOISE, kinds.DRIVE)
_OF_OTHERS = (kinds.SUM, kinds.MEAN, kinds.DELAY, kinds.SOURCE)
_AT_ONCE = 1 << 20


def _stimuli_of(definition: Definition) -> list[Expression]:
    """Return the largest parts of its equations that are functions of the time alone."""

    def is_given(part: Expression) -> bool:
        return not part.has(*_OF_THE_SYSTEM, *_OF_OTHERS)

    parts = parts_of(definition.slopes.values(), is_given)
    return [part for part in parts if is_given(part) and part.has(kinds.TIME)]


def course_of(stretch: Stretch, variables: Sequence[Expression]) -> Course:
    problem, thinning = stretch.problem, Thinning(stretch.problem.size, stretch.count)
    kept = np.concatenate(
        [block[max(thinning.first - at, 0) :, :, thinning.nodes] for at, block in stretch.blocks()]
    )
    times: Floats = stretch.interval * (
        stretch.first + np.arange(thinning.first, stretch.count, dtype=float)
    )
    stage = problem.stage(stretch.stage)

    def values_of(stimulus: Expression) -> Floats:
        since_start = stretch.stage * problem.t2 + times[:, None]
        portions = np.array_split(since_start, times.size * problem.size // _AT_ONCE + 1)
        found = (stage.over_elements(stage.values([stimulus], own)[0]) for own in portions)
        return np.concatenate([own[:, thinning.nodes] for own in found])

    return Course(
        thinning,
        times,
        {x.label: stretch.column(kept, x) for x in variables},
        kept[:, SIGNAL],
        [*map(values_of, _stimuli_of(problem.program.definition))],
        stretch.mean_signal[stretch.first + thinning.first :, 0],
        np.abs(stretch.order[thinning.first :]),
    )
