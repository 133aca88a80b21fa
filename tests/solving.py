"""Short ways to the solver, for the tests that go below the public API."""

import numpy as np

from slsweep import Normal
from slsweep.dynamics.coupling import MeanField
from slsweep.dynamics.distributions.population import Population
from slsweep.dynamics.forces import Force
from slsweep.dynamics.models import MODELS
from slsweep.dynamics.solvers.integration import solve
from slsweep.dynamics.solvers.methods import METHODS
from slsweep.dynamics.solvers.monitor import Readout
from slsweep.dynamics.solvers.nodes import Nodes
from slsweep.dynamics.solvers.system import System


def system_of(size, K=0.3, h=0.05, model="stuart-landau", D=0.0, coupling="x", shear=0.0, r0=0.0):
    oscillator = MODELS.get(model, model).oscillator({}, shear=shear)
    nodes = Nodes(oscillator, Population(Normal(), size, seed=1, r0=r0), D)
    return System(nodes, MeanField(coupling, K=K), Force(h, 4.9))


def solved(system, method, backend, dt, steps, sampled=(), threads=1):
    readout = Readout(np.array(sampled, int), moments=bool(len(sampled)))
    solution = solve(system, METHODS[method], backend, dt, steps, readout, threads)
    assert np.isfinite(solution.xbar).all()  # NumPy's comparisons take two NaNs for equal
    return solution


def drawn(system):
    """Return the natural frequencies and the starting phases."""
    return system.nodes.population.draw(slice(0, system.nodes.size))
