"""The channels' sums and the drive in NumPy, and what a run has behind it when it starts."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from slsweep.arrays import Complexes, Values
from slsweep.dynamics.solvers.methods.runge_kutta.channels import TAPS, Channel, stored_steps
from slsweep.dynamics.solvers.nodes import DrawnNodes
from slsweep.dynamics.solvers.system import System


def plain_drive(system: System, K: float, heard: Any, z: Complexes, force: Any) -> Any:
    """Return f, by the formulas of `Coupling`."""
    coupling, graph = system.coupling, system.wiring.graph
    s = graph.strengths if graph else 1.0
    if coupling.through_x:
        own = z.real if coupling.damping else system.nodes.oscillator.mean_x
        return coupling.weight * K * (heard.real - s * own) + force.real
    return K * coupling.lag_factor * (heard - s * z if coupling.self_factor else heard) + force


def states_before(nodes: DrawnNodes, dt: float, steps: range) -> Complexes:
    """Return z over (step, node), for steps up to 0."""
    x, y = nodes.state_before(dt * np.array(steps, float)[:, None])
    return x + 1j * y


def channel_sum(system: System, channel: Channel, history: Complexes) -> Values:
    """Return each node's sum over the channel, or without a graph the one that all share.

    `history` ends with the step whose sum it is.
    """
    graph, z = system.wiring.graph, history.real if system.coupling.through_x else history
    if graph is None:
        return np.full(1, z[-1].mean())
    if channel.links is None:
        return graph.weights @ z[-1]
    (back, weights), sources = channel.taps, graph.weights.indices[channel.links]
    sent = np.zeros(channel.links.size, z.dtype)
    sent[channel.links] = sum(weights[:, tap] * z[tap - 1 - back, sources] for tap in range(TAPS))
    return graph.with_values(graph.weights.data * sent) @ np.ones(graph.size)


def sums_before(
    system: System, nodes: DrawnNodes, channels: list[Channel], dt: float, steps: int
) -> Iterator[tuple[int, list[Values]]]:
    """Yield the steps below 0 that a run so long looks back on, each with its channels' sums."""
    depth, sums_kept = stored_steps(system.wiring, dt)
    history = states_before(nodes, dt, range(-sums_kept - depth + 1, -sums_kept))
    for step in range(-sums_kept, min(steps + TAPS - sums_kept, 0)):
        newest = states_before(nodes, dt, range(step, step + 1))
        history = np.vstack([history[len(history) + 1 - depth :], newest])
        yield step, [channel_sum(system, channel, history) for channel in channels]


def _heard_at_start(system: System, nodes: DrawnNodes) -> Values:
    """Return Z at t = 0."""
    graph, delays = system.wiring.graph, system.wiring.link_delays
    if graph is None or delays is None:
        x, y = nodes.state_before(-system.wiring.delay)
        return (x + 1j * y).mean(keepdims=True) if graph is None else graph.weights @ (x + 1j * y)
    x, y = nodes.state_before(-delays, graph.weights.indices)
    return graph.with_values(graph.weights.data * (x + 1j * y)) @ np.ones(graph.size)


def corner_term(system: System, nodes: DrawnNodes, start: Complexes, dt: float) -> Complexes:
    """Return what to add to the stored z of step 0, since the slope of z jumps there.

    Cubics through the samples miss the jump times dt²/12 of the area under z (Euler-Maclaurin).
    """
    K, force = system.coupling.K_by_step(0)[0], nodes.force * system.force_at(np.zeros(1))
    f = plain_drive(system, K, _heard_at_start(system, nodes), start, force)
    # The past is the motion at ω alone, so the jump is the slope without that.
    if not nodes.oscillator.is_circular:
        return dt / 12 * (f * nodes.oscillator.gain_at(nodes.phase0))  # type: ignore[no-any-return]
    return dt / 12 * nodes.slope(start, 0.0, f)
