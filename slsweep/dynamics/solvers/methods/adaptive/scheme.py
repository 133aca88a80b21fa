"""Dormand and Prince's Runge-Kutta pair of orders 5 and 4, with Shampine's interpolant."""

from collections.abc import Callable, Sequence
from typing import Any

from slsweep.dynamics.equations.equations import State

TIMES = (1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1)
# For each stage after the first, the weights of the slopes so far. The last gives the result.
WEIGHTS = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
OF_ERROR = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
# What lifts Hermite's cubic to fourth order.
_OF_BULGE = (
    -12715105075 / 11282082432,
    0,
    87487479700 / 32700410799,
    -10690763975 / 1880347072,
    701980252875 / 199316789632,
    -1453857185 / 822651844,
    69997945 / 29380423,
)


def combined(weights: Sequence[float], stages: Sequence[State]) -> State:
    """Return the weighted sum of the stages' slopes, for each variable."""
    return [
        sum(weight * slope for weight, slope in zip(weights, slopes, strict=False) if weight)
        for slopes in zip(*stages, strict=True)
    ]


def interpolant(gains: State, stages: Sequence[State], h: Any) -> Callable[[Any], State]:
    """Return what each variable has gained, as a function of the share of the substep."""
    terms = []
    for gain, first, last, bulge in zip(
        gains, stages[0], stages[-1], combined(_OF_BULGE, stages), strict=False
    ):
        ahead = h * first - gain
        terms.append((gain, ahead, gain - h * last - ahead, h * bulge))

    def at(share: Any) -> State:
        rest = 1 - share
        return [share * (a + rest * (b + share * (c + rest * d))) for a, b, c, d in terms]

    return at
