"""The problem that every method takes, and what a run returns."""

from dataclasses import dataclass, field

import numpy as np

from slsweep.arrays import Complexes, Floats
from slsweep.dynamics.coupling import MeanField
from slsweep.dynamics.forces import Force
from slsweep.dynamics.solvers.moments import Moments
from slsweep.dynamics.solvers.nodes import Nodes


@dataclass(frozen=True)
class System:
    """Nodes that feel their coupling and a force.

    Coupling through x acts on the departure of x̄ from the cycle's mean.
    """

    nodes: Nodes
    coupling: MeanField = field(default_factory=MeanField)
    force: Force = field(default_factory=Force)

    def force_at(self, times: Floats) -> Complexes:
        at = self.force.at if self.coupling.through_x else self.force.rotating_at
        return np.asarray(at(times), complex)


@dataclass(frozen=True)
class Solution:
    # At times 0, dt, …, steps·dt. With coupling through x, ȳ may be left at 0.
    zbar: Complexes
    # At the sampled steps, if they were asked for.
    moments: Moments

    @property
    def xbar(self) -> Floats:
        return np.ascontiguousarray(self.zbar.real)
