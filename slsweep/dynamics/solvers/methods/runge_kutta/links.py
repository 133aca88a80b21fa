"""The sums over links, and the history that they read: its arrays, and the code.

A node's history holds, for each stored step, each component of every lane. Links come in fours:
four without lengths, each one load; or the four taps of one link, side by side in memory. Each of
the four has a sum of its own, so a lane adds the same numbers in the same order however many lanes
there are.

A link that is many steps long is summed for several steps at once, which share their taps. That
takes little more than one load for each link and step.
"""

from typing import Any, NamedTuple

import numpy as np

from slsweep.arrays import Integers, Values
from slsweep.dynamics.equations.equations import State
from slsweep.dynamics.equations.machine import Code, Local
from slsweep.dynamics.equations.values import Value
from slsweep.dynamics.networks.wiring import Graph
from slsweep.dynamics.solvers.methods.runge_kutta.channels import TAPS, Channel
from slsweep.dynamics.solvers.methods.runge_kutta.form import LinkForm, Tiling

# A long link's history is asked for so many links before its turn.
_PREFETCHED = 3


def steps_ahead(components: int, real: Any) -> int:
    """Return how many steps a long link is summed for at once. Their sums fill eight registers."""
    return max(32 // (components * np.dtype(real).itemsize), 1)


class LinkArrays(NamedTuple):
    # Where each node's fours start: a row for each channel, and perhaps one for the long links.
    starts: Integers
    # Each link's place in the history, as a number of nodes; and the fours' weights.
    offsets: Integers
    weights: Values
    # The history keeps `slots` steps in a ring. With lengths it keeps each again, `mirror` further
    # on, so that no link's taps wrap around.
    slots: int
    slot_stride: int
    node_stride: int
    mirror: int

    def form(self, channels: int) -> LinkForm:
        return LinkForm(channels, self.mirror > 0, len(self.starts) > channels)


def links_of(
    graph: Graph, channels: list[Channel], depth: int, real: Any, ahead: int
) -> LinkArrays:
    """Return the graph's links as arrays. Long links are summed for `ahead` steps at once."""
    matrix, slots = graph.weights, depth + 1
    if channels[0].links is None:  # rows are filled up to whole fours with links of weight 0
        counts = np.diff(matrix.indptr)
        starts = np.append(0, np.cumsum(-(-counts // TAPS), dtype=np.int64))
        places = np.repeat(TAPS * starts[:-1] - matrix.indptr[:-1], counts)
        places += np.arange(matrix.nnz)
        offsets, weights = np.zeros(TAPS * starts[-1], np.int32), np.zeros(TAPS * starts[-1], real)
        offsets[places], weights[places] = matrix.indices, matrix.data
        return LinkArrays(starts[None], offsets, weights, slots, graph.size, 1, 0)
    parts, before = [], 0
    for channel in channels:
        assert channel.links is not None
        (back, shares), links = channel.taps, np.flatnonzero(channel.links)
        is_long = (back >= TAPS + ahead - 2) & (channel is channels[-1])
        for chosen in (~is_long, is_long)[: 1 + is_long.any()]:
            own = links[chosen]
            oldest = matrix.indices[own].astype(np.int64) * 2 * slots - back[chosen]
            weighted = (shares[chosen] * matrix.data[own, None]).astype(real)
            starts = before + np.searchsorted(own, matrix.indptr)
            parts.append((starts[None], oldest, weighted.ravel()))
            before += own.size
    starts, offsets, weights = map(np.concatenate, zip(*parts, strict=True))
    offsets = np.pad(offsets, (0, _PREFETCHED))
    return LinkArrays(starts, offsets, weights, slots, 1, 2 * slots, slots)


class LinkCode:
    """Writes the code for the links of one step."""

    def __init__(self, code: Code, form: Tiling, step: Value) -> None:
        self._code, self._form, self._links, self._step = code, form, form.links, step
        self._size, self._history = code.integer("size"), code.array("history", form.real)
        self._weights = code.array("weights", form.real)
        self._offsets = code.array("offsets", np.int64 if form.links.has_lengths else np.int32)
        # The numbers that a node stores for a step, and the steps of a long link's sums.
        self._stored = form.components * form.lanes
        self._ahead = steps_ahead(form.components, form.real)
        slots, stride = code.integer("slots"), code.integer("slot_stride")
        self._cursor = step % slots * stride + code.integer("mirror")
        self._next = (step + 1) % slots * stride
        # Over (component, node of a tile, lane).
        self._tile = code.scratch(form.components * form.width, form.real)
        for component in range(form.components):
            self._tile[component * form.width, form.width] = 0

    def _fours_of(self, row: int, node: Value) -> Any:
        starts, place = self._code.array("starts", np.int64), (self._size + 1) * row + node
        return self._code.loop(starts[place], starts[place + 1])

    def _zeros(self, count: int) -> Local:
        return Local(self._code, self._code.constant(0, self._form.real, count))

    def sum_ahead(self, start: Value, stop: Value) -> None:
        """Sum these nodes' long links for the next steps, if their sums are used up."""
        if not self._links.has_long_links:
            return
        code, count = self._code, self._stored * self._ahead
        with code.when(self._step % self._ahead == 0), code.loop(start, stop) as node:
            total = self._zeros(count)
            with self._fours_of(self._links.channels, node) as link:
                oldest = self._history.at((self._offsets[link] + self._cursor) * self._stored)
                weights = self._weights.at(TAPS * link)
                # Each link has a sum of its own, so that it need not wait for the last.
                total.value += sum(
                    weights[at] * oldest[at * self._stored, count] for at in range(TAPS)
                )
                if self._form.lanes > 1:  # their history outgrows the L2 cache
                    coming = self._offsets[link + _PREFETCHED] + self._cursor
                    self._history.at(coming * self._stored).prefetch(count + 3 * self._stored)
            code.array("ahead", self._form.real)[node * count, count] = total.value

    def sums(self, channel: int, first: Value) -> State:
        """Return each component's sum over the channel, for the tile that starts at this node."""
        code, form = self._code, self._form
        with code.loop(first, np.minimum(first + form.tile_nodes, self._size)) as node:
            total = self._sum(channel, node)
            if self._links.has_long_links and channel == self._links.channels - 1:
                place = (node * self._ahead + self._step % self._ahead) * self._stored
                total = total + code.array("ahead", form.real)[place, self._stored]
            for component in range(form.components):
                own = total.picked(range(component * form.lanes, (component + 1) * form.lanes))
                self._tile[component * form.width + (node - first) * form.lanes, form.lanes] = own
        return [self._tile[row * form.width, form.width] for row in range(form.components)]

    def _sum(self, channel: int, node: Value) -> Value:
        stored, has_lengths = self._stored, self._links.has_lengths
        # The narrow taps of one link fill one register together.
        together = TAPS if has_lengths and self._form.lanes == 1 else 1
        totals = [self._zeros(together * stored) for _ in range(TAPS // together)]
        with self._fours_of(channel, node) as four:
            for number, total in enumerate(totals):
                entry = TAPS * four + number
                offset = self._offsets[four if has_lengths else entry].astype(np.int64)
                sent = self._history.at((offset + self._cursor) * stored)
                spread = [at // stored for at in range(together * stored)]
                weight = self._weights[entry, together].picked(spread)
                total.value += weight * sent[number * stored * has_lengths, together * stored]
        a, b, c, d = (
            total.value.picked(range(at, at + stored))
            for total in totals
            for at in range(0, together * stored, stored)
        )
        return (a + b) + (c + d)  # type: ignore[no-any-return]

    def store(self, sent: State, first: Value) -> None:
        """Put what a tile sends after this step into the history."""
        code, form = self._code, self._form
        for component, values in enumerate(sent):
            self._tile[component * form.width, form.width] = values
        with code.loop(first, np.minimum(first + form.tile_nodes, self._size)) as node:
            place = self._next + node * code.integer("node_stride")
            for component in range(form.components):
                own = self._tile[component * form.width + (node - first) * form.lanes, form.lanes]
                for copy in (0, code.integer("mirror"))[: 1 + self._links.has_lengths]:
                    at = (place + copy) * self._stored + component * form.lanes
                    self._history[at, form.lanes] = own
