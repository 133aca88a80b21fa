"""Loops over blocks of samples, which are over (sample, column, element).

Each keeps its state in rows over the elements, so no result depends on how samples are divided.
Times count samples from the window's first.
"""

import numpy as np

from slsweep.arrays import Floats, Integers
from slsweep.compiling import compiled
from slsweep.dynamics.solvers.methods.adaptive.step import HIGH, LOW, PHASE, SIGNAL

# The rows of `add_sums`. Sums are about the first value. A span is the range between two samples.
ORIGIN, LATEST, LOWEST, HIGHEST, SUM, SQUARES, SQUARED_SPANS, SUM_ROWS = range(8)
# The rows of the other two: the last two values, and whether the signal has been low.
_LAST, _EARLIER, _IS_ARMED, _RISEN_AT, MARK_ROWS = range(5)
# For each sense of turning: the whole turns, the time of the last, and the longest.
TURNS, TURNED_AT, LONGEST, TURN_ROWS = range(4)


@compiled(allocates=False)
def add_sums(block: Floats, first: int, sums: Floats) -> None:
    for sample in range(len(block)):
        for j in range(sums.shape[1]):
            value, low, high = (
                block[sample, SIGNAL, j],
                block[sample, LOW, j],
                block[sample, HIGH, j],
            )
            if first + sample == 0:
                sums[ORIGIN, j], sums[LATEST, j] = value, value
                sums[LOWEST, j], sums[HIGHEST, j] = low, high
            sums[LOWEST, j], sums[HIGHEST, j] = (
                min(sums[LOWEST, j], low),
                max(sums[HIGHEST, j], high),
            )
            sums[SUM, j] += value - sums[ORIGIN, j]
            sums[SQUARES, j] += (value - sums[ORIGIN, j]) ** 2
            sums[SQUARED_SPANS, j] += (max(high, sums[LATEST, j]) - min(low, sums[LATEST, j])) ** 2
            sums[LATEST, j] = value


@compiled(allocates=False)
def _crossing(earlier: float, last: float, now: float, level: float) -> float:
    """Return where, from the last sample to this one, a rising parabola passes the level."""
    share = (level - last) / (now - last)
    bend = 0.5 * (now - 2 * last + earlier) / (now - last)
    if earlier < last and abs(bend) < 0.5:
        return 2 * share / (1 - bend + np.sqrt((1 - bend) ** 2 + 4 * bend * share))  # type: ignore[no-any-return]
    return share


@compiled(allocates=False)
def mark_cycles(
    block: Floats,
    first: int,
    sums: Floats,
    share: float,
    state: Floats,
    elements: Integers,
    times: Floats,
) -> int:
    """Note each rise through the middle of the range, from that share of it below to that above.

    Return how many were written to `elements` and `times`.
    """
    count = 0
    for sample in range(len(block)):
        now = first + sample
        for j in range(sums.shape[1]):
            value, last = block[sample, SIGNAL, j], state[_LAST, j]
            middle = 0.5 * (sums[LOWEST, j] + sums[HIGHEST, j])
            margin = share * (sums[HIGHEST, j] - sums[LOWEST, j])
            was_low = block[sample, LOW, j] < middle - margin
            was_high = block[sample, HIGH, j] > middle + margin
            if now and last < middle <= value:
                earlier = state[_EARLIER, j] if now > 1 else last
                state[_RISEN_AT, j] = now - 1 + _crossing(earlier, last, value, middle)
            elif was_high and (last < middle or (was_low and value >= middle)):
                state[_RISEN_AT, j] = now - 0.5  # between two samples
            if now and was_high and (state[_IS_ARMED, j] or (was_low and value >= middle)):
                elements[count], times[count] = j, state[_RISEN_AT, j]
                count += 1
                state[_IS_ARMED, j] = 0
            if was_low and (value < middle or not was_high):
                state[_IS_ARMED, j] = 1
            state[_EARLIER, j], state[_LAST, j] = last, value
    return count


@compiled(allocates=False)
def count_turns(block: Floats, first: int, unwraps: bool, state: Floats, turns: Floats) -> None:
    """Follow the phase, in turns from its first value. `turns` is over (sense, row, element).

    The rows of `state` are the last sample, and the last two values in turns.
    """
    for sample in range(len(block)):
        now = first + sample
        for j in range(state.shape[1]):
            advance = (block[sample, PHASE, j] - state[0, j]) / (2 * np.pi) if now else 0.0
            value = state[1, j] + advance - (np.rint(advance) if unwraps else 0.0)
            for sense in range(2):
                sign = 1 - 2 * sense
                level = np.floor(sign * value)
                if level > turns[sense, TURNS, j]:
                    share = _crossing(sign * state[2, j], sign * state[1, j], sign * value, level)
                    length = now - 1 + share - turns[sense, TURNED_AT, j]
                    turns[sense, LONGEST, j] = max(turns[sense, LONGEST, j], length)
                    turns[sense, TURNS, j], turns[sense, TURNED_AT, j] = level, now - 1 + share
            state[0, j], state[2, j], state[1, j] = block[sample, PHASE, j], state[1, j], value


@compiled(allocates=False)
def even_phases(first: int, starts: Integers, marks: Floats, turns: Floats) -> None:
    """Write the turns since each element's first mark, which grow evenly from one to the next.

    Beyond the marks they keep the pace of the nearest cycle. With under two they are NaN.
    """
    for j in range(turns.shape[1]):
        own = marks[starts[j] : starts[j + 1]]
        cycle = max(min(int(np.searchsorted(own, first)) - 1, own.size - 2), 0)
        for sample in range(len(turns)):
            while cycle + 2 < own.size and own[cycle + 1] <= first + sample:
                cycle += 1
            turns[sample, j] = np.nan
            if own.size > 1:
                length = own[cycle + 1] - own[cycle]
                turns[sample, j] = cycle + (first + sample - own[cycle]) / length
