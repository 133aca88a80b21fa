"""One point of a study: everything that its result depends on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from slsweep.distributions import Tabulated, distribution_from
from slsweep.distributions.population import Population
from slsweep.models import find_model
from slsweep.models.base import Model
from slsweep.protocols import PROTOCOLS
from slsweep.protocols.variables import fits_trajectory, result_variables
from slsweep.solvers import METHODS
from slsweep.solvers.steps import Steps, choose_steps
from slsweep.solvers.system import Force, System

# The signals, their noise and the probe's finely sampled drive.
_BYTES_PER_STEP = 500


@dataclass(frozen=True)
class Setup:
    """The choices that all points of a study share."""

    protocol: str
    model: str
    distribution: str
    table: Tabulated | None
    sampling: str
    method: str
    backend: str
    dt: float | None
    # The text of a user's model file. It travels with each task, so workers need no copy.
    model_source: str | None = None


@dataclass(frozen=True)
class Point:
    setup: Setup
    values: Mapping[str, float]

    @property
    def model(self) -> Model:
        return find_model(self.setup.model, self.setup.model_source)

    @property
    def result_names(self) -> dict[str, str]:
        return result_variables(PROTOCOLS[self.setup.protocol], self.model)

    @property
    def fits_trajectory(self) -> bool:
        return fits_trajectory(PROTOCOLS[self.setup.protocol], self.model)

    @property
    def omega_p(self) -> float:
        return float(self.values[PROTOCOLS[self.setup.protocol].frequency])

    @cached_property
    def system(self) -> System:
        """The population under a force at the probe's true frequency."""
        values, setup = self.values, self.setup
        distribution = setup.table or distribution_from(setup.distribution, values)
        population = Population(distribution, int(values["N"]), setup.sampling, int(values["seed"]))
        force = Force(float(values["h"]), self.omega_p)
        return System(self.model.oscillator(values), population, float(values["K"]), force)

    @cached_property
    def steps(self) -> Steps:
        window = self.values["t2"] - self.values["t1"]
        return choose_steps(self.system, self.omega_p, window, self.setup.method, self.setup.dt)

    @property
    def step_count(self) -> int:
        return math.ceil(self.values["t2"] / self.steps.dt)

    @property
    def memory_bytes(self) -> int:
        each = METHODS[self.setup.method].bytes_per_oscillator[self.setup.backend]
        return each * self.system.population.size + _BYTES_PER_STEP * self.step_count
