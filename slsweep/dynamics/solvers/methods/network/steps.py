"""The network method's step, from a point's own frequencies, coupling and noise.

Steps come from a coarse ladder, so that points with different K can share a pass.
"""

import math
from dataclasses import dataclass

import numpy as np

from slsweep.dynamics.solvers.steps import (
    MIN_WINDOW_SAMPLES,
    NOISE_AGAINST_CUBIC,
    PHASE_VARIANCE,
    RESOLUTION,
    Steps,
    on_the_ladder,
)
from slsweep.dynamics.solvers.system import System

# The largest products of the step and a rate. For the frequency of a node's input, where that is
# extrapolated and where it is interpolated; either errs by at most 0.2 % of the coupling.
_EXTRAPOLATED, _INTERPOLATED = 0.28, 0.45
# For the feedback through extrapolated links, which is unstable from 0.3 on; and for a node's own
# relaxation under its coupling.
_FEEDBACK, _RELAXATION = 0.2, 1.5
# Extrapolation amplifies noise. At this product it adds 1 % to a variance.
_NOISY_FEEDBACK = 0.09
# The angle by which the fastest rhythm may advance between samples: with a probe, and without.
FINE_SAMPLES, COARSE_SAMPLES = 0.8, 2.0
# Diffusive coupling nearly cancels in a collective mode. Its error may be this share of that mode's
# own rate of growth or decay.
_SHARE_OF_GROWTH = 0.003


@dataclass(frozen=True)
class _Rates:
    # What the uncoupled nodes and the force need.
    own: float
    # The highest frequency of z; and that of a node's input, in the frame in which it is stored.
    signal: float
    heard: float
    # The same without the coupling's part.
    heard_uncoupled: float
    relaxation: float
    # K, as far as it counts for each unit of weight.
    pull: float
    # The slow rate that diffusive coupling must not disturb.
    growth: float


def _rates(system: System, omega_probe: float, window: float) -> _Rates:
    """Return the frequencies and rates of this point that limit its step."""
    nodes, coupling, wiring, force = system.nodes, system.coupling, system.wiring, system.force
    oscillator, extremes = nodes.oscillator, [extreme.oscillator for extreme in nodes.extremes()]
    largest_shear = max(abs(extreme.shear) for extreme in extremes)
    shear = math.hypot(1, largest_shear)
    forced = [*getattr(force, "lines", [force.omega])] * bool(force.h)
    frequencies = np.array([*nodes.bulk_frequencies, *forced])
    frequency = max(np.abs(frequencies).max(), nodes.fastest_frequency, abs(omega_probe))
    h = force.h * np.abs(nodes.per_node("force", 1.0)).max()
    push = shear * max(extreme.forced_rate(h) for extreme in extremes)
    own = max(*(extreme.rate(frequency) for extreme in extremes), 3 * push)

    pull = coupling.weight * abs(coupling.K) * shear
    shift, stiffness, growth = pull * wiring.gain(), pull * wiring.largest_strength, math.inf
    is_diffusive = coupling.kind.startswith("diffusive")
    has_amplitude = oscillator.is_circular and not oscillator.phases_only
    alpha = np.atleast_1d(nodes.per_node("alpha", oscillator.constants[0]))
    if is_diffusive and has_amplitude:
        growth = max(np.abs(alpha).mean(), np.mean(nodes.per_node("D", nodes.D)) ** 0.5, 1 / window)
    if is_diffusive and has_amplitude and _only_attracts(system):
        # A rhythm that a delay pulls further from its own frequency than this is damped away.
        shift = min(shift, math.sqrt(2 * max(alpha.max(), growth) * shift * shear))
    elif has_amplitude:  # the coupling inflates the cycle, and shear makes a frequency of that
        shift += largest_shear * _own_inflation(system) * is_diffusive
        stiffness += 2 * shift
    elif oscillator.phases_only:  # a phase feels its source's radius over its own
        stiffness *= (alpha.max() / alpha.min()) ** 0.5
    if coupling.self_factor.imag:
        shift += pull * wiring.largest_strength * abs(coupling.self_factor.imag)
    if oscillator.is_circular and not coupling.through_x:
        heard = np.abs(frequencies - nodes.central_frequency).max()
    else:
        heard = frequency
    radial = max(extreme.rate(0.0) for extreme in extremes) * (not oscillator.phases_only)
    shift += push
    return _Rates(own, frequency + shift, heard + shift, heard, radial + stiffness, pull, growth)


def _only_attracts(system: System) -> bool:
    coupling, graph = system.coupling, system.wiring.graph
    return coupling.K > 0 and not coupling.lag and not (graph and graph.has_negative_weights)


def _own_inflation(system: System) -> float:
    """Return the most that diffusive coupling's term −K e^{−iβ} s z adds to a node's α."""
    coupling, graph = system.coupling, system.wiring.graph
    added = -coupling.K * coupling.lag_factor.real * (graph.strengths if graph else np.ones(1))
    return float(added.max(initial=0))


def _fastest_rate(system: System, rates: _Rates, dt: float) -> float:
    """Return the fastest rate, scaled so that the step may be RESOLUTION over it.

    It depends on `dt`, which decides which links are slow.
    """
    wiring = system.wiring
    feedback, everything = rates.pull * wiring.gain(dt), rates.pull * wiring.gain()
    # The errors of the two cubics, as multiples of (frequency × dt)⁴.
    error = 0.35 * feedback + 0.03 * everything
    steep = [
        rates.heard / (_EXTRAPOLATED if feedback else _INTERPOLATED),
        rates.signal / _INTERPOLATED * (wiring.longest_delay > wiring.delay),
        rates.heard_uncoupled * (error / (_SHARE_OF_GROWTH * rates.growth)) ** 0.25,
        feedback / (_NOISY_FEEDBACK if system.nodes.is_noisy else _FEEDBACK),
        rates.relaxation / _RELAXATION,
    ]
    return RESOLUTION * max(steep)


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


def network_steps(system: System, omega_probe: float, window: float, dt: float | None) -> Steps:
    rates = _rates(system, omega_probe, window)
    interval = on_the_ladder(1 / max(rates.own / RESOLUTION, MIN_WINDOW_SAMPLES / window))
    while interval * rates.signal > (FINE_SAMPLES if omega_probe else COARSE_SAMPLES):
        interval /= 2
    if dt is not None:
        rate = max(_fastest_rate(system, rates, dt), rates.own)
        return Steps(dt, max(1, math.floor(interval / dt + 1e-9)), rate)
    count, noisy = 1, longest_noisy_step(system)
    while True:
        dt, rate = interval / count, _fastest_rate(system, rates, interval / count)
        if dt * rate <= RESOLUTION and dt <= noisy:
            return Steps(dt, count, max(rate, rates.own))
        count += 1 << max(count.bit_length() - 2, 0)  # 1, 2, 3, 4, 6, 8, 12, …
