"""The generated loop over time, for any model's equations.

A pass goes over the nodes tile by tile. It sums a tile's links, takes all stages of its step in
registers, and stores what it sends. Blocks of tiles can go to different threads.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from slsweep.compiling import kept_on_disk
from slsweep.dynamics.equations.equations import State, drive, multiplied_out, sent
from slsweep.dynamics.equations.machine import Code, Kernel, Local
from slsweep.dynamics.equations.values import Complex, Value
from slsweep.dynamics.solvers.blocks import BLOCK
from slsweep.dynamics.solvers.guard import LOOK_EVERY
from slsweep.dynamics.solvers.methods.runge_kutta.form import Form
from slsweep.dynamics.solvers.methods.runge_kutta.hearing import HearingCode
from slsweep.dynamics.solvers.methods.runge_kutta.links import LinkCode
from slsweep.dynamics.solvers.methods.runge_kutta.stages import STAGE_TIMES, Progress, after_stage
from slsweep.dynamics.solvers.methods.runge_kutta.watch import write_look
from slsweep.dynamics.solvers.noise import written_variates
from slsweep.fingerprint import code_digest


@lru_cache(maxsize=128)
def kernel_for(form: Form) -> Kernel:
    """Return the kernel. Its integers are

    first_pass, stop_pass    counted through all steps
    first_block, stop_block
    settles                  1 to add up the blocks' sums after each pass
    first_step               that of the first row of `per_step` and `keys`
    first_sample             that of the first row of `sampled`
    """
    if not (model := form.equations.cache_name):
        return _written(form)
    name = repr([code_digest(__name__), vars(form) | {"equations": model}])
    return Kernel.from_bytes(kept_on_disk(name, lambda: _written(form).to_bytes()))


def _written(form: Form) -> Kernel:
    code = Code(7)
    first_pass, stop_pass = code.arguments[:2]
    with code.loop(first_pass, stop_pass) as counter:
        writer = _StepWriter(code, form, counter // form.passes)
        for number in range(form.passes):
            with code.when(counter % form.passes == number):
                writer.write_pass(number)
    return code.compiled()


class _StepWriter:
    def __init__(self, code: Code, form: Form, step: Value) -> None:
        self.code, self.form, self.step = code, form, step
        *self._blocks, self._settles, first_step, self._first_sample = code.arguments[2:]
        self._size, self._rows = code.integer("size"), code.array("rows", form.real)
        row = step - first_step
        self._shared = self._of_lanes("per_lane", form.per_lane, form.real, 0)
        self._shared |= self._of_lanes("per_step", form.per_step, form.real, row)
        self._keys = self._of_lanes("keys", range(4 * bool(form.noise)), np.uint32, row)
        self._links = LinkCode(code, form.tiling, step) if form.tiling else None
        self._hearing = HearingCode(code, form, step, self.widened)
        # Over (component, node modulo a tile's width, lane), so that lanes change no sum's order.
        self._partial_sums = code.scratch(form.components * form.width * form.lanes, form.real)

    def widened(self, of_lanes: Value) -> Value:
        lanes, width = self.form.lanes, self.form.width
        return of_lanes if lanes == 1 else of_lanes.picked([j % lanes for j in range(width)])

    def _of_lanes(self, table: str, names: Any, dtype: Any, row: Any) -> dict[Any, Value]:
        values, lanes = self.code.array(table, dtype), self.form.lanes
        return {
            name: self.widened(values[(row * len(names) + column) * lanes, lanes])
            for column, name in enumerate(names)
        }

    def write_pass(self, number: int) -> None:
        code, form, links = self.code, self.form, self._links
        shared_heard = None if links else self._heard_by_all()
        with code.loop(self._blocks[0], self._blocks[1]) as block:
            start, stop = block * BLOCK, np.minimum(block * BLOCK + BLOCK, self._size)
            if number == 0:
                self._sample(start, stop)
            if links:
                links.sum_ahead(start, stop)
            self._partial_sums[0, form.components * form.width * form.lanes] = 0
            # The watch has a loop of its own. As a branch it would slow every step by a quarter.
            rest = start
            if number == form.passes - 1:
                is_due = self.step % LOOK_EVERY == LOOK_EVERY - 1
                watched = (code.integer("watched_nodes") + form.tile_nodes - 1) & -form.tile_nodes
                rest = np.maximum(is_due * watched, start)
                with code.loop(start, np.minimum(rest, stop), form.tile_nodes) as first:
                    self._write_tile(number, block, first, shared_heard, looks=True)
            with code.loop(rest, stop, form.tile_nodes) as first:
                self._write_tile(number, block, first, shared_heard, looks=False)
            self._keep_block_sums(block)
        with code.when(self._settles):
            self._settle()

    def _write_tile(
        self, number: int, block: Value, first: Value, heard: list[Complex] | None, looks: bool
    ) -> None:
        tile = _TileWriter(self, block, first, heard or self._heard_by_tile(first))
        message = sent(self.form.coupling, tile.write_pass(number, looks))
        if self._links:
            self._links.store(message, first)
        self._add_up(message, tile)

    def _heard_by_all(self) -> list[Complex]:
        form, latest = self.form, self.code.array("latest", float)
        mean = [latest[component].astype(form.real) for component in range(form.components)]
        if form.scheme.hears_stages:
            return [Complex(*mean)] * 3
        self._hearing.keep(0, 0, mean)
        return self._hearing.heard(0)

    def _heard_by_tile(self, first: Value) -> list[Complex]:
        assert self._links
        tile = first // self.form.tile_nodes
        for channel in range(self.form.channels):
            self._hearing.keep(channel, tile, self._links.sums(channel, first))
        return self._hearing.heard(tile)

    def _sample(self, start: Value, stop: Value) -> None:
        """Copy x and y to `sampled`, which is over (point, sample, variable, node)."""
        code, form = self.code, self.form
        number, sampled = (
            code.array("numbers", np.int64)[self.step],
            code.array("sampled", form.real),
        )

        def copy(lane: Any, node: Value, count: int) -> None:
            row = (lane * code.integer("held") + number - self._first_sample) * 2
            for variable in range(2):
                values = self._rows[
                    code.integer("stride") * variable + node * form.lanes + lane, count
                ]
                sampled[(row + variable) * self._size + node, count] = values

        with code.when(number >= 0), code.loop(0, code.integer("points")) as lane:
            rest = start
            if form.lanes == 1:
                rest = stop - (stop - start) % form.width
                with code.loop(start, rest, form.width) as node:
                    copy(lane, node, form.width)
            with code.loop(rest, stop) as node:
                copy(lane, node, 1)

    def _origins(self, p: Callable[[str], Any]) -> State:
        """Return what sums are taken about, so that a large offset costs no digits."""
        equations = self.form.equations
        centres = [0 if equations.turns else p(f"centre {name}") for name in equations.variables]
        return sent(self.form.coupling, centres)

    def _add_up(self, message: State, tile: "_TileWriter") -> None:
        form, sums = self.form, self._partial_sums
        within = (tile.first & form.width - 1) * form.lanes if form.lanes > 1 else 0
        left = self._size - tile.first
        origins = self._origins(tile.p)
        parts = [
            Local(self.code, own - origin) for own, origin in zip(message, origins, strict=True)
        ]
        with self.code.when(left < form.tile_nodes, is_rare=True):
            whole = np.dtype(f"i{np.dtype(form.real).itemsize}")
            is_node = tile.within_tile(whole) < left.astype(whole)
            for part in parts:
                part.value = np.where(is_node, part.value, 0)
        for component, part in enumerate(parts):
            sums[component * form.width * form.lanes + within, form.width] += part.value

    def _keep_block_sums(self, block: Value) -> None:
        form, block_sums = self.form, self.code.array("block_sums", float)
        for component in range(form.components):
            count = form.width * form.lanes
            total = self._partial_sums[component * count, count]
            while (count := count // 2) >= form.lanes:
                total = total.picked(range(count)) + total.picked(range(count, 2 * count))
            place = (block * form.components + component) * form.lanes
            block_sums[place, form.lanes] = total.astype(float)

    def _settle(self) -> None:
        """Add the blocks' sums in their order, to the mean of what is sent."""
        code, form, lanes = self.code, self.form, self.form.lanes
        block_sums, latest = code.array("block_sums", float), code.array("latest", float)
        per_lane = code.array("per_lane", form.real)
        origins = self._origins(lambda name: per_lane[form.per_lane.index(name) * lanes, lanes])
        for component, origin in enumerate(origins):
            key = component * lanes, lanes
            latest[key] = 0
            with code.loop(0, (self._size + BLOCK - 1) // BLOCK) as block:
                latest[key] += block_sums[(block * form.components + component) * lanes, lanes]
            offset = origin.astype(float) if isinstance(origin, Value) else 0
            latest[key] = mean = latest[key] / self._size.astype(float) + offset
            code.array("means", float)[((self.step + 1) * 2 + component) * lanes, lanes] = mean
        if form.scheme.is_general:
            self._hearing.record_probes()


class _TileWriter:
    """Writes a pass over the nodes from `first` on."""

    def __init__(self, step: _StepWriter, block: Value, first: Value, heard: list[Complex]) -> None:
        self._step, self._code, self._form = step, step.code, step.form
        self._block, self.first, self._heard = block, first, heard

    def _key(self, name: str) -> tuple[Any, int]:
        row = self._code.integer("stride") * self._form.rows.index(name)
        return row + self.first * self._form.lanes, self._form.width

    def p(self, name: str) -> Any:
        if name in self._form.rows:
            return self._step._rows[self._key(name)]
        return self._step._shared[name]

    def _state(self, part: str = "") -> State:
        return [self.p(part + name) for name in self._form.equations.variables]

    def _store(self, state: State, part: str = "") -> State:
        for name, values in zip(self._form.equations.variables, state, strict=True):
            self._step._rows[self._key(part + name)] = values
        return state

    def within_tile(self, dtype: Any) -> Value:
        """Return the number of each entry's node, from the tile's first."""
        form = self._form
        return self._code.constant(np.arange(form.width) // form.lanes, dtype, form.width)

    def _rotation(self, half_steps: int) -> Complex:
        if not (half_steps and self._form.turns_exactly):
            return Complex(1)
        return Complex(self.p("cos"), self.p("sin") if half_steps > 0 else -self.p("sin"))

    def _rotated(self, state: State) -> State:
        if not self._form.turns_exactly:
            return state
        return (*self._rotation(1) * Complex(*state[:2]), *state[2:])

    def _slopes(self, time: int, state: State) -> State:
        form, p = self._form, self.p
        parts = [p(name) for axis in "xy" if (name := f"force_{axis}{time}") in form.per_step]
        force = p("force") * Complex(*parts) if parts else Complex(0)
        f = drive(form.coupling, state, self._heard[time], force, p)
        slopes = form.equations.slopes if form.turns_exactly else form.equations.whole_slopes
        return slopes(state, f, p)

    def _variates(self) -> list[Complex]:
        """Return ξ and η, at the size of the step's noise."""
        if not self._form.noise:
            return []
        keys, place = self._step._keys, (self.first & BLOCK - 1).astype(np.uint32)
        within = self.within_tile(np.uint32) + place
        pairs = (
            written_variates(self._block * BLOCK, within, keys[at], keys[at + 1]) for at in (0, 2)
        )
        return [
            self.p("noise") * Complex(*(own.astype(self._form.real) for own in pair))
            for pair in pairs
        ]

    def _with_noise(self, state: State, variates: list[Complex], side: int) -> State:
        """Return the state after the increment before the step, for −1, or after it, for 1."""
        if not (noise := self._form.noise):
            return state
        (xi, eta), shares = variates, noise.before if side < 0 else noise.after
        increment = shares[0] * xi + shares[1] * eta
        if noise.steady:
            increment *= self._rotation(side)
        return self._form.equations.with_noise(state, increment)

    def write_pass(self, number: int, looks: bool) -> State:
        """Return the states whose mean the next pass hears."""
        form, variates = self._form, self._variates()
        progress, stages = Progress.at_start(self._state()), range(4)
        if number == 0:
            progress = Progress.at_start(self._with_noise(progress.state, variates, -1))
        if form.scheme.hears_stages:
            if (stage := number - bool(form.noise)) < 0:
                return self._store(progress.state)
            stages = range(stage, stage + 1)
            if stage:
                progress = Progress(progress.state, self._state("trial "), self._state("gained "))
        for stage in stages:
            slopes = felt = self._slopes(STAGE_TIMES[stage], progress.trial)
            if form.noise and form.noise.steady:
                steady = variates[0] * (form.noise.steady / self.p("dt"))
                felt = form.equations.with_noise(
                    slopes, steady * self._rotation(STAGE_TIMES[stage] - 1)
                )
            progress = after_stage(stage, progress, felt, self.p("dt"), self._rotated)
        if stages[-1] < 3:
            self._store(multiplied_out(progress.gained), "gained ")
            return self._store(progress.trial, "trial ")
        if looks:
            both = map(multiplied_out, (self._slopes(2, progress.state), slopes))
            write_look(self._code, form, self.p, self.first * form.lanes, progress.state, *both)
        state = self._with_noise(progress.state, variates, 1)
        return self._store(
            form.equations.settled(state, self.p) if form.scheme.is_general else state
        )
