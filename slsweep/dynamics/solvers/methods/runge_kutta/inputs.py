"""A system's numbers as a generated kernel takes them: its precision, and named parameters."""

from dataclasses import replace
from typing import Any

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.solvers.methods import exact_flow
from slsweep.dynamics.solvers.methods.runge_kutta.scheme import Scheme
from slsweep.dynamics.solvers.nodes import DrawnNodes
from slsweep.dynamics.solvers.precision import single_suffices
from slsweep.dynamics.solvers.system import System


def number_type(scheme: Scheme, system: System, dt: float, steps: int) -> Any:
    nodes, oscillator, force = system.nodes, system.nodes.oscillator, system.force
    can_die = oscillator.is_circular and not (oscillator.phases_only or force.h or nodes.is_noisy)
    if scheme.hears_stages or can_die or not oscillator.takes_single_precision:
        return np.float64
    gains = np.abs(nodes.per_node("force", np.ones(1)))
    felt = replace(
        system,
        coupling=replace(system.coupling, K=system.coupling.K * system.wiring.gain()),
        force=replace(force, h=force.h * gains[gains > 0].min(initial=1.0)),
    )
    suffices = (
        exact_flow.number_type(own, dt, steps, True) is np.float32
        if oscillator.is_circular
        else single_suffices(own, dt, steps)
        for own in (replace(felt, nodes=extreme) for extreme in nodes.extremes())
    )
    return np.float32 if all(suffices) else np.float64


def of_nodes(scheme: Scheme, system: System, nodes: DrawnNodes, dt: float) -> dict[str, Any]:
    """Return the parameters that are constant in time. Those that differ by node are arrays."""
    graph, frame = system.wiring.graph, scheme.frame_frequency(system)
    found = nodes.oscillator.parameters(nodes.omega, nodes.alpha, nodes.shear)
    found |= system.coupling.parameters(nodes.oscillator.mean_x)
    found |= {"dt": dt, "frame": frame, "force": nodes.force, "noise": nodes.noise_size(dt)}
    found["strength"] = graph.strengths[nodes.part] if graph else 1.0
    if scheme.turns_exactly(system):
        found |= {"cos": np.cos(nodes.omega * dt / 2), "sin": np.sin(nodes.omega * dt / 2)}
    return found


def of_steps(system: System, K: Floats, first: int, dt: float) -> dict[str, Floats]:
    """Return the parameters of the steps from `first` on, at which the coupling is K."""
    if not system.force.h:
        return {"K": K}
    force = system.force_at(dt * (first + np.arange(2 * K.size + 1) / 2))
    parts = {"x": force.real} | ({} if system.coupling.through_x else {"y": force.imag})
    return {"K": K} | {
        f"force_{axis}{time}": values[time::2][: K.size]
        for axis, values in parts.items()
        for time in range(3)
    }
