"""The memory that a simulated point needs, and what to change if that is too much."""

from collections.abc import Callable

from slsweep.dynamics.solvers.method import LANES
from slsweep.engine.work import Memory
from slsweep.protocols.observables.users import Trajectories
from slsweep.protocols.point import Point
from slsweep.protocols.simulation import Simulation

# Points share a pass only if all of its lanes fit in this.
_LANES_BYTES = 1e9
# The graph, the kernel's copy, and what making them takes; without lengths, and with them.
BYTES_PER_LINK, BYTES_PER_LONG_LINK = 70, 200
FEWER_SAMPLES = "Each node's recorded samples are kept. Record fewer, or lower N"


def has_room_for_lanes(point: Point, simulation: Simulation) -> bool:
    return LANES * (point.solver.memory_bytes + simulation.monitors_bytes(point)) < _LANES_BYTES


def memory_of(point: Point, simulation: Simulation, key: Callable[[str], str]) -> Memory:
    """Return the point's memory, and how to lower it. `key` names a parameter in messages."""
    lanes, wiring = LANES if simulation.in_lanes else 1, point.system.wiring
    own, monitored = lanes * point.solver.memory_bytes, lanes * simulation.monitors_bytes(point)
    has_lengths = wiring.longest_delay > wiring.delay
    own += wiring.link_count * (BYTES_PER_LONG_LINK if has_lengths else BYTES_PER_LINK)
    total = own + monitored
    if wiring.longest_delay and 2 * lanes * point.solver.history_bytes > total:
        remedy = (
            f"Its history holds {wiring.longest_delay / point.steps.dt:.3g} steps of "
            f"{point.steps.dt:g}, for a longest delay of {wiring.longest_delay:.4g}. "
            + ("Check the units of lengths and speed" if has_lengths else "Shorten the delay")
        )
        return Memory(total, key("speed" if has_lengths else "delay"), remedy)
    if own >= monitored:
        return Memory(total, key("N"), "Lower N or t2")
    if simulation.scans_nodes:
        return Memory(total, "output.interval", FEWER_SAMPLES)
    if Trajectories not in simulation.monitors:
        return Memory(total, "output.observables", "Lower N, or leave some out")
    remedy = (
        f"z holds {point.window_samples:,} samples of {point.nodes.size:,} oscillators. Lower "
        'N, shorten the window from t1 to t2, take "nodes" or "connectivity" instead'
    )
    return Memory(total, "output.observables", remedy)
