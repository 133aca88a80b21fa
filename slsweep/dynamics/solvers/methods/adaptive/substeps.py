"""The code that takes a tile through one step of a flow. Each element has substeps of its own.

An element's numbers never depend on its neighbours: where it waits for them, nothing changes.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from slsweep.dynamics.equations.equations import State
from slsweep.dynamics.equations.expressions import Expression, computed, size_of_terms
from slsweep.dynamics.equations.hearing import HEARD
from slsweep.dynamics.equations.switches import is_stimulus
from slsweep.dynamics.solvers.methods.adaptive.draws import uniform
from slsweep.dynamics.solvers.methods.adaptive.scheme import (
    OF_ERROR,
    TIMES,
    WEIGHTS,
    combined,
    interpolant,
)
from slsweep.dynamics.solvers.methods.adaptive.step import NOISES_RISE, Fault, Step, is_finite
from slsweep.dynamics.solvers.methods.adaptive.tile import larger, smaller, where

# The error of a substep, over the tolerance: as a share of a variable's recent range, and of an
# integrand's.
_OF_VARIABLES, _OF_INTEGRANDS = 1e-3, 1e-1
# Noise errs by more in any case.
_WITH_NOISE = 100
# What rounding does: to a variable, by its own size and by the largest one's; and to an integrand.
_OWN_ROUNDING, _OTHERS_ROUNDING, _INTEGRANDS_ROUNDING = 1e-14, 1e-17, 1e-10
# And to the time, which shows in a steep stimulus.
_TIMES_ROUNDING = 1e-15
# As shares of the time: a substep that is always taken, and one that counts as no progress.
_SHORTEST, _STALLED = 2.0**-50, 1e-11
# After so many of those in a row, a slope may be mere rounding; and the run has come to an end.
_STALLS_OF_ROUNDING, _MOST_STALLS = 30, 2000
# A state that slides along a jump would switch for ever. After so many switches without progress,
# they are no longer located, and substeps are this share of a step, until so many pass without one.
_STALLS_OF_SLIDING, _SLIDING_SHARE, _CALM_SUBSTEPS = 4, 1 / 256, 8
# Before so many substeps, their rate says little.
_FIRST_SUBSTEPS = 1e5


class Substeps:
    def __init__(self, step: Step) -> None:
        self._step, self._code, self._tile, self._program = step, step.code, step.tile, step.program
        self._rates = [*self._program.slopes.values(), *self._program.integrands]
        self._count = len(self._program.slopes)
        switches = self._program.switches.items()
        self._of_time = {mode: own for mode, own in switches if is_stimulus(own)}
        self._of_state = {mode: own for mode, own in switches if not is_stimulus(own)}
        self._starts = step.state
        self.at_start = step.values(self._rates)
        self._slopes = [self._tile.local(own) for own in self.at_start]
        self._gaps = step.values([own.gap for own in self._program.thresholds])
        self.ranges = self._recent_ranges()

    def _recent_ranges(self) -> list[Any]:
        """Return those of the variables and integrands. They fade, so a start is forgotten."""
        tile, fading, found = self._tile, self._step.setting("fading"), []
        share = larger(fading, (self._step.number == 0).astype(float))
        for number, value in enumerate([*self._step.state, *self.at_start[self._count :]]):
            low, high = (tile[end, number] for end in ("lowest", "highest"))
            tile["lowest", number] = low = smaller(low + share * (value - low), value)
            tile["highest", number] = high = larger(high + share * (value - high), value)
            is_angle = (
                number < self._count and self._program.variables[number] in self._program.angles
            )
            found.append(smaller(high - low, 2 * np.pi) if is_angle else high - low)
        return found

    def write(self) -> None:
        step, tile = self._step, self._tile
        step.require_numbers(self.at_start[: self._count])
        resets = tile["resets"] if self._program.thresholds else 0
        with self._code.repeat(self._is_under_way):
            self._try_one()
        if self._program.thresholds:
            self._fire_where_noise_touched(tile["resets"] == resets)

    def _is_under_way(self) -> Any:
        is_sound = self._tile["fault"] < self._step.setting("goes_on")
        return (self._step.time.value < self._step.end) & is_sound

    def _rates_at(self, time: Any, state: State) -> State:
        found = self._tile.values(self._rates, self._step.known(time, state))
        for number in range(self._count, len(found)):
            if self._rates[number].has(HEARD):  # a guess of a variance can fall below 0, say
                value = found[number]
                found[number] = where(value == value, value, self.at_start[number])
        return found

    def _has_changed(self, switches: dict[Expression, Expression], time: Any, state: State) -> Any:
        known = self._step.known(time, state)
        pairs = zip(switches, self._tile.values([*switches.values()], known), strict=True)
        return reduce(larger, (abs(value - known[mode]) > 0 for mode, value in pairs))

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
            after.value = where(is_new * changed, time, after.value)
            before.value = where(is_new * (changed == 0), time, before.value)
        return after.value

    def _try_one(self) -> None:
        step, tile = self._step, self._tile
        time, state, is_active = step.time.value, step.state, self._is_under_way()
        shortest = _SHORTEST * (time + 1e-6 * step.dt)
        wanted = larger(tile["h"], shortest)
        if self._of_state:
            wanted = where(tile["sliding"], smaller(wanted, _SLIDING_SHARE * step.dt), wanted)
        stop = where(time + 1.1 * wanted >= step.end, step.end, time + wanted)
        switched = tile.full(0)
        if self._of_time:
            switched = is_active * self._has_changed(self._of_time, stop, state)
            stop = self._first_change(
                lambda at: self._has_changed(self._of_time, at, state), switched, stop
            )
        h = stop - time
        stages: list[State] = [[own.value for own in self._slopes]]
        for share, weights in zip(TIMES, WEIGHTS, strict=True):
            trial = [
                x + h * slope for x, slope in zip(state, combined(weights, stages), strict=False)
            ]
            stages.append(self._rates_at(stop if share == 1 else time + share * h, trial))

        error = self._error(state, trial, stages, h)
        is_taken = is_active & ((error <= 1) | (h < 2 * shortest))
        factor = smaller(larger(0.85 / np.sqrt(np.sqrt(error)), 0.2), 5)
        # A substep that an edge cut short says nothing against a longer one.
        proposed = where(
            is_taken & (h < wanted), larger(h * factor, (factor >= 1) * wanted), h * factor
        )
        tile["h"] = where(is_active, smaller(proposed, step.dt), tile["h"])
        # Past a jump the old mode may have no value. Euler's step crosses it.
        stages = [
            [where(error < np.inf, *pair) for pair in zip(own, stages[0], strict=True)]
            for own in stages
        ]
        euler = [x + h * slope for x, slope in zip(state, stages[0], strict=False)]
        trial = [where(error < np.inf, *pair) for pair in zip(trial, euler, strict=True)]
        self._take(is_taken, larger(switched, error == np.inf), stop, trial, stages)

    def _error(self, state: State, trial: State, stages: list[State], h: Any) -> Any:
        """Return the largest error, as a multiple of what is allowed. It is infinite for NaN."""
        tolerance = self._step.setting("tolerance") * (_WITH_NOISE if self._program.noises else 1)
        errors = combined(OF_ERROR, stages)
        largest = reduce(larger, map(abs, state))
        worst, total = self._tile.full(0), 0
        blur = _TIMES_ROUNDING * self._step.time.value
        for number, (first, last) in enumerate(zip(stages[0], stages[-1], strict=True)):
            allowed = blur * abs(last - first) + 1e-290
            if number < self._count:
                x, start = state[number], self._starts[number]
                width = larger(abs(trial[number] - start) + abs(x - start), self.ranges[number])
                allowed += (_OF_VARIABLES * tolerance) * width
                allowed += _OWN_ROUNDING * (abs(x) + h * self._tile["terms", number])
                allowed += _OTHERS_ROUNDING * largest
            else:
                rate = (_OF_INTEGRANDS * tolerance) * larger(abs(last - first), self.ranges[number])
                rate += _INTEGRANDS_ROUNDING * (abs(first) + largest)
                allowed += (h + 0.01 * self._step.dt) * rate
            ratio = abs(h * errors[number]) / allowed
            if number >= self._count:  # a result that is NaN already holds nothing up
                ratio = where(is_finite(first), ratio, 0)
            worst, total = larger(ratio, worst), total + ratio
        return where(total == total, worst, np.inf)

    def _take(
        self, is_taken: Any, switched: Any, stop: Any, trial: State, stages: list[State]
    ) -> None:
        """Move the elements whose substeps stand: to their end, or to a switch on the way."""
        step, tile, count = self._step, self._tile, self._count
        time, aux = step.time.value, range(count, count + len(self._program.aux))
        h, gains = stop - time, combined(WEIGHTS[-1], stages)
        start = [*step.state, *(0 for _ in aux)]
        end: State = [*trial, *(h * gains[at] for at in aux)]
        at_share = interpolant(start, end, stages, h)
        if self._of_state:
            by_state, stop, end = self._until_a_switch(is_taken, stop, end, at_share)
            switched = larger(switched, by_state)
        self._note_signal(is_taken, stop, end, at_share(0.5 * (stop - time) / h))
        counts = is_taken * step.values([self._program.is_in_window])[0]
        for number in aux:
            tile["integral", number - count] += where(counts, end[number], 0)
        for x, value in zip(self._program.variables, end, strict=False):
            tile[x] = where(is_taken, value, tile[x])
        for slope, value in zip(self._slopes, stages[-1], strict=True):
            slope.value = where(is_taken, value, slope.value)
        self._count_substep(is_taken, stop - time)
        step.time.value = where(is_taken, stop, time)
        with self._code.when(is_taken * switched):
            step.settle()
            (signal,) = step.values([self._program.signal])
            step.note_extremes(is_taken * switched, signal, signal)
            for slope, value in zip(
                self._slopes, self._rates_at(step.time.value, step.state), strict=True
            ):
                slope.value = where(is_taken * switched, value, slope.value)
        step.require_numbers([slope.value for slope in self._slopes[:count]])

    def _until_a_switch(
        self, is_taken: Any, stop: Any, end: State, at_share: Callable[[Any], State]
    ) -> tuple[Any, Any, State]:
        """Return where a switch of the state changes; and the time and the state to go on from."""
        tile, time = self._tile, self._step.time.value
        per_h, middle = 1 / (stop - time), 0.5 * (time + stop)

        def has_changed(at: Any) -> Any:
            return self._has_changed(self._of_state, at, at_share((at - time) * per_h))

        is_early = has_changed(middle) * (middle > time) * (tile["sliding"] == 0)
        changed = is_taken * larger(is_early, self._has_changed(self._of_state, stop, end))
        is_sought = changed * (tile["sliding"] == 0)
        found = self._first_change(
            has_changed, is_sought, where(is_early * is_sought, middle, stop)
        )
        within = at_share((found - time) * per_h)
        starts_to_slide = tile["stalls"] >= _STALLS_OF_SLIDING
        goes_on = changed * larger(starts_to_slide, tile["sliding"])
        tile["sliding"] = where(goes_on, _CALM_SUBSTEPS, larger(tile["sliding"] - is_taken, 0))
        return changed, found, [where(found < stop, a, b) for a, b in zip(within, end, strict=True)]

    def _note_signal(self, is_taken: Any, stop: Any, end: State, middle: State) -> None:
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
        step.note_extremes(is_taken, reduce(smaller, values), reduce(larger, values))
        if self._of_state:
            blur = 4 * abs(third - first) * is_taken * (tile["sliding"] != 0)
            tile["least swing"] = larger(blur, tile["least swing"])

    def _count_substep(self, is_taken: Any, progress: Any) -> None:
        step, tile, time = self._step, self._tile, self._step.time.value
        is_stalled = progress < _STALLED * (time + step.dt)
        tile["stalls"] = where(is_taken, (tile["stalls"] + 1) * is_stalled, tile["stalls"])
        is_doubtful = tile["stalls"] > _STALLS_OF_ROUNDING
        with self._code.when(is_doubtful, is_rare=True):
            sizes = step.values([*map(size_of_terms, self._program.slopes.values())])
            for number, size in enumerate(sizes):
                tile["terms", number] = where(is_doubtful * is_taken, size, tile["terms", number])
            speeds = [abs(own.value) for own in self._slopes[: self._count]]
            for number, speed in enumerate(speeds):
                is_fastest = speed >= reduce(larger, speeds)
                step.fail((tile["stalls"] > _MOST_STALLS) & is_fastest, Fault.BLOWN_UP, number)
        tile["substeps"] += self._is_under_way()
        allowed = _FIRST_SUBSTEPS + step.setting("substep_rate") * time
        step.fail(tile["substeps"] > allowed, Fault.TOO_MANY_SUBSTEPS)

    def _fire_where_noise_touched(self, is_unfired: Any) -> None:
        """A Brownian bridge from the gap a to b touches 0 with the chance exp(−2ab/(σ²dt)).

        The step's own path has had the chance that a normal variate exceeds (√a + √b)²/(√5 σ√dt).
        """
        step, tile, modes = self._step, self._tile, {}
        for number, threshold in enumerate(self._program.thresholds):
            gap, rate = step.values([threshold.gap, threshold.variance_rate])
            a, b = (own / np.sqrt(rate * step.dt) for own in (self._gaps[number], gap))
            needed = (np.sqrt(abs(a)) + np.sqrt(abs(b))) ** 2 / NOISES_RISE
            had = 0.5 - 0.5 * computed("erf", needed * 0.5**0.5)
            chance = (np.exp(-2 * a * b) - had) / (1 - had) * (a * b > 0) * is_unfired
            touches = uniform(step.keys(f"threshold {number}"), step.number) < chance
            modes[threshold.mode] = where(touches, 1 - tile[threshold.mode], tile[threshold.mode])
        held = [tile["held", number] for number in range(len(self._program.resets))]
        step.fire(modes)
        for number, before in enumerate(held):  # a touch from the other side arms nothing
            tile["held", number] = larger(before, tile["held", number])
