"""Points of a model of equations, as problems for its solver."""

from collections.abc import Mapping
from copy import copy
from functools import cached_property

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.distributions.population import Population
from slsweep.dynamics.equations.definition import Definition
from slsweep.dynamics.equations.expressions import DRIVE, OMEGA
from slsweep.dynamics.equations.hearing import LINKS_DELAY, Layout
from slsweep.dynamics.equations.program import (
    CYCLES_MEAN,
    DRIVES_K,
    Circumstances,
    is_noisy,
    program_of,
)
from slsweep.dynamics.models.written_oscillator import oscillator_model
from slsweep.dynamics.networks.wiring import Wiring
from slsweep.dynamics.solvers.methods.adaptive.problem import Climb, Problem
from slsweep.dynamics.solvers.methods.adaptive.solving import Wishes, first_grid
from slsweep.dynamics.solvers.steps import Steps
from slsweep.protocols.base import Protocol
from slsweep.protocols.point import Point

# The results that every such study has.
SIGNAL = "signal"


def for_equations(protocol: Protocol, ramp: str) -> Protocol:
    """Return the protocol with the results of such a model. A ramp climbs `ramp`."""
    found = copy(protocol)
    vars(found).update(observables=(SIGNAL,), covered=(ramp,) * len(protocol.covered))
    return found


class WrittenPoint(Point):
    """It has no `system` of planar oscillators, and no `solver` for one."""

    @property
    def definition(self) -> Definition:
        assert self.model.definition
        return self.model.definition

    @property
    def is_single(self) -> bool:
        return self.size == 1 and not self.network.graph

    @property
    def _has_drive(self) -> bool:
        return DRIVE in self.definition.kinds and not self.settings.is_taken("K")

    @property
    def _K(self) -> float:
        return float(self.settings["K"] or 0.0) * self._has_drive

    @property
    def is_driven(self) -> bool:
        """Return True if `drive` is not 0 throughout."""
        return bool(self._K) or (self._has_drive and "K" in self.setup.covered)

    @property
    def columns(self) -> Mapping[str, Floats]:
        return self.network.table.columns if self.network.table else {}

    @property
    def wishes(self) -> Wishes:
        at = self.settings
        is_compiled, cadence = at["backend"] == "numba", self.setup.scanner.cadence
        return Wishes(at["dt"], is_compiled, self.setup.samples_every_step, cadence=cadence)

    @property
    def steps(self) -> Steps:
        """Return those of the first try."""
        grid = first_grid(self.problem, self.wishes)
        return Steps(self.problem.t2 / grid.steps, grid.per_sample, 0.0)

    def frequencies(self, seed: int) -> Floats:
        at = self.settings
        population = Population(at.distribution(self.setup.table), self.size, at["sampling"], seed)
        return population.draw(slice(0, self.size))[0]

    @cached_property
    def problem(self) -> Problem:
        return self.with_others({})

    def with_others(self, lanes: Mapping[str, Floats], exponents: int = 0) -> Problem:
        """Return the problem of several points, which differ from this one in those values alone.

        They must agree on which of the model's parameters are 0.
        """
        at, definition = self.settings, self.definition
        count = max(map(len, lanes.values()), default=1)
        seeds = lanes.get("seed", np.full(count, at["seed"])).astype(np.int64)
        given = at.of_model | {LINKS_DELAY.label: at["delay"], DRIVES_K.label: self._K}
        parameters = {key: np.full(count, lanes.get(key, own), float) for key, own in given.items()}
        if is_about_mean := self.is_driven and at["coupling"] == "x":
            rows = ({key: parameters[key].item(row) for key in at.of_model} for row in range(count))
            cycles = map(oscillator_model(self.model.name).oscillator, rows)
            parameters[CYCLES_MEAN.label] = np.array([own.mean_x for own in cycles])
        climb = None
        for name, rising in self.setup.covered.items():
            climb = Climb(name if name in at.of_model else DRIVES_K.label, rising + rising[::-1])
        columns = {name: np.tile(values, count) for name, values in self.columns.items()}
        if OMEGA in definition.kinds and OMEGA not in columns:
            columns[OMEGA] = np.concatenate([self.frequencies(seed) for seed in seeds.tolist()])
        varying = {*columns, *([climb.name] if climb else ())}
        zeros = frozenset(key for key, own in given.items() if not own and key not in varying)
        circumstances = Circumstances(
            Layout(self.is_single, bool(self.network.graph), bool(at["delay"])),
            frozenset(definition.parameters.keys() & columns.keys()),
            is_noisy(definition, zeros),
            DRIVES_K.label not in zeros,
            exponents,
            bool(self.setup.scanner.bold),
            not is_about_mean,
        )
        return Problem(
            program_of(definition, circumstances),
            parameters,
            seeds,
            at["t1"],
            at["t2"] if exponents else self.setup.scanner.end(at["t2"]),
            self.size,
            Wiring(self.network.graph, at["delay"], at["speed"]),
            columns,
            at["sampling"] == "quiet",
            climb,
            at["tolerance"],
        )
