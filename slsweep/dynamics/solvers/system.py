"""The problem that every method takes, and what a run returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from slsweep.arrays import Complexes, Floats
from slsweep.dynamics.coupling import MeanField
from slsweep.dynamics.distributions.population import Stream, uniforms
from slsweep.dynamics.forces import Force
from slsweep.dynamics.networks.wiring import Wiring
from slsweep.dynamics.solvers.moments import Moments
from slsweep.dynamics.solvers.nodes import Nodes

if TYPE_CHECKING:
    from slsweep.dynamics.solvers.guard import Watch

# The numerical error that the default step aims for, as a share of a result's range.
DEFAULT_TOLERANCE = 1e-3


@dataclass(frozen=True)
class System:
    """Nodes that feel their coupling and a force.

    Coupling through x acts on the departure of x̄ from the cycle's mean.
    """

    nodes: Nodes
    coupling: MeanField = field(default_factory=MeanField)
    force: Force = field(default_factory=Force)
    wiring: Wiring = field(default_factory=Wiring)
    # The numerical error to aim for.
    tolerance: float = DEFAULT_TOLERANCE

    @property
    def needs_network_method(self) -> bool:
        """Return True unless the nodes are alike and hear the mean field at once."""
        is_wired = self.wiring.graph or self.wiring.delay
        return bool(is_wired or self.nodes.table or self.coupling.damping)

    @property
    def _frequencies(self) -> Floats:
        forced = [*getattr(self.force, "lines", [self.force.omega])] * bool(self.force.h)
        return np.array([*self.nodes.bulk_frequencies, *forced])

    @property
    def frequency(self) -> float:
        """Return the largest |ω| of the uncoupled nodes and of the force."""
        return float(max(np.abs(self._frequencies).max(), self.nodes.fastest_frequency))

    @property
    def frequency_in_frame(self) -> float:
        """Return the same in the frame that turns with the nodes, if they hear all of z."""
        if self.coupling.through_x:
            return self.frequency
        return float(np.abs(self._frequencies - self.nodes.central_frequency).max())

    @property
    def probe_node(self) -> int:
        """Return the node whose input a probe hears."""
        share = uniforms(self.nodes.population.seed, Stream.PROBES_NODE, 0, 1)[0]
        return int(share * self.nodes.size) if self.wiring.graph else 0

    @property
    def probe_strength(self) -> float:
        """Return the strength s of that node."""
        graph = self.wiring.graph
        return float(graph.strengths[self.probe_node]) if graph else 1.0

    def force_at(self, times: Floats) -> Complexes:
        at = self.force.at if self.coupling.through_x else self.force.rotating_at
        return np.asarray(at(times), complex)


@dataclass(frozen=True)
class Solution:
    # At times 0, dt, …, steps·dt. With coupling through x, ȳ may be left at 0.
    zbar: Complexes
    # At the sampled steps, if they were asked for.
    moments: Moments
    # What a probe hears at the same times, if that is not z̄.
    heard: Complexes | None = None
    # A signal that swings by less than this share of its size is at rest.
    least_swing: float = 0.0
    # None for a method that does not watch itself.
    watch: "Watch | None" = None

    @property
    def xbar(self) -> Floats:
        return np.ascontiguousarray(self.zbar.real)
