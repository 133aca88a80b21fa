"""The scalar side of the fused method: Runge-Kutta with all four stages in one pass.

The later stages need x̄ before the pass has summed it, so it is extrapolated from the last four
steps. That is of fourth order too.
"""

import numpy as np
from numba.extending import register_jitable

from slsweep.arrays import Floats
from slsweep.dynamics.solvers.drive import Drive, drive_on_x

# Row p: the weights of the newest p + 1 samples, half a step ahead and a whole step ahead.
_AHEAD = np.array(
    [
        [[1, 0, 0, 0], [1, 0, 0, 0]],
        [[3 / 2, -1 / 2, 0, 0], [2, -1, 0, 0]],
        [[15 / 8, -5 / 4, 3 / 8, 0], [3, -3, 1, 0]],
        [[35 / 16, -35 / 16, 21 / 16, -5 / 16], [4, -6, 4, -1]],
    ]
)
# Beyond this |2K dt|, which only a step of the user's reaches, the cubic would be unstable.
_STABLE_FEEDBACK = 0.25


@register_jitable
def drives(drive: Drive, step: int, dt: float, xbar: Floats) -> tuple[float, float, float]:
    """At the step's start, middle and end."""
    order = min(step, 3 if abs(2 * drive.K[step] * dt) < _STABLE_FEEDBACK else 2)
    middle = end = 0.0
    for lag in range(order + 1):
        middle += _AHEAD[order, 0, lag] * xbar[step - lag]
        end += _AHEAD[order, 1, lag] * xbar[step - lag]
    return (
        drive_on_x(drive, step, 0, xbar[step]),
        drive_on_x(drive, step, 1, middle),
        drive_on_x(drive, step, 2, end),
    )
