"""A study of a simulated protocol, and the work that it is for the engine."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np

from slsweep.compiling import require_compiler
from slsweep.dynamics.models.base import Model
from slsweep.dynamics.models.stored import describe_users_model
from slsweep.engine.design import SAMPLE, Columns, Design, first_equal_rows
from slsweep.engine.layout import StoreLayout
from slsweep.engine.schema import TIME, Dimension, Schema
from slsweep.engine.store.provenance import ATTACHMENTS, MODEL_TEXT, Attributes, new_attributes
from slsweep.engine.work import Memory, Work
from slsweep.protocols.inputs import Inputs, input_name
from slsweep.protocols.observables.base import NODE, NODE_DIMENSIONS
from slsweep.protocols.passes import lane_groups
from slsweep.protocols.point import Point
from slsweep.protocols.resolver import for_model
from slsweep.protocols.run_time import most_seconds
from slsweep.protocols.simulation import Simulation, trace_length
from slsweep.study.comparable_settings import reconcile
from slsweep.study.earlier import known_faults
from slsweep.study.input_sources import InputSource
from slsweep.study.model_attributes import role_of
from slsweep.study.point_memory import has_room_for_lanes, memory_of
from slsweep.study.runnable_study import RunnableStudy
from slsweep.user_code.function import UserCode

_CASES_CHECKED = 300


@dataclass(frozen=True, eq=False)
class SimulatedStudy(RunnableStudy):
    simulation: Simulation = field(repr=False)
    # The text parameters that do not vary.
    choices: Mapping[str, str] = field(repr=False)
    # The keys of [solver] that the study leaves open.
    open_solver: tuple[str, ...] = field(repr=False)
    # Its networks and their like, by the names that a store lists; and the functions behind some.
    sources: Mapping[str, InputSource] = field(repr=False)
    network_functions: Mapping[str, UserCode] = field(repr=False)
    # Its equations as they were written, if it has any.
    as_written: str = field(repr=False, default="", kw_only=True)

    @property
    def readings(self) -> dict[str, str]:
        return {name: source.reading for name, source in self.sources.items()}

    def to_dict(self) -> dict[str, Any]:
        simulation, parameters = self.simulation, dict[str, Any](self.choices)
        if table := simulation.setup.table:
            parameters["table"] = {"omega": list(table.omega), "g": list(table.g)}
        observables = [
            *simulation.observables,
            *(observable.name for observable in simulation.users_observables),
        ]
        return self.sections(simulation.protocol.name, {**parameters, **self.fixed}) | {
            "solver": dict(simulation.setup.solver),
            "output": {"traces": self.traces}
            | ({"observables": observables} if observables else {})
            | ({"exponents": count} if (count := simulation.setup.exponents) else {})
            | simulation.setup.scanner.to_dict(),
        }

    @property
    def code(self) -> dict[str, UserCode]:
        observables = {
            observable.name: observable.code for observable in self.simulation.users_observables
        }
        return {**self.simulation.setup.models, **observables, **self.network_functions}

    @property
    def grid(self) -> Design:
        return Design(
            self.dimensions, {**self.simulation.setup.solver, **self.choices, **self.fixed}
        )

    @property
    def models(self) -> list[Model]:
        names = dict.fromkeys(self.grid.values_of("model"))
        return [self.simulation.setup.model(name) for name in names]

    def point(self, varied: Mapping[str, Any]) -> Point:
        return self.simulation.point({**self.grid.fixed, **varied})

    @property
    def network_arguments(self) -> set[str]:
        return {key for taken in self.simulation.setup.inputs.arguments.values() for key in taken}

    def corners(self) -> Iterator[Point]:
        """Yield points among which each rate, size and duration is at its largest and smallest."""
        # A network that a function makes exists only at the values that it was called with.
        tied, ends = self.network_arguments, []
        for dim, columns in self.dimensions.items():
            if dim == SAMPLE and self.sample:
                if own := {name: values for name, values in columns.items() if name in tied}:
                    ends.append(_extreme_rows(own))
                if self.search:  # it may come to any point of its box
                    columns = self.search.box.values(self.search.box.corners)
                ends += [
                    _corner_rows(key, {key: columns[key]}) for key in columns if key not in tied
                ]
            else:
                is_tied = len(tied & columns.keys()) > 1
                ends.append(_extreme_rows(columns) if is_tied else _corner_rows(dim, columns))
        for rows in product(*ends):
            yield self.point({key: value for row in rows for key, value in row.items()})

    def model_variants(self, model: Model) -> Iterator[dict[str, float]]:
        """Yield every combination of values that the model's own parameters take."""
        fixed, tables = self.grid.fixed, []
        for columns in self.dimensions.values():
            if own := {key: column for key, column in columns.items() if key in model.parameters}:
                if "model" in columns:
                    own = {
                        key: column[columns["model"] == model.name] for key, column in own.items()
                    }
                rows = np.unique(first_equal_rows(own, next(iter(own.values())).size))
                tables.append(
                    [{key: column.item(row) for key, column in own.items()} for row in rows]
                )
        for chosen in product(*tables):
            values = {**fixed, **{key: value for row in chosen for key, value in row.items()}}
            yield {key: for_model(values[key], model.name) for key in model.parameters}

    def with_setup(self, **changes: Any) -> "SimulatedStudy":
        setup = replace(self.simulation.setup, **changes)
        return replace(self, simulation=replace(self.simulation, setup=setup))

    @property
    def given_inputs(self) -> list[str]:
        """Return the names of the sources that no function made."""
        made = tuple(f"network {function}" for function in self.network_functions)
        return [name for name in self.sources if name.partition("(")[0] not in made]

    def with_sources(self, sources: Mapping[str, InputSource]) -> "SimulatedStudy":
        packed = {name: source.packed for name, source in sources.items()}
        inputs = Inputs.of(packed, self.simulation.setup.inputs.arguments)
        return replace(self.with_setup(inputs=inputs), sources=sources)

    def with_input_renamed(self, key: str, old: str, new: str) -> "SimulatedStudy":
        """Return the study in which that value of an input's key has a new name."""

        def in_section(section: Any) -> Any:
            if key not in section:
                return section
            values = np.array(section[key], object)
            values[values == old] = new
            return {
                **section,
                key: values if isinstance(section[key], np.ndarray) else values.tolist(),
            }

        study = replace(
            self,
            choices=in_section(self.choices),
            axes=in_section(self.axes),
            dimensions={dim: in_section(columns) for dim, columns in self.dimensions.items()},
            written={name: in_section(section) for name, section in self.written.items()},
        )
        names = {input_name(key, old, {}): input_name(key, new, {})}
        return study.with_sources(
            {names.get(name, name): own for name, own in self.sources.items()}
        )

    def attributes(self) -> Attributes:
        more: dict[str, Any] = {MODEL_TEXT: self.as_written} if self.as_written else {}
        for model in self.models:
            if model.source:
                role = "model" if "model" in self.choices else role_of(model.name)
                more |= model.source.digests(role, whole_file=True)
                more[f"{role}_reductions"] = describe_users_model(model, self.model_variants(model))
        for observable in self.simulation.users_observables:
            more |= observable.code.digests(observable.part)
        for name, function in self.network_functions.items():
            more |= function.digests("network_" + re.sub(r"\W", "_", name))
        if self.sources:
            more[ATTACHMENTS] = {name: source.description for name, source in self.sources.items()}
        arguments = self.simulation.setup.inputs.arguments
        for name in self.sources:
            if (called := name.partition("(")[0].removeprefix("network ")) in arguments:
                more[ATTACHMENTS][name] |= {"function": called, "arguments": [*arguments[called]]}
        return new_attributes(self.to_dict(), self.simulation.protocol.covered, **more)

    def work(self, stored: Schema | None = None) -> Work:
        require_compiler()
        points, attributes, stored = list(self.corners()), self.attributes(), stored or Schema({})
        grids = {
            name: grid_for(points)
            if observable.is_sized_by_study or name not in stored.dimensions
            else stored.dimensions[name]
            for observable in self.simulation.built_in_observables
            for name, grid_for in observable.dimensions.items()
        }
        simulation = replace(
            self.simulation,
            stored_interval=stored.trace_interval,
            dimensions=grids,
            in_lanes=self._lane_groups(points),
        )
        dimensions = {**simulation.protocol.dimensions, **grids}
        for name in NODE_DIMENSIONS:
            if any(name in variable.dims for variable in simulation.variables):
                dimensions[name] = Dimension(
                    points[0].size, _labels(points, stored), NODE_DIMENSIONS[name]
                )
        if self.traces:
            of_scan = simulation.traces_scan and simulation.setup.scanner.interval
            interval = (
                stored.trace_interval or of_scan or min(point.steps.interval for point in points)
            )
            simulation = replace(simulation, trace_interval=interval)
            longest = max(point.values["t2"] for point in points)
            dimensions[TIME] = Dimension(trace_length(longest, interval))
        schema = Schema(
            {variable.path: variable for variable in simulation.variables},
            dimensions,
            simulation.trace_interval,
            tuple(observable.part for observable in simulation.users_observables),
        )
        return Work(
            self.origin.label,
            StoreLayout(self.design(attributes), schema),
            attributes,
            simulation,
            max(
                (self._memory(point, simulation) for point in points),
                key=lambda memory: memory.bytes,
            ),
            reconcile,
            adjacent="seed",
            point_seconds=self._point_seconds(points),
            faults=known_faults,
            first_digests={
                key: digest
                for observable in simulation.users_observables
                for key, digest in observable.code.first_digests(observable.part).items()
            },
            rules=self.rules,
        )

    def _memory(self, point: Point, simulation: Simulation) -> Memory:
        return memory_of(point, simulation, self.key)

    def _point_seconds(self, points: list[Point]) -> float:
        has_users_code = self.code.keys() - self.network_functions.keys()
        setup = self.simulation.setup
        is_quick = not (
            has_users_code
            or self.simulation.monitors
            or setup.scanner
            or setup.exponents
            or setup.text
        )
        return max(map(most_seconds, points)) if is_quick else math.inf

    def _lane_groups(self, points: list[Point]) -> dict[str, int]:
        linked = [point for point in points if point.network.graph]
        if not linked or not all(has_room_for_lanes(point, self.simulation) for point in linked):
            return {}
        shaping = self.network_arguments | {
            key for point in linked for key, _ in point.recipe.arguments
        }
        return lane_groups(self.grid, shaping | {*self.simulation.protocol.covered})


