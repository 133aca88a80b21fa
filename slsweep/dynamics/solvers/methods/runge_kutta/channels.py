"""How delays that are no multiples of the step are read from stored steps.

A channel is a set of links with a common `lag`. Once a step, each node's input through them is
summed: Y(t) = Σ W z(t − τ + lag dt), with z from a cubic through four stored steps. The stages of a
step then take Y(t − lag dt) from a cubic through four stored sums.

Links that are slower than a step have a channel with a lag of 1, so that their input is known up to
the step's end. Only the others' is extrapolated, which is less exact and can be unstable.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from slsweep.arrays import Booleans, Floats, Integers
from slsweep.dynamics.networks.wiring import Wiring

# The points of a cubic.
TAPS = 4


def lagrange_weights(back: Floats, count: int = TAPS) -> Floats:
    """Return the weights of four samples, oldest first, `back` steps before the newest.

    The polynomial goes through the newest `count` of them.
    """
    weights = np.zeros((*back.shape, TAPS))
    for age in range(count):
        factors = [(back - other) / (age - other) for other in range(count) if other != age]
        weights[..., -1 - age] = np.prod(factors, axis=0)
    return weights


@dataclass(frozen=True, eq=False)
class Channel:
    lag: float
    # Which of the graph's links it has, and their further delays in steps; or None for all links,
    # with no further delay.
    links: Booleans | None = None
    delays: Floats | None = None

    @property
    def sums_skipped(self) -> int:
        """Return how many of the newest sums the stages skip, to lie amid the four they use."""
        return max(round(self.lag) - 2, 0)

    def stage_weights(self, count: int) -> Floats:
        """Return the weights of those four sums, for a step's start, middle and end.

        Only the newest `count` of them are used.
        """
        return lagrange_weights(self.lag - self.sums_skipped - np.array([0, 0.5, 1]), count)

    @cached_property
    def taps(self) -> tuple[Integers, Floats]:
        """Return how many steps back each link's oldest sample lies, and the samples' weights."""
        assert self.delays is not None
        newest = np.maximum(self.delays.astype(np.int64) - 1, 0)
        return newest + TAPS - 1, lagrange_weights(self.delays - newest)


def channels_of(wiring: Wiring, dt: float) -> list[Channel]:
    if (delays := wiring.link_delays) is None or not delays.size:
        return [Channel(wiring.delay / dt)]
    is_slow = delays >= dt
    return [
        Channel(lag, links, np.maximum(delays[links] / dt - lag, 0))
        for lag, links in ((0.0, ~is_slow), (1.0, is_slow))
        if links.any()
    ]


def stored_steps(wiring: Wiring, dt: float) -> tuple[int, int]:
    """Return how many steps of z, and of the sums, a run must be able to look back on."""
    if not wiring.link_count or wiring.graph is None or wiring.graph.lengths is None:
        return 1, Channel(wiring.delay / dt).sums_skipped + TAPS
    return math.ceil(wiring.longest_delay / dt) + TAPS, TAPS
