"""One point of a study: everything that its result depends on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from slsweep.dynamics.coupling import Coupling
from slsweep.dynamics.distributions import Tabulated, distribution_from
from slsweep.dynamics.distributions.population import Population
from slsweep.dynamics.models import MODELS, users_model
from slsweep.dynamics.models.base import Model
from slsweep.dynamics.solvers.methods import METHODS, Backend, Method
from slsweep.dynamics.solvers.multisine import Multisine
from slsweep.dynamics.solvers.steps import Steps, choose_steps
from slsweep.dynamics.solvers.system import Force, System
from slsweep.protocols.physics import Physics, effective
from slsweep.user_code.named import NamedFunction

# The signals, their noise and the probe's finely sampled drive.
_BYTES_PER_STEP = 500


@dataclass(frozen=True)
class Setup:
    """What the points of a study share, beyond their values."""

    table: Tabulated | None
    # The text of users' models, by name. It travels with each task, so workers need no copy.
    models: Mapping[str, NamedFunction]
    # The section of the study, for a model that has a parameter named like one of its keys.
    solver: Mapping[str, Any]
    # The values of K that one run passes through, in ascending order.
    ramp: tuple[float, ...] = ()
    # Likewise the frequencies at which one run is forced.
    lines: tuple[float, ...] = ()

    def model(self, name: str) -> Model:
        return users_model(self.models[name]) if name in self.models else MODELS[name]


def for_model(value: Any, model: str) -> Any:
    """A setting is one value, or a table with one for each model."""
    return value.get(model) if isinstance(value, dict) else value


@dataclass(frozen=True)
class Point:
    setup: Setup
    # Numbers and choices, those of the solver included.
    values: Mapping[str, Any]
    # The key of the probe's frequency. Without a probe there is no force either.
    frequency: str | None

    @cached_property
    def model(self) -> Model:
        return self.setup.model(self.values["model"])

    @property
    def model_values(self) -> dict[str, float]:
        return {key: for_model(self.values[key], self.model.name) for key in self.model.parameters}

    def setting(self, name: str) -> Any:
        return effective(name, self.model, self.values.__getitem__)

    @cached_property
    def physics(self) -> Physics:
        return Physics.of(self.model, self.values.__getitem__)

    def solver_setting(self, name: str) -> Any:
        known = self.setup.solver if self.model.has_own(name) else self.values
        return for_model(known.get(name), self.model.name)

    @property
    def omega_p(self) -> float:
        if self.setup.lines:  # all of them share the steps that the fastest needs
            return self.setup.lines[-1]
        return float(self.values[self.frequency]) if self.frequency else 0.0

    @cached_property
    def system(self) -> System:
        """The population, under a force at the probe's true frequency if there is one."""
        values, setup = self.values, self.setup
        tabulated = setup.table if values["distribution"] == "table" else None
        distribution = tabulated or distribution_from(values["distribution"], values)
        population = Population(
            distribution,
            int(values["N"]),
            values["sampling"],
            int(values["seed"]),
            self.setting("r0"),
        )
        force = Force(float(values["h"]), self.omega_p) if self.frequency else Force()
        if lines := setup.lines:
            force = Multisine(force.h, (lines[0] + lines[-1]) / 2, 0.0, lines, population.seed)
        oscillator = self.model.oscillator(self.model_values, self.setting("shear"))
        coupling = Coupling(self.setting("coupling"), self.setting("lag"))
        return System(
            oscillator, population, float(values["K"]), force, coupling, self.setting("D")
        )

    @property
    def method(self) -> Method:
        return METHODS[self.solver_setting("method")]

    @property
    def backend(self) -> Backend:
        return self.method.backends[self.solver_setting("backend")]

    @cached_property
    def steps(self) -> Steps:
        window = self.values["t2"] - self.values["t1"]
        ramp = self.setup.ramp
        hardest = replace(self.system, K=max(map(abs, ramp))) if ramp else self.system
        return choose_steps(hardest, self.omega_p, window, self.method, self.solver_setting("dt"))

    @property
    def step_count(self) -> int:
        return math.ceil(self.values["t2"] / self.steps.dt) * (2 * len(self.setup.ramp) or 1)

    @property
    def memory_bytes(self) -> int:
        each = self.backend.bytes_per_oscillator
        return each * self.system.population.size + _BYTES_PER_STEP * self.step_count
