"""The period that many recorded oscillators have in common."""

import math
from collections.abc import Sequence

import numpy as np

from slsweep.arrays import Floats
from slsweep.measure.rhythm import measure_rhythm

# Cells are measured until so many have a rhythm, or so many have been tried.
_ENOUGH, _MOST_TRIED = 9, 60


def common_period(series: Sequence[tuple[Floats, Floats]]) -> tuple[float, str]:
    """The median over some of the series, each its times and values. Or NaN, and why."""
    periods, reason = list[float](), "there is no series"
    # This order reaches all parts of a table early, whose first columns may all be alike.
    order = np.argsort(np.arange(len(series)) * (5**0.5 - 1) / 2 % 1, kind="stable")
    for at in order[:_MOST_TRIED]:
        rhythm = measure_rhythm(*series[at])
        periods += [rhythm.period] * rhythm.found
        reason = rhythm.warning or reason
        if len(periods) == _ENOUGH:
            break
    if not periods:
        return math.nan, reason
    periods.sort()
    middle = periods[len(periods) // 2]
    return float(np.median([one for one in periods if abs(math.log(one / middle)) < 0.35])), ""
