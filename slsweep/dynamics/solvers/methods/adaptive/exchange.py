"""The code by which nodes tell each other what they send, and hear it again as cubics in time.

Each stream has a ring of its last steps: over (channel, tile, slot, lane), or over the slots alone
for a mean. `rings` makes the arrays.
"""

from typing import Any

import numpy as np

from slsweep.dynamics.equations.expressions import TIME, Expression, leaf
from slsweep.dynamics.equations.hearing import HEARD, Input, Route, Stream, inputs_of
from slsweep.dynamics.equations.sums import as_sent
from slsweep.dynamics.equations.values import Value
from slsweep.dynamics.solvers.methods.adaptive.problem import sides_of
from slsweep.dynamics.solvers.methods.adaptive.tile import Tile, Writer, where
from slsweep.dynamics.solvers.methods.runge_kutta.channels import TAPS
from slsweep.dynamics.solvers.methods.runge_kutta.form import LinkForm, Tiling
from slsweep.dynamics.solvers.methods.runge_kutta.links import LinkCode

# An input has a cubic's four coefficients, and an estimate of that cubic's error.
TERMS, READ = TAPS + 1, TAPS + 1


class Exchange:
    """Writes that code for one step."""

    def __init__(self, writer: Writer, links: LinkForm | None, step: Value) -> None:
        self._writer, self._code, self._program = writer, writer.code, writer.program
        self._links, self._step, self._width = links, step, writer.width

    def _ring(self, stream: Stream, tile: Tile | None, channel: int, back: Any) -> tuple[Any, Any]:
        """Return the ring, and the key of the entry so many steps ago."""
        number = self._program.streams.index(stream)
        ring, kept = self._code.array(f"ring {number}", float), self._code.integer(f"kept {number}")
        slot = (self._step - back) & (kept - 1)
        if tile is None or stream.route is Route.ALL:
            return ring, slot
        row = self._code.integer("tile_count") * channel + tile.number
        return ring, ((row * kept + slot) * self._width, self._width)

    def _keep(self, stream: Stream, tile: Tile | None, value: Any, channel: int = 0) -> None:
        ring, key = self._ring(stream, tile, channel, 0)
        ring[key] = value

    def terms(self, heard: Input, tile: Tile | None, count: int = TERMS) -> list[Any]:
        """Return the first so many TERMS. The cubic is in the share of the step.

        A mean needs no tile.
        """
        number, found = self._program.inputs.index(heard), [0] * count
        weights = self._code.array(f"weights {number}", float)
        is_linked = heard.stream.route is Route.LINKS
        for channel in range(self._links.channels if self._links and is_linked else 1):
            skipped = self._code.array(f"skipped {number}", np.int64)[channel]
            places = [self._ring(heard.stream, tile, channel, skipped + age) for age in range(READ)]
            newest, *older = (ring[key] for ring, key in places)
            found[0] += newest
            # About the newest, so that the weights' rounding costs a steady value nothing.
            for age, value in enumerate(() if self._program.definition.is_map else older):
                for term in range(count):
                    weight = weights[(channel * TERMS + term) * (READ - 1) + age]
                    found[term] += weight * (value - newest)
        return found

    def _now(self, roots: list[Expression], tile: Tile) -> list[Any]:
        known = {x: tile[x] for x in self._program.variables}
        known[leaf(TIME)] = self._step.astype(float) * self._writer.setting("dt")
        known |= {leaf(HEARD, own): self.terms(own, tile, 1)[0] for own in inputs_of(roots)}
        return tile.values(roots, known)

    def write(self) -> None:
        for streams in self._program.rounds:
            linked = [stream for stream in streams if stream.route is Route.LINKS]
            if plain := [stream for stream in streams if stream.route is not Route.PAIRS]:
                self._send(plain, linked)
            if linked:
                self._sum_links(linked)
            for stream in streams:
                if stream.route is Route.PAIRS:
                    self._sum_pairs(stream)

    def _link_code(self, linked: list[Stream], step: Value) -> LinkCode:
        assert self._links
        return LinkCode(self._code, Tiling(float, 1, len(linked), self._width, self._links), step)

    def _send(self, streams: list[Stream], linked: list[Stream]) -> None:
        code, means = self._code, [stream for stream in streams if stream.route is Route.ALL]
        totals = code.scratch(max(len(means), 1) * self._width, float)
        for place in range(len(means)):
            totals[place * self._width, self._width] = 0
        # It stores what is sent after its step.
        links = self._link_code(linked, self._step - 1) if linked else None
        with self._writer.tiles() as tile:
            sent = dict(zip(streams, self._now([own.sent for own in streams], tile), strict=True))
            for stream in streams:
                if stream.route is Route.OWN:
                    self._keep(stream, tile, sent[stream])
            for place, stream in enumerate(means):
                totals[place * self._width, self._width] += where(
                    tile["is element"], sent[stream], 0
                )
            if links:
                links.store([sent[stream] for stream in linked], tile.number * self._width)
        for place, stream in enumerate(means):
            total: Any = sum(totals[place * self._width + lane] for lane in range(self._width))
            self._keep(stream, None, total / code.integer("size").astype(float))

    def _sum_links(self, linked: list[Stream]) -> None:
        assert self._links
        links = self._link_code(linked, self._step)
        links.sum_ahead(self._code.whole(0), self._code.integer("size"))
        with self._writer.tiles() as tile:
            for channel in range(self._links.channels):
                sums = links.sums(channel, tile.number * self._width)
                for stream, total in zip(linked, sums, strict=True):
                    self._keep(stream, tile, total, channel)

    def _sum_pairs(self, stream: Stream) -> None:
        """The sources' parts have a history over (slot, part, node). Links come in whole tiles."""
        code, (of_sources, of_targets) = self._code, sides_of(stream.sent)
        history = code.array(f"sources {self._program.streams.index(stream)}", float)
        stride, kept = code.integer("tile_count") * self._width, code.integer("sources_kept")

        def place(back: Any, part: int) -> Any:
            return (((self._step - back) & (kept - 1)) * len(of_sources) + part) * stride

        with self._writer.tiles() as tile:
            for part, sent in enumerate(self._now([*map(as_sent, of_sources)], tile)):
                history[place(0, part) + tile.number * self._width, self._width] = sent

        def gather(link: Value, lane: Value) -> None:
            source, back = (code.array(name, np.int64)[link] for name in ("pair_sources", "backs"))
            taps = code.array("taps", float).at(link * TAPS)
            for part in range(len(of_sources)):
                sent = (history[place(back - tap, part) + source] for tap in range(TAPS))
                gathered[part * self._width + lane] = sum(
                    taps[tap] * own for tap, own in enumerate(sent)
                )

        gathered, own, sums = (
            code.scratch(count * self._width, float)
            for count in (len(of_sources), len(of_targets), 1)
        )
        with self._writer.tiles() as tile:
            for part, value in enumerate(self._now(of_targets, tile)):
                own[part * self._width, self._width] = value
            starts = code.array("pair_starts", np.int64).at(tile.number * self._width)
            with code.loop(0, self._width) as node:
                total = tile.local(0)
                with code.loop(starts[node], starts[node + 1], self._width) as first:
                    with code.loop(0, self._width) as lane:
                        gather(first + lane, lane)
                    known = {
                        part: own[at * self._width + node] for at, part in enumerate(of_targets)
                    }
                    known |= {
                        part: gathered[at * self._width, self._width]
                        for at, part in enumerate(of_sources)
                    }
                    (term,) = tile.values([stream.sent], known)
                    total.value += code.array("pair_weights", float)[first, self._width] * term
                sums[node] = sum(total.value.picked([lane]) for lane in range(self._width))
            self._keep(stream, tile, sums[0, self._width])
