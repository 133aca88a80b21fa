"""One point of a study: everything that its result depends on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, Any

from slsweep.dynamics.coupling import MeanField
from slsweep.dynamics.distributions import Tabulated
from slsweep.dynamics.distributions.population import Population
from slsweep.dynamics.models import MODELS, model_of_text, users_model
from slsweep.dynamics.models.base import Model
from slsweep.dynamics.networks.assembling import Assembly, Recipe, assembled
from slsweep.dynamics.networks.wiring import Wiring
from slsweep.dynamics.solvers.nodes import Nodes
from slsweep.dynamics.solvers.solver import Refinement, Solver
from slsweep.dynamics.solvers.steps import Steps
from slsweep.dynamics.solvers.system import System
from slsweep.protocols.inputs import Inputs
from slsweep.protocols.parameters import NOISE_VERSION
from slsweep.protocols.physics import Physics
from slsweep.protocols.resolver import Resolver, yielded_to
from slsweep.protocols.scanner import Scanner
from slsweep.user_code.named import NamedFunction

if TYPE_CHECKING:
    from slsweep.protocols.base import Protocol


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
    # Names that a store's other models have taken. The joint design has their values under those.
    yielded_in_store: frozenset[str] = frozenset()
    # True for a check of what the usual samples miss.
    samples_every_step: bool = False
    # That of the study's model of equations.
    text: str | None = None
    # True if the protocol has a probe, and so takes that model as an oscillator.
    is_oscillator: bool = False
    # How many Lyapunov exponents it asks for.
    exponents: int = 0
    scanner: Scanner = field(default_factory=Scanner)

    def model(self, name: str) -> Model:
        if name == self.text:
            return model_of_text(name, self.is_oscillator)
        return users_model(self.models[name]) if name in self.models else MODELS[name]

    @property
    def known_models(self) -> list[Model]:
        if self.text:
            return [self.model(self.text)]
        return [*MODELS.values(), *map(self.model, self.models)]

    @cached_property
    def yielded(self) -> frozenset[str]:
        arguments = chain(*self.inputs.arguments.values())
        return yielded_to(self.known_models, arguments) | self.yielded_in_store

    @property
    def has_noise_version_1(self) -> bool:
        return self.solver.get(NOISE_VERSION) == 1


@dataclass(frozen=True)
class Point:
    setup: Setup
    # Numbers and choices, those of the solver included.
    values: Mapping[str, Any]
    protocol: "Protocol"
    refinement: Refinement = field(default_factory=Refinement)

    @cached_property
    def model(self) -> Model:
        return self.setup.model(self.values["model"])

    @cached_property
    def settings(self) -> Resolver:
        return Resolver(self.values.get, self.model, self.setup.yielded, self.setup.solver)

    @cached_property
    def recipe(self) -> Recipe:
        return self.setup.inputs.recipe(self.settings)

    @property
    def size(self) -> int:
        return self.recipe.size

    @cached_property
    def network(self) -> Assembly:
        return assembled(self.recipe)

    @cached_property
    def physics(self) -> Physics:
        return Physics.of(self.settings)

    @property
    def omega_p(self) -> float:
        return self.protocol.probe_frequency(self)

    @cached_property
    def nodes(self) -> Nodes:
        at, is_late = self.settings, self.setup.has_noise_version_1
        g = at.distribution(self.setup.table)
        population = Population(g, self.size, at["sampling"], int(at["seed"]), at["r0"])
        return Nodes(at.oscillator(), population, at["D"], 0, is_late, self.network.table)

    @cached_property
    def system(self) -> System:
        """Return the system of the protocol's main run, as far as it is known beforehand."""
        at = self.settings
        coupling = MeanField(at["coupling"], at["lag"], self.protocol.K(self))
        wiring = Wiring(self.network.graph, at["delay"], at["speed"])
        return System(self.nodes, coupling, self.protocol.force(self), wiring, at["tolerance"])

    @cached_property
    def solver(self) -> Solver:
        at = self.settings
        return Solver(
            self.system,
            at["method"],
            at["backend"],
            at["dt"],
            self.omega_p,
            at["t1"],
            at["t2"],
            self.protocol.stage_count(self),
            self.setup.samples_every_step,
            self.refinement,
            self.setup.scanner.cadence,
        )

    @property
    def steps(self) -> Steps:
        return self.solver.steps

    @property
    def step_count(self) -> int:
        return self.solver.step_count

    @property
    def window_samples(self) -> int:
        return int((self.values["t2"] - self.values["t1"]) / self.steps.interval) + 2
