"""One point of a study: everything that its result depends on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from slsweep.dynamics.distributions import Tabulated, distribution_from
from slsweep.dynamics.distributions.population import Population
from slsweep.dynamics.models import MODELS, users_model
from slsweep.dynamics.models.base import Model
from slsweep.dynamics.solvers.methods import METHODS, Backend, Method
from slsweep.dynamics.solvers.steps import Steps, choose_steps
from slsweep.dynamics.solvers.system import Force, System
from slsweep.protocols.parameters import POPULATION
from slsweep.user_code.named import NamedFunction

# The signals, their noise and the probe's finely sampled drive.
_BYTES_PER_STEP = 500


@dataclass(frozen=True)
class Setup:
    """The choices that all points of a study share."""

    model: str
    distribution: str
    table: Tabulated | None
    sampling: str
    method: str
    backend: str
    dt: float | None
    # The text of a user's model. It travels with each task, so workers need no copy.
    model_source: NamedFunction | None = None


@dataclass(frozen=True)
class Point:
    setup: Setup
    values: Mapping[str, Any]
    # The key of the probe's frequency. Without a probe there is no force either.
    frequency: str | None

    @cached_property
    def model(self) -> Model:
        source = self.setup.model_source
        return users_model(source) if source else MODELS[self.setup.model]

    def setting(self, name: str) -> Any:
        """One of slsweep's parameters, even if the model has its own of that name."""
        return POPULATION[name].implied if self.model.has_own(name) else self.values[name]

    @property
    def omega_p(self) -> float:
        return float(self.values[self.frequency]) if self.frequency else 0.0

    @cached_property
    def system(self) -> System:
        """The population, under a force at the probe's true frequency if there is one."""
        values, setup = self.values, self.setup
        distribution = setup.table or distribution_from(setup.distribution, values)
        population = Population(
            distribution, int(values["N"]), setup.sampling, int(values["seed"]), self.setting("r0")
        )
        force = Force(float(values["h"]), self.omega_p) if self.frequency else Force()
        return System(self.model.oscillator(values), population, float(values["K"]), force)

    @property
    def method(self) -> Method:
        return METHODS[self.setup.method]

    @property
    def backend(self) -> Backend:
        return self.method.backends[self.setup.backend]

    @cached_property
    def steps(self) -> Steps:
        window = self.values["t2"] - self.values["t1"]
        return choose_steps(self.system, self.omega_p, window, self.method, self.setup.dt)

    @property
    def step_count(self) -> int:
        return math.ceil(self.values["t2"] / self.steps.dt)

    @property
    def memory_bytes(self) -> int:
        each = self.backend.bytes_per_oscillator
        return each * self.system.population.size + _BYTES_PER_STEP * self.step_count
