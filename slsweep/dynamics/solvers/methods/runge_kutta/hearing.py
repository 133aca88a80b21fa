"""The code for what nodes hear at a step's start, middle and end: a cubic through stored sums.

A ring of sums is over (channel, tile, slot, component, node of the tile, lane). All to all it has
one tile of one number. Complex sums are interpolated in a rotating frame, which their weights hold.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from slsweep.arrays import Complexes
from slsweep.dynamics.equations.equations import State
from slsweep.dynamics.equations.machine import Code
from slsweep.dynamics.equations.values import Complex, Value
from slsweep.dynamics.solvers.methods.runge_kutta.channels import TAPS, Channel
from slsweep.dynamics.solvers.methods.runge_kutta.form import Form
from slsweep.dynamics.solvers.methods.runge_kutta.scheme import Scheme
from slsweep.dynamics.solvers.system import System


def turned_weights(scheme: Scheme, system: System, channels: list[Channel], dt: float) -> Complexes:
    """Return the weights over (step, channel, stage, sum), turned from each sum to its stage."""
    found = []
    for channel in channels:
        sums_at = channel.lag - channel.sums_skipped + np.arange(1 - TAPS, 1)
        between = dt * (np.array([[0], [0.5], [1]]) - sums_at)
        turns = np.exp(1j * scheme.frame_frequency(system) * between)
        found.append(scheme.stage_weights(system, channel, dt) * turns)
    return np.stack(found, axis=1)


class HearingCode:
    """Writes that code for one step. `widened` takes a value of each lane to one for a tile."""

    def __init__(
        self, code: Code, form: Form, step: Value, widened: Callable[[Value], Value]
    ) -> None:
        self._code, self._form, self._step, self._widened = code, form, step, widened
        self._ring, self._kept = code.array("sums", form.real), code.integer("sums_kept")
        self._channels = form.channels
        self._width = form.width if form.links else 1
        oldest = step + 1 - TAPS - code.integer("sums_skipped") + self._kept
        self._newest = step % self._kept
        self._slots = [(oldest + tap) % self._kept for tap in range(TAPS)]
        self._weights_from = np.minimum(step, TAPS - 1) * self._channels

    def _place(self, channel: int, tile: Any, slot: Value, component: int) -> Any:
        row = (self._code.integer("tiles") * channel + tile) * self._kept + slot
        return (row * self._form.components + component) * self._width

    def keep(self, channel: int, tile: Any, sums: State) -> None:
        for component, total in enumerate(sums):
            self._ring[self._place(channel, tile, self._newest, component), self._width] = total

    def heard(self, tile: Any) -> list[Complex]:
        return self._interpolated(tile, 0, self._width, None)

    def record_probes(self) -> None:
        """Keep what each lane's probe hears, at the step's start and at its end."""
        code, form = self._code, self._form
        heard = code.array("heard", float)
        with code.loop(0, form.lanes) as lane:
            place = code.array("probes", np.int64)[lane]
            start, _, end = self._interpolated(place // self._width, place % self._width, 1, lane)
            at = 2 * (lane * (code.integer("steps") + 1) + self._step)
            for part, value in enumerate([*start, *end]):
                if isinstance(value, Value):
                    heard[at + part] = value.astype(float)

    def _weight(self, lane: Value | None, channel: int, stage: int, tap: int, part: int) -> Value:
        weights, lanes = self._code.array("stage_weights", self._form.real), self._form.lanes
        at = ((((self._weights_from + channel) * 3 + stage) * TAPS + tap) * 2 + part) * lanes
        return self._widened(weights[at, lanes]) if lane is None else weights[at + lane]

    def _interpolated(self, tile: Any, entry: Any, count: int, lane: Value | None) -> list[Complex]:
        heard = [Complex(0)] * 3
        for channel in range(self._channels):
            sums = [
                [
                    self._ring[self._place(channel, tile, slot, component) + entry, count]
                    for component in range(self._form.components)
                ]
                for slot in self._slots
            ]
            for stage in range(3):
                weight = partial(self._weight, lane, channel, stage)
                heard[stage] += _cubic([Complex(*own) for own in sums], weight)
        return heard


def _cubic(sums: list[Complex], weight: Callable[[int, int], Value]) -> Complex:
    if isinstance(sums[0].y, Value):
        turned = (Complex(weight(tap, 0), weight(tap, 1)) for tap in range(TAPS))
        return sum((own * total for own, total in zip(turned, sums, strict=True)), Complex(0))
    # About the newest, so that the weights' rounding costs a steady sum nothing.
    newest = sums[-1]
    return (
        sum((weight(tap, 0) * (sums[tap] - newest) for tap in range(TAPS - 1)), Complex(0)) + newest
    )
