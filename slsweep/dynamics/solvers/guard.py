"""Whether a run's step and samples were fine enough, from what the run measured of itself."""

import math
from typing import NamedTuple

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.solvers.system import System

# A run looks at its nodes after every so many steps. It is a prime, so as to meet every phase.
LOOK_EVERY = 11
# Each measure is a running RMS over about so many looks, which evens out noise and single spikes.
# But one burst of turning between two samples loses a turn.
MEMORIES = (16, 16, 1)
# A node's size is the largest |z|² of late. It fades by this factor with each look.
FADING = 0.7
# A node that turns further than this in a step, beyond the bulk of g, sets the step for no other.
_FAR_TURN = 0.25
# All to all, so many like nodes are a fair sample.
_SAMPLE = 256

# The error of a step, as a share of a node's size. Noise keeps fast modes astir, whose errors die
# with them, and its own steps err by more.
_ERROR, _NOISY_ERROR = 1e-3, 5e-3
# The largest products of the step and the rate of a node's input, where that is extrapolated and
# where it is interpolated. Either errs by at most 0.2 % of the coupling.
_EXTRAPOLATED, _INTERPOLATED = 0.28, 0.45
# The errors of those two cubics, as multiples of (rate × dt)⁴.
_OF_EXTRAPOLATION, _OF_INTERPOLATION = 0.35, 0.03
# Diffusive coupling nearly cancels in a collective mode. Its error may be this share of that mode's
# own rate of growth or decay.
_SHARE_OF_GROWTH = 0.003
# The angle by which the fastest rhythm may advance between samples: with a probe, and without.
FINE_SAMPLES, COARSE_SAMPLES = 0.8, 2.0
# A run stands unless it is this much too coarse, so that few are done twice.
SLACK = 1.25


class Watch(NamedTuple):
    """The largest values that any node had at any time. Rates do not count a node's distance from
    the bulk of g.
    """

    # The gap between RK4 and the third-order method that is embedded in it, over the node's size.
    error: float
    # |z′|/|z| in the frame of the stored sums, and the angular speed of z.
    motion: float
    turning: float
    # The mean rate at which the uncoupled nodes grow or decay, or infinity if it is not needed.
    growth: float = math.inf


def watched_count(system: System) -> int:
    """Return how many nodes a run looks at."""
    nodes = system.nodes
    return nodes.size if system.wiring.graph or nodes.table else min(nodes.size, _SAMPLE)


def watch_from(largest: Floats, growth: float, system: System, dt: float, steps: int) -> Watch:
    """Return the watch, from each node's largest running means of the three squares."""
    nodes, looks = system.nodes, max(steps // LOOK_EVERY, 1)
    filled = 1 - (1 - 1 / np.array(MEMORIES)[:, None]) ** looks
    beyond = nodes.beyond_the_bulk(nodes.drawn(slice(0, largest.shape[1])).omega)
    found = np.sqrt(largest / filled)  # the means began at 0
    found[1:] -= beyond
    counts = (beyond * dt < _FAR_TURN) | (not nodes.oscillator.is_circular)
    error, motion, turning = found[:, counts].max(axis=1, initial=0).tolist()
    return Watch(error, motion, turning, growth)


def longest_for_error(system: System, dt: float, error: float) -> float:
    allowed = _NOISY_ERROR if system.nodes.is_noisy else _ERROR
    return dt * (allowed / error) ** 0.25 if error else math.inf


def longest_for_hearing(system: System, dt: float, motion: float, turning: float) -> float:
    """Return the longest step at which cubics follow what is sent at these rates."""
    wiring = system.wiring
    is_extrapolated = system.coupling.K and wiring.gain(dt)
    rate = motion / (_EXTRAPOLATED if is_extrapolated else _INTERPOLATED)
    if wiring.longest_delay > wiring.delay:  # each link is read from z itself
        rate = max(rate, turning / _INTERPOLATED)
    return 1 / rate if rate > 0 else math.inf


def longest_for_growth(system: System, dt: float, frequency: float, growth: float) -> float:
    """Return the longest step at which the cubics' error is small beside that rate of growth."""
    wiring = system.wiring
    share = _OF_EXTRAPOLATION * wiring.gain(dt) + _OF_INTERPOLATION * wiring.gain()
    rate = frequency * (abs(system.coupling.K) * share / (_SHARE_OF_GROWTH * growth)) ** 0.25
    return 1 / rate if rate else math.inf


def longest_interval(turning: float, has_probe: bool) -> float:
    return (FINE_SAMPLES if has_probe else COARSE_SAMPLES) / turning if turning > 0 else math.inf
