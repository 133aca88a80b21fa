"""The code that takes a tile through one step of a flow. Each element has substeps of its own.

An element's numbers never depend on its neighbours: where it waits for them, nothing changes.
"""

from collections.abc import Callable
from functools import reduce
from operator import or_
from typing import Any

import numpy as np

from slsweep.dynamics.equations.equations import State
from slsweep.dynamics.equations.expressions import Expression
from slsweep.dynamics.equations.hearing import HEARD
from slsweep.dynamics.equations.switches import is_stimulus
from slsweep.dynamics.solvers.methods.adaptive.bridges import fire_where_noise_touched
from slsweep.dynamics.solvers.methods.adaptive.scheme import (
    OF_ERROR,
    TIMES,
    WEIGHTS,
    combined,
    interpolant,
)
from slsweep.dynamics.solvers.methods.adaptive.stalls import count_substep
from slsweep.dynamics.solvers.methods.adaptive.step import Fault, Step, is_finite
from slsweep.dynamics.solvers.methods.adaptive.tile import larger, smaller, where

# The error of a substep, over the tolerance: as a share of a variable's recent range, and of an
# integrand's.
_OF_VARIABLES, _OF_INTEGRANDS = 2e-3, 2e-1
# Noise errs by more in any case.
_WITH_NOISE = 100
# What rounding does: to a variable, by its own size and by the largest one's; and to an integrand.
_OWN_ROUNDING, _OTHERS_ROUNDING, _INTEGRANDS_ROUNDING = 1e-14, 1e-17, 1e-10
# In single precision, what it does to a slope.
_SINGLE_ROUNDING = 1e-6
# And to the time, which shows in a steep stimulus.
_TIMES_ROUNDING = 1e-15
# As a share of the time, a substep that is always taken.
_SHORTEST = 2.0**-50
# A state that slides along a jump would switch for ever. After so many switches without progress,
# they are no longer located, and substeps are this share of a step, until so many pass without one.
_STALLS_OF_SLIDING, _SLIDING_SHARE, _CALM_SUBSTEPS = 4, 1 / 256, 8


