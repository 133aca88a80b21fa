"""Loops over blocks of samples, which are over (sample, column, element).

Each keeps its state in rows over the elements, so no result depends on how samples are divided.
Times count samples from the window's first.
"""

import numpy as np

from slsweep.arrays import Complexes, Floats, Integers
from slsweep.compiling import compiled
from slsweep.dynamics.solvers.methods.adaptive.step import HIGH, LOW, PHASE, SIGNAL

# The rows of `add_sums`. Sums are about the first value. A span is the range between two samples.
ORIGIN, LATEST, LOWEST, HIGHEST, SUM, SQUARES, SQUARED_SPANS, SUM_ROWS = range(8)
# The rows of `mark_cycles`: the last two values; whether the signal has been low; when it passed
# the middle; and whether this sample may change any of that.
_LAST, _EARLIER, _IS_ARMED, _RISEN_AT, _IS_DUE, MARK_ROWS = range(6)
# For each sense of turning: the whole turns, the time of the last, and the longest.
TURNS, TURNED_AT, LONGEST, TURN_ROWS = range(4)


@compiled(allocates=False)
def add_sums(block: Floats, first: int, sums: Floats) -> None:
    """Each loop writes few rows, so that it is vectorised."""
    origin, latest, lowest, highest = sums[ORIGIN], sums[LATEST], sums[LOWEST], sums[HIGHEST]
    total, squares, spans, count = sums[SUM], sums[SQUARES], sums[SQUARED_SPANS], sums.shape[1]
    for sample in range(len(block)):
        value, low, high = block[sample, SIGNAL], block[sample, LOW], block[sample, HIGH]
        for j in range(count * (first + sample == 0)):
            origin[j], latest[j], lowest[j], highest[j] = value[j], value[j], low[j], high[j]
        for j in range(count):
            lowest[j], highest[j] = min(lowest[j], low[j]), max(highest[j], high[j])
        for j in range(count):
            offset = value[j] - origin[j]
            total[j] += offset
            squares[j] += offset**2
        for j in range(count):
            spans[j] += (max(high[j], latest[j]) - min(low[j], latest[j])) ** 2
            latest[j] = value[j]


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
    count, size = 0, sums.shape[1]
    lowest, highest, is_due = sums[LOWEST], sums[HIGHEST], state[_IS_DUE]
    lasts, earliers, is_armed = state[_LAST], state[_EARLIER], state[_IS_ARMED]
    for sample in range(len(block)):
        now, values = first + sample, block[sample, SIGNAL]
        lows, highs = block[sample, LOW], block[sample, HIGH]
        for j in range(size):
            middle, margin = 0.5 * (lowest[j] + highest[j]), share * (highest[j] - lowest[j])
            stays_low = (is_armed[j] != 0) & (highs[j] < middle)
            stays_high = (is_armed[j] == 0) & (lasts[j] >= middle) & (lows[j] >= middle - margin)
            is_due[j] = not (stays_low | stays_high)
        for j in range(size):
            if not is_due[j]:
                continue
            value, last = values[j], lasts[j]
            middle, margin = 0.5 * (lowest[j] + highest[j]), share * (highest[j] - lowest[j])
            was_low, was_high = lows[j] < middle - margin, highs[j] > middle + margin
            if now and last < middle <= value:
                earlier = earliers[j] if now > 1 else last
                state[_RISEN_AT, j] = now - 1 + _crossing(earlier, last, value, middle)
            elif was_high and (last < middle or (was_low and value >= middle)):
                state[_RISEN_AT, j] = now - 0.5  # between two samples
            if now and was_high and (is_armed[j] or (was_low and value >= middle)):
                elements[count], times[count] = j, state[_RISEN_AT, j]
                count += 1
                is_armed[j] = 0
            if was_low and (value < middle or not was_high):
                is_armed[j] = 1
        for j in range(size):
            earliers[j], lasts[j] = lasts[j], values[j]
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


@compiled(allocates=False)
def add_even_phasors(starts: Integers, marks: Floats, sums: Complexes) -> None:
    """Add e^{2πi turns} of each element with `even_phases`, at each sample."""
    for j in range(starts.size - 1):
        own, sample = marks[starts[j] : starts[j + 1]], 0
        for cycle in range(own.size - 1):
            pace = 2 * np.pi / (own[cycle + 1] - own[cycle])
            phasor, turn = np.exp(1j * pace * (sample - own[cycle])), np.exp(1j * pace)
            while sample < sums.size and (sample < own[cycle + 1] or cycle + 2 == own.size):
                sums[sample] += phasor
                phasor, sample = phasor * turn, sample + 1
