"""The generated kernel's run of one point, or of up to eight in the vector lanes."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np

from slsweep.arrays import Integers, Values
from slsweep.dynamics.solvers.blocks import (
    ShareOut,
    sharing,
)
from slsweep.dynamics.solvers.guard import LOOK_EVERY, watch_from
from slsweep.dynamics.solvers.method import LANES, Samples, Stepper
from slsweep.dynamics.solvers.methods.runge_kutta import inputs, watch
from slsweep.dynamics.solvers.methods.runge_kutta.channels import channels_of, stored_steps
from slsweep.dynamics.solvers.methods.runge_kutta.form import Form
from slsweep.dynamics.solvers.methods.runge_kutta.kernel import kernel_for
from slsweep.dynamics.solvers.methods.runge_kutta.links import links_of, steps_ahead
from slsweep.dynamics.solvers.methods.runge_kutta.past import (
    corner_term,
    states_before,
    sums_before,
)
from slsweep.dynamics.solvers.methods.runge_kutta.scheme import Scheme
from slsweep.dynamics.solvers.methods.runge_kutta.work import STEPS_AT_ONCE, work_for
from slsweep.dynamics.solvers.moments import Moments
from slsweep.dynamics.solvers.system import Solution, System

# A call takes so many steps of a node, so that an interrupt need not wait for long.
_WORK_AT_ONCE = 1 << 26


def lane_key(
    scheme: Scheme, system: System, dt: float, steps: int, is_compiled: bool
) -> Hashable | None:
    """Return what runs must share to advance together, or None if there are no links to share."""
    nodes = system.nodes
    if not (is_compiled and system.wiring.graph):
        return None
    code = (nodes.oscillator.equations, system.coupling.kind, nodes.is_noisy, not system.force.h)
    columns = tuple(nodes.table.columns) if nodes.table else ()
    return system.wiring, code, columns, inputs.number_type(scheme, system, dt, steps)


def history_bytes(scheme: Scheme, system: System, dt: float, steps: int, is_compiled: bool) -> int:
    """Return the memory for the steps that one point looks back on."""
    wiring, size = system.wiring, system.nodes.size
    depth, sums_kept = stored_steps(wiring, dt)
    real = inputs.number_type(scheme, system, dt, steps) if is_compiled else complex
    number = np.dtype(real).itemsize * (1 if system.coupling.through_x else 2)
    if wiring.graph is None:
        return 64 * number * sums_kept
    has_lengths = wiring.graph.lengths is not None
    kept = number * ((depth + 1) + sums_kept) * (2 if has_lengths else 1)
    return size * (kept + 64 * depth * has_lengths)


class GeneratedStepper(Stepper):
    """Spare lanes repeat the last point, without its past."""

    def __init__(
        self, scheme: Scheme, systems: Sequence[System], dt: float, steps: int, threads: int
    ) -> None:
        first, lanes = systems[0], LANES if systems[1:] else 1
        self.real = inputs.number_type(scheme, first, dt, steps)
        self._scheme, self._dt, self._steps, self._threads = scheme, dt, steps, threads
        self._systems = [*systems] + [systems[-1]] * (lanes - len(systems))
        self._K = [system.coupling.K_by_step(steps) for system in systems]
        self._channels, self._links = channels_of(first.wiring, dt), None
        depth, _ = stored_steps(first.wiring, dt)
        if graph := first.wiring.graph:
            ahead = steps_ahead(1 if first.coupling.through_x else 2, self.real)
            self._links = links_of(graph, self._channels, depth, self.real, ahead)
        self._form, self._table_steps = self._form_of(first), range(0)
        self._work = work_for(self._form, self._systems, self._channels, self._links, dt, steps)
        self._run: Any = None
        for lane, system in enumerate(self._systems):
            self._start(lane, system)
            if scheme.is_general and lane < len(systems):
                self._set_past(lane, system, depth)

    def _form_of(self, system: System) -> Form:
        nodes, scheme = system.nodes, self._scheme
        parameters = inputs.of_nodes(scheme, system, nodes.drawn(slice(0, 1)), self._dt)
        return Form(
            nodes.oscillator.equations,
            system.coupling.kind,
            scheme,
            self.real,
            len(self._systems),
            tuple(name for name, value in parameters.items() if np.ndim(value)),
            tuple(inputs.of_steps(system, np.zeros(1), 0, self._dt)),
            tuple(name for name, value in parameters.items() if not np.ndim(value)),
            self._links.form(len(self._channels)) if self._links else None,
            scheme.noise_shares(system) if nodes.is_noisy else None,
            scheme.watches_growth(system),
        )

    def _start(self, lane: int, system: System) -> None:
        """Fill in a lane's parameters, its starting state, and the mean of that."""
        form, work, size = self._form, self._work, system.nodes.size
        rows = work["rows"][:, lane :: form.lanes]
        pieces = list(system.nodes.population.pieces())

        def fill(first: int, stop: int) -> None:
            for piece in pieces[first:stop]:
                nodes = system.nodes.drawn(piece)
                values = inputs.of_nodes(self._scheme, system, nodes, self._dt)
                rows[:2, piece] = nodes.state_before(0.0)
                if (count := len(form.equations.variables)) > 2:
                    rows[2:count, piece] = nodes.oscillator.states_at(nodes.phase0)[2:]
                for name in form.per_node:
                    rows[form.rows.index(name), piece] = values[name]
                work["per_lane"][:, lane] = [values[name] for name in form.per_lane]

        with sharing(self._threads) as share_out:
            share_out(fill, len(pieces))
        # Each lane's copy is summed alike, whatever its stride.
        mean = [
            sum(row[piece].astype(float).sum() for piece in pieces) / size
            for row in rows[: form.components]
        ]
        work["means"][0, : form.components, lane] = work["latest"][: form.components, lane] = mean

    def _set_past(self, lane: int, system: System, depth: int) -> None:
        form, work, links, nodes = self._form, self._work, self._links, system.nodes.drawn()
        past = states_before(nodes, self._dt, range(1 - depth, 1))
        past[-1] += corner_term(system, nodes, past[-1], self._dt)
        work["latest"][:, lane] = past[-1].real.mean(), past[-1].imag.mean()
        if links:
            slots = np.arange(1 - depth, 1) % links.slots
            places = (
                slots[:, None] * links.slot_stride + np.arange(work["size"]) * links.node_stride
            )
            for mirror in {0, links.mirror}:
                work["history"][places + mirror, :, lane] = self._sent(past)
        for step, sums in sums_before(system, nodes, self._channels, self._dt, self._steps):
            for ring, total in zip(work["sums"], sums, strict=True):
                own = ring[:, step, :, lane :: form.lanes]
                padded = np.zeros((own.size // form.components, form.components))
                padded[: total.size] = self._sent(total)
                own[:] = padded.reshape(len(own), -1, form.components).swapaxes(1, 2)

    def _sent(self, z: Values) -> Values:
        return np.stack([z.real, z.imag][: self._form.components], -1)

    def _fill_tables(self, step: int) -> int:
        """Work out what the nodes share from this step on, and return how far that reaches."""
        if step not in self._table_steps:
            self._table_steps = steps = range(step, min(step + STEPS_AT_ONCE, self._steps))
            for lane, K in enumerate(self._K):
                system, lanes = (
                    self._systems[lane],
                    slice(lane, lane + 1 if lane + 1 < len(self._K) else None),
                )
                columns = inputs.of_steps(system, K[step : steps.stop], step, self._dt).values()
                self._work["per_step"][: len(steps), :, lanes] = np.stack([*columns], -1)[..., None]
                if self._form.noise:
                    keys = system.nodes.noise_keys(2 * len(steps), 2 * step)
                    self._work["keys"][: len(steps), :, lanes] = keys.reshape(-1, 4, 1)
        return self._table_steps.stop

    def take_steps(self, samples: Samples, first: int, stop: int, share_out: ShareOut) -> int:
        form, work, means = self._form, self._work, self._work["means"]
        if not np.isfinite(means[first, 0]).any():  # all have diverged
            means[first:] = np.nan
            return self._steps
        stop = min(stop, self._fill_tables(first), first + 1 + _WORK_AT_ONCE // work["size"])
        self._run = self._run or kernel_for(form).given(
            **work,
            numbers=samples.numbers,
            sampled=samples.states,
            points=len(samples.states),
            held=samples.states.shape[1],
        )
        tables = self._table_steps.start, int(samples.first[0])

        def run(passes: range, first_block: int, stop_block: int, settles: bool = False) -> None:
            self._run(passes.start, passes.stop, first_block, stop_block, settles, *tables)

        passes, blocks = range(first * form.passes, stop * form.passes), len(work["block_sums"])
        if self._threads == 1:
            run(passes, 0, blocks, settles=True)
            return stop
        for own in (range(number, number + 1) for number in passes):
            share_out(partial(run, own), blocks)
            run(own, 0, 0, settles=True)
        return stop

    def solution(self, lane: int, moments: Moments, sampled: Integers) -> Solution:
        form, work = self._form, self._work
        watched = work["watched"][:, lane :: form.lanes][:, : work["watched_nodes"]].astype(float)
        looks = self._steps // LOOK_EVERY * form.watches_growth
        growth = watched[watch.GROWTH].mean() / looks if looks else np.inf
        largest = watched[watch.LARGEST : watch.GROWTH]
        found = watch_from(largest, growth, self._systems[lane], self._dt, self._steps)
        zbar = work["means"][:, 0, lane] + 1j * work["means"][:, 1, lane]
        heard = work["heard"][lane].view(complex)[:, 0] if form.scheme.is_general else None
        return Solution(zbar, moments, heard, watch=found)
