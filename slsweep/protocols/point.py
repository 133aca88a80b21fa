"""One point of a study: everything that its result depends on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from slsweep.dynamics.coupling import MeanField
from slsweep.dynamics.distributions import Tabulated, distribution_from
from slsweep.dynamics.distributions.population import Population
from slsweep.dynamics.models import MODELS, users_model
from slsweep.dynamics.models.base import Model
from slsweep.dynamics.networks.assembling import Assembly, Recipe, assembled
from slsweep.dynamics.networks.wiring import Wiring
from slsweep.dynamics.solvers.method import Method
from slsweep.dynamics.solvers.methods import METHODS, NETWORK
from slsweep.dynamics.solvers.methods.network.steps import network_steps
from slsweep.dynamics.solvers.nodes import Nodes
from slsweep.dynamics.solvers.steps import Steps, choose_steps
from slsweep.dynamics.solvers.system import System
from slsweep.protocols.inputs import Inputs
from slsweep.protocols.parameters import IMPLIED, INPUT_KEYS, NOISE_VERSION, for_model
from slsweep.protocols.physics import CONDITIONAL, Physics, effective, is_felt
from slsweep.user_code.named import NamedFunction

if TYPE_CHECKING:
    from slsweep.protocols.base import Protocol

# The signals, their noise and the probe's finely sampled drive.
_BYTES_PER_STEP = 500
# Of the network method, without a probe.
_BYTES_PER_LEAN_STEP = 160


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
    inputs: Inputs = field(default_factory=Inputs)
    # True for a check of what the usual samples miss.
    samples_every_step: bool = False

    def model(self, name: str) -> Model:
        return users_model(self.models[name]) if name in self.models else MODELS[name]

    @property
    def users_models(self) -> list[Model]:
        return [self.model(name) for name in self.models]

    @property
    def has_noise_version_1(self) -> bool:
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
        """Return one of slsweep's parameters as this point feels it."""
        if name in CONDITIONAL and not is_felt(name, self.setting):
            return IMPLIED[name]
        return effective(name, self.model, self.values.get, self.setup.users_models)

    def input_setting(self, name: str) -> Any:
        """Return `setting`, or the value of any parameter that a network's function is given."""
        if name in INPUT_KEYS or name not in self.setup.inputs.arguments.get(
            self.setting("network"), ()
        ):
            return self.setting(name) if name in IMPLIED else self.values.get(name)
        return self.values[name]

    @cached_property
    def recipe(self) -> Recipe:
        return self.setup.inputs.recipe(self.input_setting)

    @cached_property
    def network(self) -> Assembly:
        return assembled(self.recipe)

    @property
    def radius0(self) -> float | None:
        """Return |z| at t = 0, or None for the default.

        A user's model that has this name keeps it for the whole study.
        """
        if any(model.has_own("radius0") for model in self.setup.users_models):
            return None
        return self.setting("radius0")

    @cached_property
    def physics(self) -> Physics:
        return Physics.of(self.model, self.values.__getitem__, self.setup.users_models)

    def solver_setting(self, name: str) -> Any:
        if name == "method" and self.system.needs_network_method:
            return NETWORK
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
            self.recipe.size,
            values["sampling"],
            int(values["seed"]),
            self.setting("r0"),
        )
        oscillator = self.model.oscillator(self.model_values, self.setting("shear"), self.radius0)
        is_late = self.setup.has_noise_version_1
        return Nodes(oscillator, population, self.setting("D"), 0, is_late, self.network.table)

    @cached_property
    def system(self) -> System:
        """Return the system of the protocol's main run, as far as it is known beforehand."""
        coupling = MeanField(self.setting("coupling"), self.setting("lag"), self.protocol.K(self))
        wiring = Wiring(self.network.graph, self.setting("delay"), self.setting("speed"))
        return System(self.nodes, coupling, self.protocol.force(self), wiring)

    @property
    def method(self) -> Method:
        return METHODS[self.solver_setting("method")]

    @cached_property
    def steps(self) -> Steps:
        window = self.values["t2"] - self.values["t1"]
        dt = self.solver_setting("dt")
        if self.solver_setting("method") == NETWORK:
            steps = network_steps(self.system, self.omega_p, window, dt)
        else:
            steps = choose_steps(self.system, self.omega_p, window, self.method, dt)
        return replace(steps, per_sample=1) if self.setup.samples_every_step else steps

    @property
    def step_count(self) -> int:
        return math.ceil(self.values["t2"] / self.steps.dt) * self.protocol.stage_count(self)

    @property
    def window_samples(self) -> int:
        return int((self.values["t2"] - self.values["t1"]) / self.steps.interval) + 2

    @property
    def memory_bytes(self) -> int:
        """Return the memory of the run itself, apart from what observables hold."""
        run = (self.system, self.steps.dt, self.step_count)
        per_node = self.method.bytes_per_oscillator(*run, self.solver_setting("backend") == "numba")
        is_lean = self.solver_setting("method") == NETWORK and not self.protocol.frequency
        per_step = _BYTES_PER_LEAN_STEP if is_lean else _BYTES_PER_STEP
        return per_node * self.nodes.size + per_step * self.step_count