class Substeps:
    """The rates are the variables' slopes, and then the integrands. A row holds each."""

    def __init__(self, step: Step, is_afresh: Any) -> None:
        self._step, self._code, self._program = step, step.code, step.program
        self._tile, self._quick = step.tile, step.quick
        self._rates, self._count = self._program.rates, len(self._program.slopes)
        switches = self._program.switches.items()
        self._of_time = {mode: own for mode, own in switches if is_stimulus(own)}
        self._of_state = {mode: own for mode, own in switches if not is_stimulus(own)}
        self._starts = self._rounded_state
        with self._code.when(is_afresh):
            self._keep_rates(1, step.values(self._rates, like=self._quick))
            step.require_numbers(self._kept_rates[: self._count])
        self.at_start = self._kept_rates
        self._gaps = step.values([own.gap for own in self._program.thresholds])
        self.ranges = self._recent_ranges()

    @property
    def _rounded_state(self) -> State:
        return [*map(self._quick.full, self._step.state)]

    @property
    def _kept_rates(self) -> State:
        return [self._quick["rate", number] for number in range(len(self._rates))]

    def _keep_rates(self, chosen: Any, rates: State) -> None:
        for number, (new, old) in enumerate(zip(rates, self._kept_rates, strict=True)):
            self._quick["rate", number] = where(chosen, new, old)

    def _recent_ranges(self) -> list[Any]:
        """Return those of the variables and integrands. They fade, so a start is forgotten."""
        quick, fading, found = self._quick, self._step.setting("fading"), []
        share = quick.full(larger(fading, (self._step.number == 0).astype(float)))
        for number, value in enumerate([*self._starts, *self.at_start[self._count :]]):
            low, high = (quick[end, number] for end in ("lowest", "highest"))
            quick["lowest", number] = low = smaller(low + share * (value - low), value)
            quick["highest", number] = high = larger(high + share * (value - high), value)
            is_angle = (
                number < self._count and self._program.variables[number] in self._program.angles
            )
            found.append(smaller(high - low, 2 * np.pi) if is_angle else high - low)
        return found

    def write(self) -> None:
        tile = self._tile
        resets = tile["resets"] if self._program.thresholds else 0
        with self._code.repeat(self._is_under_way):
            self._try_one()
        if self._program.thresholds:
            fire_where_noise_touched(self._step, self._gaps, tile["resets"] == resets)

    def _is_under_way(self) -> Any:
        is_sound = self._tile["fault"] < self._step.setting("goes_on")
        return (self._step.time.value < self._step.end) & is_sound

    def _rates_at(self, time: Any, state: State) -> State:
        found = self._quick.values(self._rates, self._step.known(time, state, self._quick))
        for number in range(self._count, len(found)):
            if self._rates[number].has(HEARD):  # a guess of a variance can fall below 0, say
                value = found[number]
                found[number] = where(value == value, value, self.at_start[number])
        return found

    def _has_changed(self, switches: dict[Expression, Expression], time: Any, state: State) -> Any:
        known = self._step.known(time, state)
        pairs = zip(switches, self._tile.values([*switches.values()], known), strict=True)
        return reduce(or_, (abs(value - known[mode]) > 0 for mode, value in pairs))

    def _first_change(self, has_changed: Callable[[Any], Any], chosen: Any, stop: Any) -> Any:
        """Return, for the chosen, the first time at which it has, to the last bit; else `stop`."""
        before, after = (
            self._tile.local(where(chosen, self._step.time.value, stop)),
            self._tile.local(stop),
        )

        def middle() -> tuple[Any, Any]:
            time = 0.5 * (before.value + after.value)
            is_new = (time > before.value) & (time < after.value)
            return time, is_new & (after.value - before.value > 1e-30 * self._step.dt)

        with self._code.repeat(lambda: middle()[1]):
            time, is_new = middle()
            changed = has_changed(time)
            after.value = where(is_new & changed, time, after.value)
            before.value = where(is_new & ~changed, time, before.value)
        return after.value

    def _try_one(self) -> None:
        step, tile, quick = self._step, self._tile, self._quick
        time, is_active = step.time.value, self._is_under_way()
        shortest = quick.full(_SHORTEST * (time + 1e-6 * step.dt))
        wanted = larger(quick["h"], shortest)
        if self._of_state:
            creeping = smaller(wanted, quick.full(_SLIDING_SHARE * step.dt))
            wanted = where(tile["sliding"], creeping, wanted)
        stop = where(time + 1.1 * wanted >= step.end, step.end, time + wanted)

        def has_changed(at: Any) -> Any:
            return self._has_changed(self._of_time, at, step.state)

        switched = is_active & has_changed(stop)
        stop = self._first_change(has_changed, switched, stop)
        h, state, stages = quick.full(stop - time), self._rounded_state, [self._kept_rates]
        for share, weights in zip(TIMES, WEIGHTS, strict=True):
            gains = [h * slope for slope in combined(weights, stages)]
            trial = [x + gain for x, gain in zip(state, gains, strict=False)]
            at = stop if share == 1 else time + share * (stop - time)
            stages.append(self._rates_at(at, trial))

        error = self._error(state, trial, stages, h)
        is_forced = is_active & (h < 2 * shortest)
        is_taken = (is_active & (error <= 1)) | (is_forced & (error < np.inf))
        factor = smaller(larger(0.85 / np.sqrt(np.sqrt(error)), 0.2), 5)
        # A substep that an edge cut short says nothing against a longer one.
        proposed = where(
            is_taken & (h < wanted) & (factor >= 1), larger(h * factor, wanted), h * factor
        )
        quick["h"] = where(is_active, smaller(proposed, quick.full(step.dt)), quick["h"])
        switched = self._take(is_taken, switched, stop, gains, stages)
        is_crossing = is_forced & ~is_taken
        self._cross(is_crossing, stop)
        count_substep(step, is_taken | is_crossing, self._is_under_way(), step.time.value - time)
        self._settle((is_taken & switched) | is_crossing)

    def _error(self, state: State, trial: State, stages: list[State], h: Any) -> Any:
        """Return the largest error, as a multiple of what is allowed. It is infinite for NaN."""
        step, quick = self._step, self._quick
        tolerance = step.setting("tolerance") * (_WITH_NOISE if self._program.noises else 1)
        errors, largest = combined(OF_ERROR, stages), reduce(larger, map(abs, state))
        worst, total = quick.full(0), 0
        blur = quick.full(_TIMES_ROUNDING * step.time.value)
        for number, (first, last) in enumerate(zip(stages[0], stages[-1], strict=True)):
            allowed = blur * abs(last - first) + (1e-36 if step.is_single else 1e-290)
            if number < self._count:
                x, start = state[number], self._starts[number]
                width = larger(abs(trial[number] - start) + abs(x - start), self.ranges[number])
                allowed += quick.full(_OF_VARIABLES * tolerance) * width
                if step.is_single:
                    allowed += (0.1 * _SINGLE_ROUNDING) * abs(x)
                else:
                    allowed += _OWN_ROUNDING * (abs(x) + h * self._tile["terms", number])
                allowed += _OTHERS_ROUNDING * largest
            else:
                width = larger(abs(last - first), self.ranges[number])
                rate = quick.full(_OF_INTEGRANDS * tolerance) * width
                rounding = _SINGLE_ROUNDING if step.is_single else _INTEGRANDS_ROUNDING
                rate += rounding * (abs(first) + largest)
                allowed += (h + quick.full(0.01 * step.dt)) * rate
            ratio = abs(h * errors[number]) / allowed
            if number >= self._count:  # a result that is NaN already holds nothing up
                ratio = where(is_finite(first), ratio, 0)
            worst, total = larger(ratio, worst), total + ratio
        return where(total == total, worst, np.inf)

    def _take(
        self, is_taken: Any, switched: Any, stop: Any, gains: State, stages: list[State]
    ) -> Any:
        """Move the elements whose substeps stand: to their end, or to a switch on the way.

        Return where a switch has changed.
        """
        step, tile, count = self._step, self._tile, self._count
        time, start = step.time.value, [*step.state, *(0 for _ in self._program.aux)]
        h = stop - time
        gained = interpolant(gains, stages, self._quick.full(h))

        def state_at(at: Any) -> State:
            own = gained(self._quick.full((at - time) / h))
            return [x + gain for x, gain in zip(start, own, strict=False)]

        end: State = [x + gain for x, gain in zip(start, gains, strict=False)]
        middle: State = [x + gain for x, gain in zip(start, gained(0.5), strict=False)]
        if self._of_state:
            by_state, stop, end = self._until_a_switch(is_taken, stop, end, state_at)
            switched, middle = switched | by_state, state_at(0.5 * (time + stop))
        counts = is_taken & step.is_in_window
        with self._code.when(counts):
            self._note_signal(counts, stop, end, middle)
            for number, gain in enumerate(end[count:]):
                tile["integral", number] += where(counts, gain, 0)
        for x, value in zip(self._program.variables, end, strict=False):
            tile[x] = where(is_taken, value, tile[x])
        self._keep_rates(is_taken, stages[-1])
        step.time.value = where(is_taken, stop, time)
        return switched

    def _cross(self, chosen: Any, stop: Any) -> None:
        """Past a jump the old mode may have no value. Euler's step crosses it."""
        step, tile, time = self._step, self._tile, self._step.time.value
        if step.is_single:
            return step.fail(chosen, Fault.ROUNDING)
        with self._code.when(chosen, is_rare=True):
            for x, slope in zip(self._program.variables, self._kept_rates, strict=False):
                tile[x] = where(chosen, tile[x] + (stop - time) * slope, tile[x])
            step.time.value = where(chosen, stop, time)

    def _settle(self, chosen: Any) -> None:
        step = self._step
        with self._code.when(chosen):
            step.settle()
            (signal,) = step.values([self._program.signal])
            step.note_extremes(chosen, signal, signal)
            self._keep_rates(chosen, self._rates_at(step.time.value, step.state))
            step.require_numbers(self._kept_rates[: self._count])

    def _until_a_switch(
        self, is_taken: Any, stop: Any, end: State, state_at: Callable[[Any], State]
    ) -> tuple[Any, Any, State]:
        """Return where a switch of the state changes; and the time and the state to go on from."""
        tile, time = self._tile, self._step.time.value
        middle, is_exact = 0.5 * (time + stop), tile["sliding"] == 0

        def has_changed(at: Any) -> Any:
            return self._has_changed(self._of_state, at, state_at(at))

        is_early = has_changed(middle) & (middle > time) & is_exact
        changed = is_taken & (is_early | self._has_changed(self._of_state, stop, end))
        is_sought = changed & is_exact
        found = self._first_change(
            has_changed, is_sought, where(is_early & is_sought, middle, stop)
        )
        goes_on = changed & ((tile["stalls"] >= _STALLS_OF_SLIDING) | ~is_exact)
        tile["sliding"] = where(goes_on, _CALM_SUBSTEPS, larger(tile["sliding"] - is_taken, 0))
        within = zip(state_at(found), end, strict=True)
        return changed, found, [where(found < stop, a, b) for a, b in within]

    def _note_signal(self, counts: Any, stop: Any, end: State, middle: State) -> None:
        """Note its extremes on the way, from a parabola."""
        step, tile, time = self._step, self._tile, self._step.time.value
        first, second, third = (
            tile.values([self._program.signal], step.known(at, state))[0]
            for at, state in ((time, step.state), (0.5 * (time + stop), middle), (stop, end))
        )
        slope, bend = 0.5 * (third - first), third + first - 2 * second
        vertex = second
        if not self._program.signal.has("minimum", "maximum", "absolute"):  # or it would overshoot
            vertex = where(abs(slope) < abs(bend), second - 0.5 * slope * slope / bend, second)
        values = (vertex, first, third)
        step.note_extremes(counts, reduce(smaller, values), reduce(larger, values))
        if self._of_state:
            blur = where(counts & (tile["sliding"] != 0), 4 * abs(third - first), 0)
            tile["least swing"] = larger(blur, tile["least swing"])