def _labels(points: list[Point], stored: Schema) -> tuple[str, ...]:
    """Return the node labels that all labelled networks agree on.

    A store that began without any stays so.
    """
    found = {point.network.labels for point in points} - {()}
    earlier = stored.dimensions.get(NODE)
    if earlier and not (earlier.labels and found):
        return tuple(map(str, earlier.labels)) if earlier.size == points[0].size else ()
    return found.pop() if len(found) == 1 else ()


def _corner_rows(dim: str, columns: Columns) -> list[dict[str, Any]]:
    numbers = {key: column for key, column in columns.items() if column.dtype != object}
    if dim != "case" and len(numbers) == len(columns):  # the corners of a box
        ends = [np.unique([column.min(), column.max()]).tolist() for column in numbers.values()]
        return [dict(zip(numbers, corner, strict=True)) for corner in product(*ends)]
    return _extreme_rows(columns)


def _extreme_rows(columns: Columns) -> list[dict[str, Any]]:
    numbers = {key: column for key, column in columns.items() if column.dtype != object}
    texts = {key: column for key, column in columns.items() if key not in numbers}
    length = next(iter(columns.values())).size
    rows = {*range(min(length, _CASES_CHECKED)), *first_equal_rows(texts, length)}
    rows |= {int(end(column)) for column in numbers.values() for end in (np.argmin, np.argmax)}
    return [{key: column.item(row) for key, column in columns.items()} for row in sorted(rows)]
