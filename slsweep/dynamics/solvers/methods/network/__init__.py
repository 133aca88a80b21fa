"""The network method: any graph, any delays, and each node's own parameters, for any model.

A step sums each link once. `channels` says how delays are read, and `scheme` how a node steps.
"""

from collections.abc import Sequence

import numpy as np

from slsweep.dynamics.solvers.method import Method, Stepper
from slsweep.dynamics.solvers.methods.network.channels import stored_steps
from slsweep.dynamics.solvers.methods.network.lanes import LaneStepper, lane_key, number_type
from slsweep.dynamics.solvers.methods.network.reference import ReferenceStepper
from slsweep.dynamics.solvers.methods.network.steps import longest_noisy_step, network_steps
from slsweep.dynamics.solvers.system import System

# A node's rows, and the numbers in double precision from which they are made.
_NUMBERS_A_NODE, _BYTES_WHILE_STARTING = 11, 200


def _stepper(
    systems: Sequence[System], dt: float, steps: int, is_compiled: bool, threads: int
) -> Stepper:
    if is_compiled:
        return LaneStepper(systems, dt, steps)
    (system,) = systems
    return ReferenceStepper(system, dt, steps)


def _history_bytes(system: System, dt: float, steps: int, is_compiled: bool) -> int:
    """Return the memory for the steps that one point looks back on."""
    wiring, size = system.wiring, system.nodes.size
    depth, sums_kept = stored_steps(wiring, dt)
    number = np.dtype(number_type(system, dt, steps)).itemsize if is_compiled else 16
    number *= 1 if system.coupling.through_x else 2
    if wiring.graph is None:
        return 64 * number * sums_kept
    has_lengths = wiring.graph.lengths is not None
    kept = number * ((depth + 1) + sums_kept) * (2 if has_lengths else 1)
    return size * (kept + 64 * depth * has_lengths)


METHOD = Method(
    name="network",
    # Cubics cannot follow the corner where the coupling sets in or jumps. Once the longest delay
    # has passed, a steady coupling's error is of third order.
    order=2,
    step_limit=1.2,
    exact_rotation=True,
    steps=network_steps,
    seconds=4e-8,
    objection=lambda model: None,
    stepper=_stepper,
    bytes_per_oscillator=lambda *run: 8 * _NUMBERS_A_NODE + _BYTES_WHILE_STARTING,
    history_bytes=_history_bytes,
    longest_noisy_step=longest_noisy_step,
    lane_key=lane_key,
)
