"""The code for one step of a tile: what it hears, its modes and resets, and its sample."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numpy as np

from slsweep.dynamics.equations.equations import State
from slsweep.dynamics.equations.expressions import TIME, VARIABLE, Expression, leaf, size_of_terms
from slsweep.dynamics.equations.hearing import HEARD, Route, inputs_of
from slsweep.dynamics.equations.values import Value
from slsweep.dynamics.solvers.methods.adaptive.draws import normals
from slsweep.dynamics.solvers.methods.adaptive.exchange import Exchange
from slsweep.dynamics.solvers.methods.adaptive.tile import (
    Known,
    Tile,
    Writer,
    larger,
    smaller,
    where,
)

# The first columns of a sample: the signal, and its extremes since the last. The phase follows.
SIGNAL, LOW, HIGH, PHASE = range(4)
# A signal that swings by less than this share of its largest size is at rest; or of the size of
# its terms, if those cancel.
LEAST_SWING, _ROUNDING = 1e-7, 1e-12
# As shares of a step: two firings of a reset this close have no end; and the substep after one
# whose condition still holds, which may soon fail and hold again.
_ENDLESS, _AFTER_A_BOUNCE = 1e-7, 1e-10
# Over a step a noise is a straight line. With this slope its integral has the mean square of a
# Wiener process on the way, too, which makes the weak error of second order.
NOISES_RISE = 5**0.5
# A row for each variable: the most that a switch has added to it by coming at the wrong time.
MISTIMED = "mistimed"
# One reset may set off others.
_MOST_CASCADES = 16


class Fault(IntEnum):
    NONE = 0
    NO_ELEMENT = 1
    NOT_A_NUMBER = 2
    BLOWN_UP = 3
    ENDLESS_RESETS = 4
    TOO_MANY_SUBSTEPS = 5
    NO_SIGNAL = 6
    ROUNDING = 7


def is_finite(value: Any) -> Any:
    return abs(value) < np.inf


class Moment:
    """What all tiles share in a step, once they have sent."""

    def __init__(self, writer: Writer, exchange: Exchange, number: Value) -> None:
        self.writer, self.exchange, self.number = writer, exchange, number
        self.dt, every = writer.setting("dt"), writer.code.integer("per_sample")
        self.per_dt = 1 / self.dt
        self.start, self.end = ((number + at).astype(float) * self.dt for at in (0, 1))
        self.sample, self.is_sampled = number // every, number % every == 0
        self.is_before_a_sample = (number + 1) % every == 0
        self.inputs = inputs_of(writer.program.expressions)
        self.means = {
            own: exchange.terms(own, None) for own in self.inputs if own.stream.route is Route.ALL
        }


class Step:
    """A row that is named by a variable or a mode holds its present value."""

    def __init__(self, moment: Moment, tile: Tile) -> None:
        writer, self.moment, self.tile, self.quick = moment.writer, moment, tile, tile.quick
        self.code, self.program, self.is_single = writer.code, writer.program, writer.is_single
        self.setting, self.number, self.dt = writer.setting, moment.number, moment.dt
        self.start, self.end = tile.full(moment.start), tile.full(moment.end)
        self.time = tile.local(self.start)
        self.terms = {
            leaf(HEARD, own): moment.means.get(own) or moment.exchange.terms(own, tile)
            for own in moment.inputs
        }
        # By noise, its mean over the step, and its rise from the middle to the end.
        self.noises: dict[Expression, Any] = {}
        self._rises: dict[Expression, Any] = {}
        scale = self.quick.full(np.sqrt(moment.per_dt))
        for noise in self.program.noises:
            level, rise = (scale * own for own in normals(self.keys(noise.label), self.number))
            self.noises[noise] = level
            self._rises[noise] = 0 if self.program.definition.is_map else NOISES_RISE * rise

    def keys(self, name: str) -> Value:
        return self.tile["keys", name].view(np.int64)  # type: ignore[no-any-return]

    @property
    def state(self) -> State:
        return [self.tile[x] for x in self.program.variables]

    @property
    def is_in_window(self) -> Any:
        return self.values([self.program.is_in_window])[0] != 0

    def known(self, time: Any, state: State, like: Tile | None = None) -> dict[Expression, Any]:
        """Return the moving leaves at that time and state, in the present modes."""
        full = (like or self.tile).full
        share, found = full((time - self.start) * self.moment.per_dt), {}
        for heard, terms in self.terms.items():
            a, b, c, d = map(full, terms[:-1])
            found[heard] = a + share * (b + share * (c + share * d))
        found |= {mode: self.tile[mode] for mode in self.program.switches}
        found |= dict(zip(self.program.variables, state, strict=False))
        found |= {key: own + (2 * share - 1) * self._rises[key] for key, own in self.noises.items()}
        return found | {leaf(TIME): time}

    def values(
        self, roots: Sequence[Expression], changed: Known | None = None, like: Tile | None = None
    ) -> list[Any]:
        """Return them at the present time and state, in the precision of `like`."""
        known = self.known(self.time.value, self.state, like) | dict(changed or {})
        return (like or self.tile).values(roots, known)

    def fail(self, fails: Any, fault: Fault, culprit: Any = 0) -> None:
        """Note the first fault of those elements. The culprit numbers a variable or a reset."""
        tile = self.tile
        with self.code.when(fails, is_rare=True):
            fails = fails * (tile["fault"] == 0)
            for name, value in {"culprit": culprit, "failed at": self.time.value}.items():
                tile[name] = where(fails, value, tile[name])
            tile["fault"] = where(fails, float(fault), tile["fault"])
            if self.moment.writer.is_population:
                with self.code.when(fails):
                    self.code.array("goes_on", float)[0] = 0

    def require_numbers(self, values: State) -> None:
        with self.code.when(~is_finite(sum(values)), is_rare=True):
            for number, value in enumerate(values):
                self.fail(value != value, Fault.NOT_A_NUMBER, number)
                self.fail(~is_finite(value), Fault.BLOWN_UP, number)

    def settle(self) -> None:
        """Bring the modes up to date, and carry out the resets that are due."""
        if not self.program.resets:
            return self._switch()
        rounds, has_fired = self.tile.local(0), self.tile.local(1)
        with self.code.repeat(lambda: has_fired.value * (self.tile["fault"] == 0)):
            self._switch()
            has_fired.value = self.fire()
            rounds.value += 1
            self.fail(has_fired.value * (rounds.value > _MOST_CASCADES), Fault.ENDLESS_RESETS)

    def _switch(self) -> None:
        hearing = {mode: own for mode, own in self.program.switches.items() if own.has(HEARD)}
        before = {mode: self.tile[mode] for mode in hearing}
        for mode, switch in self.program.switches.items():
            (self.tile[mode],) = self.values([switch])
        if hearing and not self.noises:
            self._note_mistiming(before)

    def _note_mistiming(self, before: Known) -> None:
        """A switch that hears is early or late by its input's error, over that input's rate."""
        doubt = self.tile.full(0)
        for mode, old in before.items():
            for heard in inputs_of([self.program.switches[mode]]):
                _, *changes, error = self.terms[leaf(HEARD, heard)]
                share = smaller(abs(error) / (sum(map(abs, changes)) + 1e-290), 1)
                doubt = larger(where(self.tile[mode] != old, share, 0), doubt)
        with self.code.when(doubt):
            now, then = (self.values(self.program.rates, own, self.quick) for own in ({}, before))
            for number in range(len(self.program.slopes)):
                effect = doubt * self.dt * abs(now[number] - then[number])
                self.tile[MISTIMED, number] = larger(effect, self.tile[MISTIMED, number])

    def fire(self, modes: Known | None = None) -> Any:
        """Carry out the resets whose conditions have turned true, and return where any has."""
        tile, time, resets = self.tile, self.time.value, self.program.resets
        fired = tile.full(0)
        for number, holds in enumerate(self.values([own.condition for own in resets], modes)):
            fires = (holds != 0) * (tile["held", number] == 0)
            since = time - tile["fired at", number]
            is_bounce = (holds != 0) * (since == 0)
            tile["held", number] = holds != 0
            self.quick["h"] = where(
                is_bounce * (tile["is fresh"] != 0), _AFTER_A_BOUNCE * self.dt, self.quick["h"]
            )
            with self.code.when(fires):
                self.fail(fires * (since < _ENDLESS * self.dt), Fault.ENDLESS_RESETS, number)
                tile["fired at", number] = where(fires, time, tile["fired at", number])
                values = resets[number].values
                for name, value in zip(values, self.values([*values.values()]), strict=True):
                    tile[leaf(VARIABLE, name)] = where(fires, value, tile[leaf(VARIABLE, name)])
            fired = larger(fired, fires)
        tile["is fresh"] = fired
        tile["resets"] += fired
        return fired

    def note_extremes(self, counts: Any, low: Any, high: Any) -> None:
        """Between the steps' edges a heard value is a guess, so it sets no extreme."""
        tile = self.tile
        if not self.program.signal.has(HEARD):
            counts = counts * self.is_in_window
            tile["low"] = where(counts, smaller(low, tile["low"]), tile["low"])
            tile["high"] = where(counts, larger(high, tile["high"]), tile["high"])

    def sample(self, columns: Sequence[Expression], first_sample: Value) -> None:
        """Store a sample if one is due. `sampled` is over (sample, column, element)."""
        code, tile = self.code, self.tile
        with code.when(self.moment.is_sampled):
            roots = [self.program.is_in_window, size_of_terms(self.program.signal)]
            counts, size, signal, *others = self.values([*roots, self.program.signal, *columns])
            for number, value in enumerate([signal, *others[: bool(self.program.phase)]]):
                self.fail((counts != 0) * ~is_finite(value), Fault.NO_SIGNAL, number)
            row = [signal, smaller(tile["low"], signal), larger(tile["high"], signal), *others]
            first = (self.moment.sample - first_sample) * len(row)
            for column, value in enumerate(row):
                place = ((first + column) * code.integer("tile_count") + tile.number) * tile.width
                code.array("sampled", float)[place, tile.width] = value
            tile["low"], tile["high"] = np.inf, -np.inf
            least = where(is_finite(size), LEAST_SWING * abs(signal) + _ROUNDING * size, 0)
            tile["least swing"] = larger(least, tile["least swing"])
