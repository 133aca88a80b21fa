"""The general method's first try at a step, from what is known before a run: the natural
frequencies, the links and the noise. The run itself then measures whether that was enough.
"""

import math

import numpy as np

from slsweep.dynamics.solvers import guard
from slsweep.dynamics.solvers.steps import (
    MIN_WINDOW_SAMPLES,
    NOISE_AGAINST_CUBIC,
    PHASE_VARIANCE,
    RESOLUTION,
    Steps,
    counts,
    on_the_ladder,
    steps_within,
)
from slsweep.dynamics.solvers.system import System

# The largest products of the step and a rate. For the feedback through extrapolated links, which is
# unstable from 0.3 on; and for a node's relaxation under its links.
_FEEDBACK, _RELAXATION = 0.2, 1.5
# Extrapolation amplifies noise. At this product it adds 1 % to a variance.
_NOISY_FEEDBACK = 0.09


def _longest_for_links(system: System, dt: float) -> float:
    """Return the longest step that the links allow. `dt` decides which of them are extrapolated."""
    nodes, wiring = system.nodes, system.wiring
    pull = system.coupling.weight * abs(system.coupling.K)
    own = max(extreme.oscillator.rate(0.0) for extreme in nodes.extremes())
    own *= not nodes.oscillator.phases_only
    rate = max(
        pull * wiring.gain(dt) / (_NOISY_FEEDBACK if nodes.is_noisy else _FEEDBACK),
        (own + pull * wiring.largest_strength) / _RELAXATION,
    )
    # How far the drive may move a frequency. Diffusive coupling damps a rhythm that it moves far.
    shift = pull * wiring.gain()
    if own and system.coupling.kind.startswith("diffusive"):
        shift = min(shift, own)
    shift += nodes.oscillator.forced_rate(system.force.h)
    frequencies = system.frequency_in_frame + shift, system.frequency + shift
    longest = guard.longest_for_hearing(system, dt, *frequencies)
    return min(longest, 1 / rate) if rate else longest


def longest_noisy_step(system: System) -> float:
    """Return the longest step that the noise allows.

    It is as all to all, but noise keeps a faint cycle from being fainter than √D.
    """
    nodes, oscillator = system.nodes, system.nodes.oscillator
    if not nodes.is_noisy:
        return math.inf
    D, shear = (
        np.maximum(nodes.per_node("D", nodes.D), 1e-300),
        nodes.per_node("shear", oscillator.shear),
    )
    square = (
        nodes.per_node("alpha", oscillator.constants[0])
        if oscillator.is_circular
        else oscillator.radius**2
    )
    longest = PHASE_VARIANCE * square / (2 * D * (1 + shear**2))
    if oscillator.is_circular and not oscillator.phases_only:
        longest = np.maximum(longest, NOISE_AGAINST_CUBIC / np.sqrt(D * (1 + shear**2)))
    return float(np.min(longest))


def first_steps(system: System, omega_probe: float, window: float, dt: float | None) -> Steps:
    frequency = max(system.frequency, omega_probe)
    own = max(extreme.oscillator.rate(frequency) for extreme in system.nodes.extremes())
    interval = on_the_ladder(1 / max(own / RESOLUTION, MIN_WINDOW_SAMPLES / window))
    if dt is not None:
        rate = max(own, RESOLUTION / _longest_for_links(system, dt))
        return Steps(dt, steps_within(interval, dt), rate)
    noisy = longest_noisy_step(system)
    for count in counts():
        dt, longest = interval / count, _longest_for_links(system, interval / count)
        if dt <= min(longest, noisy):
            return Steps(dt, count, max(own, RESOLUTION / longest))
    raise AssertionError("the counts have no end")
