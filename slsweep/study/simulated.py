"""A study of a simulated protocol, and the work that it is for the engine."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from slsweep.dynamics.models.stored import describe_users_model
from slsweep.engine.design import Design
from slsweep.engine.layout import Layout
from slsweep.engine.schema import TIME, Dimension, Schema
from slsweep.engine.store.provenance import Attributes, fixed_values, new_attributes
from slsweep.engine.work import Memory, Work
from slsweep.protocols.parameters import Parameter
from slsweep.protocols.point import Point
from slsweep.protocols.simulation import Simulation, trace_length
from slsweep.study.parameters import implied_by
from slsweep.study.study import Study

SOLVER_KEYS = ("method", "backend", "dt")


@dataclass(frozen=True, eq=False)
class SimulatedStudy(Study):
    """What the rest of slsweep sees of a study. Only what `Study` has is public."""

    simulation: Simulation = field(repr=False)
    parameters: Mapping[str, Parameter] = field(repr=False)
    written_sweep: Mapping[str, Any] = field(repr=False)
    # The keys of [solver] that the study leaves open.
    open_solver: tuple[str, ...] = field(repr=False)
    # Names it in messages.
    origin: str = field(repr=False)
    # Where the files that it names lie.
    folder: Path = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        setup, observables = self.simulation.setup, self.simulation.observables
        parameters: dict[str, Any] = {key: getattr(setup, key) for key in ("model", "distribution")}
        if setup.table:
            parameters["table"] = {"omega": list(setup.table.omega), "g": list(setup.table.g)}
        return {
            "name": self.name,
            "protocol": self.simulation.protocol.name,
            "parameters": parameters | {"sampling": setup.sampling, **self.fixed},
            "sweep": copy.deepcopy(dict(self.written_sweep)),
            "solver": {key: value for key in SOLVER_KEYS if (value := getattr(setup, key))},
            "output": {"traces": self.traces}
            | ({"observables": [*observables]} if observables else {}),
        }

    def key(self, name: str) -> str:
        """A parameter's place in the study file."""
        return f"{'sweep' if name in self.axes else 'parameters'}.{name}"

    def point(self, varied: Mapping[str, Any]) -> Point:
        return self.simulation.point({**self.fixed, **varied})

    def corners(self) -> Iterator[Point]:
        ends = [np.unique(axis[[0, -1]]).tolist() for axis in self.axes.values()]
        return (self.point(dict(zip(self.axes, each, strict=True))) for each in product(*ends))

    def model_variants(self) -> list[dict[str, float]]:
        """Every combination of values that the model's own parameters take."""
        names = self.point({}).model.parameters
        axes = [self.axes[key].tolist() if key in self.axes else [self.fixed[key]] for key in names]
        return [dict(zip(names, values, strict=True)) for values in product(*axes)]

    def with_solver(self, solver: Mapping[str, Any]) -> "SimulatedStudy":
        setup = replace(
            self.simulation.setup,
            method=solver["method"],
            backend=solver["backend"],
            dt=solver.get("dt"),
        )
        return replace(self, simulation=replace(self.simulation, setup=setup))

    def attributes(self) -> Attributes:
        model, more = self.point({}).model, dict[str, Any]()
        if model.source:
            more |= model.source.digests("model")
            more["model_reductions"] = describe_users_model(model, self.model_variants())
        return new_attributes(self.to_dict(), self.simulation.protocol.covered, **more)

    def work(self, trace_interval: float | None = None) -> Work:
        """`trace_interval` is that of a store that has traces already."""
        points, simulation, attributes = list(self.corners()), self.simulation, self.attributes()
        dimensions = dict(simulation.protocol.dimensions)
        if self.traces:
            interval = trace_interval or min(point.steps.interval for point in points)
            simulation = replace(simulation, trace_interval=interval)
            longest = max(point.values["t2"] for point in points)
            dimensions[TIME] = Dimension(trace_length(longest, interval))
        variables = {each.path: each for each in simulation.variables(points[0].model)}
        design = Design(
            {name: {name: axis} for name, axis in self.axes.items()},
            {key: each for key, each in fixed_values(attributes).items() if key not in self.axes},
            {name: self.parameters[name].description for name in self.axes},
        )
        return Work(
            self.origin,
            Layout(design, Schema(variables, dimensions, simulation.trace_interval)),
            attributes,
            simulation,
            Memory(max(point.memory_bytes for point in points), self.key("N"), "Lower N or t2"),
            implied_by(attributes["study"]),
            adjacent="seed",
        )
