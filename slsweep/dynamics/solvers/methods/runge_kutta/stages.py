"""The classical Runge-Kutta step, on expressions. Every generated kernel takes this one."""

from collections.abc import Callable
from typing import Any, NamedTuple

from slsweep.dynamics.equations.equations import State, advanced

# Each stage's time in half steps, and its weight in sixths.
STAGE_TIMES, _WEIGHTS = (0, 1, 1, 2), (1, 2, 2, 1)
Rotation = Callable[[State], State]


def unrotated(state: State) -> State:
    return state


class Progress(NamedTuple):
    """A step after some of its stages. After all four, `state` is the result."""

    state: State
    # Where the next stage takes its slopes; and the weighted sum of the slopes so far.
    trial: State
    gained: State

    @classmethod
    def at_start(cls, state: State) -> "Progress":
        return cls(state, state, [0] * len(state))


def after_stage(
    stage: int, before: Progress, slopes: State, dt: Any, rotated: Rotation = unrotated
) -> Progress:
    """Return the progress, given the slopes at `before.trial`.

    `rotated` is half a step of a linear part that the slopes lack, and that is taken exactly.
    """
    state, gained = before.state, before.gained
    if stage == 0:
        state, slopes = rotated(state), rotated(slopes)
    gained = [total + _WEIGHTS[stage] * slope for total, slope in zip(gained, slopes, strict=True)]
    if stage < 2:
        return Progress(state, advanced(state, dt * 0.5, slopes), gained)
    if stage == 2:
        return Progress(state, rotated(advanced(state, dt, slopes)), rotated(gained))
    # The increment is summed first, or rounding would lose a faint drive beside the state.
    state = advanced(rotated(state), 1, advanced([0] * len(state), dt * (1 / 6), gained))
    return Progress(state, state, gained)
