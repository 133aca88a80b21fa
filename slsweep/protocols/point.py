"""One point of a study: everything that its result depends on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from slsweep.dynamics.coupling import MeanField
from slsweep.dynamics.distributions import Tabulated, distribution_from
from slsweep.dynamics.distributions.population import Population
from slsweep.dynamics.models import MODELS, users_model
from slsweep.dynamics.models.base import Model
from slsweep.dynamics.solvers.method import Method
from slsweep.dynamics.solvers.methods import METHODS
from slsweep.dynamics.solvers.nodes import Nodes
from slsweep.dynamics.solvers.steps import Steps, choose_steps
from slsweep.dynamics.solvers.system import System
from slsweep.protocols.parameters import NOISE_VERSION, for_model
from slsweep.protocols.physics import Physics, effective
from slsweep.user_code.named import NamedFunction

if TYPE_CHECKING:
    from slsweep.protocols.base import Protocol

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
    # The values of each parameter whose whole axis one run covers, in ascending order.
    covered: Mapping[str, tuple[float, ...]] = field(default_factory=dict)

    def model(self, name: str) -> Model:
        return users_model(self.models[name]) if name in self.models else MODELS[name]

    @property
    def has_first_noise(self) -> bool:
        return self.solver.get(NOISE_VERSION) == 1


@dataclass(frozen=True)
class Point:
    setup: Setup
    # Numbers and choices, those of the solver included.
    values: Mapping[str, Any]
    protocol: "Protocol"

    @cached_property
    def model(self) -> Model:
        return self.setup.model(self.values["model"])

    @property
    def model_values(self) -> dict[str, float]:
        return {key: for_model(self.values[key], self.model.name) for key in self.model.parameters}

    def setting(self, name: str) -> Any:
        return effective(name, self.model, self.values.get)

    @property
    def radius0(self) -> float | None:
        """None for the default. A user's model that has this name keeps it for the whole study."""
        if any(self.setup.model(name).has_own("radius0") for name in self.setup.models):
            return None
        return self.setting("radius0")

    @cached_property
    def physics(self) -> Physics:
        return Physics.of(self.model, self.values.__getitem__)

    def solver_setting(self, name: str) -> Any:
        known = self.setup.solver if self.model.has_own(name) else self.values
        return for_model(known.get(name), self.model.name)

    @property
    def omega_p(self) -> float:
        return self.protocol.probe_frequency(self)

    @cached_property
    def nodes(self) -> Nodes:
        values = self.values
        tabulated = self.setup.table if values["distribution"] == "table" else None
        population = Population(
            tabulated or distribution_from(values["distribution"], values),
            int(values["N"]),
            values["sampling"],
            int(values["seed"]),
            self.setting("r0"),
        )
        oscillator = self.model.oscillator(self.model_values, self.setting("shear"), self.radius0)
        return Nodes(oscillator, population, self.setting("D"), 0, self.setup.has_first_noise)

    @cached_property
    def system(self) -> System:
        """That of the protocol's main run, as far as it is known beforehand."""
        coupling = MeanField(self.setting("coupling"), self.setting("lag"), self.protocol.K(self))
        return System(self.nodes, coupling, self.protocol.force(self))

    @property
    def method(self) -> Method:
        return METHODS[self.solver_setting("method")]

    @cached_property
    def steps(self) -> Steps:
        window = self.values["t2"] - self.values["t1"]
        dt = self.solver_setting("dt")
        return choose_steps(self.system, self.omega_p, window, self.method, dt)

    @property
    def step_count(self) -> int:
        return math.ceil(self.values["t2"] / self.steps.dt) * self.protocol.stage_count(self)

    @property
    def window_samples(self) -> int:
        return int((self.values["t2"] - self.values["t1"]) / self.steps.interval) + 2

    @property
    def memory_bytes(self) -> int:
        """Of the run itself, apart from what observables hold."""
        run = (self.system, self.steps.dt, self.step_count)
        each = self.method.bytes_per_oscillator(*run, self.solver_setting("backend") == "numba")
        return each * self.nodes.size + _BYTES_PER_STEP * self.step_count
