"""The arrays that `exchange` reads, with the past already in them."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.equations.expressions import Expression
from slsweep.dynamics.equations.hearing import Input, Route, Stream
from slsweep.dynamics.equations.sums import as_sent
from slsweep.dynamics.solvers.blocks import aligned_zeros
from slsweep.dynamics.solvers.methods.adaptive.exchange import READ
from slsweep.dynamics.solvers.methods.adaptive.problem import Problem, Stage, sides_of
from slsweep.dynamics.solvers.methods.adaptive.tile import width_of
from slsweep.dynamics.solvers.methods.runge_kutta.channels import (
    TAPS,
    Channel,
    channels_of,
    lagrange_weights,
    stored_steps,
)
from slsweep.dynamics.solvers.methods.runge_kutta.form import LinkForm
from slsweep.dynamics.solvers.methods.runge_kutta.links import links_of, steps_ahead

_SHARES = np.linspace(0, 1, TAPS)
# By age, from the newest on.
_FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1])
# A cubic errs by this multiple of the fourth difference, within its samples and a step beyond them.
# The first is five times what a smooth signal needs, to allow for corners and jumps.
# The second includes what the last step's final slope carries over.
_OF_INTERPOLATION, _OF_EXTRAPOLATION = 0.12, 0.44
# With its source, weight and taps; and what making those takes.
_BYTES_PER_PAIR = 200
# The past is worked out for about so many steps of a node or a link at once.
_AT_ONCE = 1 << 20


def _slots(count: float) -> int:
    return 1 << math.ceil(math.log2(count))


class Rings:
    def __init__(self, problem: Problem, dt: float, real: Any = float) -> None:
        self._width = width_of(real)
        self._problem, self._program, self._dt = problem, problem.program, dt
        self._padded = -(-problem.count // self._width) * self._width
        self._linked = [stream for stream in self._program.streams if stream.route is Route.LINKS]
        self._paired = [stream for stream in self._program.streams if stream.route is Route.PAIRS]
        self._channels = channels_of(problem.wiring, dt) if self._linked else []
        self._kept = dict.fromkeys(self._program.streams, 1)
        for number in range(problem.stages * bool(self._kept)):
            stage = problem.stage(number)
            for heard in self._program.inputs:
                needed = _slots(max(self._lags(heard, stage)) + 1 + READ)
                self._kept[heard.stream] = max(self._kept[heard.stream], needed)
        self._sources_kept = _slots(problem.wiring.longest_delay / dt + 1 + TAPS)
        self.link_form: LinkForm | None = None

    def _channels_of(self, stream: Stream) -> list[Channel]:
        return self._channels if stream.route is Route.LINKS else [Channel(0.0)]

    def _lags(self, heard: Input, stage: Stage) -> list[float]:
        """Return by how many steps each channel is heard late."""
        return [
            own.lag + stage.lag(heard.lag) / self._dt for own in self._channels_of(heard.stream)
        ]

    @property
    def bytes_held(self) -> int:
        problem, (depth, _) = self._problem, stored_steps(self._problem.wiring, self._dt)
        numbers = 2 * depth * len(self._linked) * self._padded
        for stream, kept in self._kept.items():
            width = 1 if stream.route is Route.ALL else self._padded
            numbers += len(self._channels_of(stream)) * width * kept
        for stream in self._paired:
            numbers += self._sources_kept * len(sides_of(stream.sent)[0]) * self._padded
        pairs = problem.wiring.link_count if problem.wiring.graph else problem.size**2
        return 8 * numbers + _BYTES_PER_PAIR * pairs * bool(self._paired)

    def weights(self, stage: Stage) -> dict[str, Any]:
        """Return, for each input, the newest slots to skip, and what gives its TERMS."""
        found = {}
        for number, heard in enumerate(self._program.inputs):
            channels, weights = [Channel(lag) for lag in self._lags(heard, stage)], []
            is_map = self._program.definition.is_map
            skipped = [round(own.lag) if is_map else own.sums_skipped for own in channels]
            for channel in channels:
                at_shares = lagrange_weights(channel.lag - channel.sums_skipped - _SHARES)[:, ::-1]
                cubic = np.linalg.solve(np.vander(_SHARES, increasing=True), at_shares)
                error = _OF_INTERPOLATION if channel.lag >= 1 else _OF_EXTRAPOLATION
                weights.append([*np.pad(cubic, [(0, 0), (0, 1)]), error * _FOURTH_DIFFERENCE])
            found[f"weights {number}"] = np.ascontiguousarray(np.array(weights)[..., 1:])
            found[f"skipped {number}"] = np.array(skipped, np.int64)
        return found

    def _past(self, stage: Stage, count: int, value_at: Callable[[Floats], Any]) -> Floats:
        """Return the values over (step, element or 1), for so many steps before 0."""
        times = self._dt * np.arange(-1 if stage.has_steady_past else -count, 0)[:, None]
        links = self._problem.graph.weights.nnz if self._linked or self._paired else 0
        portions = np.array_split(
            times, min(times.size * (self._padded + links) // _AT_ONCE + 1, times.size)
        )
        values = np.concatenate([value_at(own) + 0 * own for own in portions])
        return np.broadcast_to(values, (count, values.shape[1]))

    def _in_tiles(self, past: Floats) -> Floats:
        found = np.zeros((len(past), self._padded))
        found[:, : self._problem.count] = past
        return found

    def _past_of(self, stage: Stage, count: int, root: Any) -> Floats:
        return self._in_tiles(self._past(stage, count, lambda t: stage.values([root], t)[0]))

    def arrays(self, stage: Stage) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for number, stream in enumerate(self._program.streams):
            found[f"kept {number}"] = self._kept[stream]
            found[f"ring {number}"] = self._ring(stream, stage)
            if stream.route is Route.PAIRS:
                sent = map(as_sent, sides_of(stream.sent)[0])
                past = [self._past_of(stage, self._sources_kept, own) for own in sent]
                found[f"sources {number}"] = np.ascontiguousarray(np.stack(past, 1))
        found |= self._for_links(stage) if self._linked else {}
        return found | self._for_pairs() if self._paired else found

    def views(
        self, arrays: Mapping[str, Any], is_chosen: Callable[[Expression], bool]
    ) -> tuple[list[Floats], list[Floats]]:
        """Return where the past of the chosen quantities is kept, and their sums for coming steps.

        A node's own ring has the tile and the lane as its last axes.
        """
        past, ahead = [], []
        for number, stream in enumerate(self._program.streams):
            ring = arrays[f"ring {number}"]
            if is_chosen(stream.sent):
                past.append(ring if stream.route is Route.ALL else ring.swapaxes(1, 2))
            for at, part in enumerate(sides_of(stream.sent)[0] if stream in self._paired else ()):
                past += [arrays[f"sources {number}"][:, at]] * is_chosen(part)
        for component, stream in enumerate(self._linked):
            if is_chosen(stream.sent):
                past.append(arrays["history"][:, component])
                ahead.append(arrays["ahead"][..., component])
        return past, ahead

    def _ring(self, stream: Stream, stage: Stage) -> Floats:
        kept, rings = self._kept[stream], []
        if stream.route is Route.ALL:
            return self._past(stage, kept, partial(stage.sent, stream)).flatten()
        for channel in self._channels_of(stream):
            delays = None
            if stream.route is Route.LINKS:  # the channel's lag is not yet in its ring
                delays = self._problem.link_delays - channel.lag * self._dt
                delays = (
                    delays if channel.links is None else np.where(channel.links, delays, np.nan)
                )
            past = self._in_tiles(
                self._past(stage, kept, partial(stage.sent, stream, delays=delays))
            )
            rings.append(past.reshape(kept, -1, self._width).swapaxes(0, 1))
        return np.array(rings, order="C")

    def _for_links(self, stage: Stage) -> dict[str, Any]:
        size, components = self._problem.size, len(self._linked)
        (depth, _), ahead = (
            stored_steps(self._problem.wiring, self._dt),
            steps_ahead(components, float),
        )
        links = links_of(self._problem.graph, self._channels, depth, float, ahead)
        self.link_form = links.form(len(self._channels))
        history = aligned_zeros(((links.slots + links.mirror) * size, components), float)
        slots = np.arange(-depth, 0) % links.slots
        places = slots[:, None] * links.slot_stride + np.arange(size) * links.node_stride
        for component, stream in enumerate(self._linked):
            past = self._past_of(stage, depth, stream.sent)[:, :size]
            history[places, component] = history[places + links.mirror, component] = past
        ahead_sums = aligned_zeros((size, ahead, components), float)
        return links._asdict() | {"history": history, "ahead": ahead_sums}

    def _for_pairs(self) -> dict[str, Any]:
        """Each node's links are filled up to whole tiles, with its last link at a weight of 0."""
        matrix = self._problem.graph.weights
        counts = np.pad(np.diff(matrix.indptr), (0, self._padded - self._problem.size))
        starts = np.append(0, np.cumsum(-(-counts // self._width) * self._width, dtype=np.int64))
        nodes = np.repeat(np.arange(self._padded), np.diff(starts))
        within = np.arange(starts[-1]) - starts[nodes]
        links = matrix.indptr[nodes] + np.minimum(within, counts[nodes] - 1)
        backs, taps = Channel(0.0, None, self._problem.link_delays[links] / self._dt).taps
        return {
            "sources_kept": self._sources_kept,
            "pair_starts": starts,
            "pair_sources": matrix.indices[links].astype(np.int64),
            "pair_weights": matrix.data[links] * (within < counts[nodes]),
            "backs": backs,
            "taps": taps,
        }
