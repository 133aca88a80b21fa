"""The code that counts an element's substeps, and fails it where they get nowhere."""

from functools import reduce
from typing import Any

from slsweep.dynamics.equations.expressions import size_of_terms
from slsweep.dynamics.solvers.methods.adaptive.step import Fault, Step
from slsweep.dynamics.solvers.methods.adaptive.tile import larger, where

# As a share of the time, a substep that counts as no progress.
_STALLED = 1e-11
# After so many of those in a row, a slope may be mere rounding; and the run has come to an end.
_STALLS_OF_ROUNDING, _MOST_STALLS = 30, 2000
# Before so many substeps, their rate says little.
_FIRST_SUBSTEPS = 1e5


def count_substep(step: Step, is_taken: Any, goes_on: Any, progress: Any) -> None:
    """A step's last substep is not counted, so most steps skip this."""
    tile, time = step.tile, step.time.value
    with step.code.when(goes_on | (tile["stalls"] > 0)):
        is_stalled = goes_on & (progress < _STALLED * (time + step.dt))
        tile["stalls"] = where(is_taken, (tile["stalls"] + 1) * is_stalled, tile["stalls"])
        _look_into(step, tile["stalls"] > _STALLS_OF_ROUNDING, is_taken)
        tile["substeps"] += goes_on
        allowed = _FIRST_SUBSTEPS + step.setting("substep_rate") * time
        step.fail(tile["substeps"] > allowed, Fault.TOO_MANY_SUBSTEPS)


def _look_into(step: Step, is_stalled: Any, is_taken: Any) -> None:
    tile = step.tile
    if step.is_single:
        return step.fail(is_stalled, Fault.ROUNDING)
    with step.code.when(is_stalled, is_rare=True):
        sizes = step.values([*map(size_of_terms, step.program.slopes.values())])
        for number, size in enumerate(sizes):
            tile["terms", number] = where(is_stalled & is_taken, size, tile["terms", number])
        speeds = [abs(step.quick["rate", number]) for number in range(len(sizes))]
        for number, speed in enumerate(speeds):
            is_fastest = speed >= reduce(larger, speeds)
            step.fail((tile["stalls"] > _MOST_STALLS) & is_fastest, Fault.BLOWN_UP, number)
