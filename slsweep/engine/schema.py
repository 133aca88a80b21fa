"""What is stored for each point.

Variables come in parts. A point has all of a part's variables or none, and the store marks which
parts it has. So a store can gain variables without a stored point seeming to have them.

A note says how a point's results were computed, and is stored, copied and lost only with them. No
work asks for one. It joins a store with the first results that bring it, so older points lack it.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum

from slsweep.errors import InputError

# The part that every finished point has, and the signals over TIME, which is also their group.
RESULTS, TRACES = "results", "traces"
TIME = "time"
# How the part of each note begins. No parameter or result can have a hyphen in its name.
_NOTE = "note-"
Labels = tuple[str, ...] | tuple[float, ...]


class Status(IntEnum):
    PENDING = 0
    DONE = 1
    FAILED = 2
    # A stopping rule was met without it.
    UNNEEDED = 3


@dataclass(frozen=True)
class Variable:
    name: str
    description: str
    # Dimensions of its own, which follow the grid's.
    dims: tuple[str, ...] = ()
    unit: str = ""
    part: str = RESULTS
    # True if a point without a finite value here has failed.
    finite: bool = False

    @property
    def is_trace(self) -> bool:
        return TIME in self.dims

    @property
    def is_note(self) -> bool:
        return self.part.startswith(_NOTE)

    @property
    def path(self) -> str:
        return f"{TRACES}/{self.name}" if self.is_trace else self.name


def trace(name: str, description: str) -> Variable:
    return Variable(name, description, (TIME,), part=TRACES)


def note(name: str, description: str) -> Variable:
    return Variable(name, description, part=_NOTE + name)


@dataclass(frozen=True)
class Dimension:
    size: int
    labels: Labels = ()
    description: str = ""


def name_of_a_note(variable: Variable) -> str:
    return (
        f"the result {variable.name!r} has the name under which a store notes how its points were "
        "computed. Rename it, or use another store."
    )


@dataclass(frozen=True)
class Schema:
    # By path.
    variables: Mapping[str, Variable]
    dimensions: Mapping[str, Dimension] = field(default_factory=dict)
    trace_interval: float | None = None
    # Parts whose variables only the first result may tell.
    open_parts: tuple[str, ...] = ()

    @classmethod
    def of(cls, variables: Iterable[Variable]) -> "Schema":
        return cls({variable.path: variable for variable in variables})

    @property
    def parts(self) -> list[str]:
        declared = [variable.part for variable in self.variables.values()]
        return list(dict.fromkeys([RESULTS, *declared, *self.open_parts]))

    @property
    def notes(self) -> list[Variable]:
        return [variable for variable in self.variables.values() if variable.is_note]

    def of_part(self, part: str) -> list[Variable]:
        return [variable for variable in self.variables.values() if variable.part == part]

    def shape_of(self, variable: Variable) -> tuple[int, ...]:
        return tuple(self.dimensions[dim].size for dim in variable.dims)

    def parts_in(self, larger: "Schema") -> list[str]:
        """Return the parts of `larger` that hold this schema's variables."""
        holding = [larger.variables[path].part for path in self.variables]
        return list(dict.fromkeys([RESULTS, *holding, *self.open_parts]))

    def union(self, other: "Schema") -> "Schema":
        """Return the schema that holds both. A variable that only one of the two has in its part
        becomes a part of its own.
        """
        intervals = {self.trace_interval, other.trace_interval} - {None}
        if len(intervals) > 1:
            raise InputError(
                f"the traces have different sampling intervals ({self.trace_interval} and "
                f"{other.trace_interval}). Keep these stores apart."
            )
        variables = {}
        for path, variable in {**self.variables, **other.variables}.items():
            both = [schema.variables.get(path) for schema in (self, other)]
            if len({version.is_note for version in both if version}) > 1:
                raise InputError(name_of_a_note(variable))
            if len({version.dims for version in both if version}) > 1:
                raise InputError(f"{variable.name} has different dimensions. Use another store.")
            agreed = all(
                own.part == variable.part if own else not schema.of_part(variable.part)
                for own, schema in zip(both, (self, other), strict=True)
            )
            apart = replace(variable, part=f"variable-{path.replace('/', '-')}", finite=False)
            variables[path] = variable if agreed else apart
        dimensions = {**self.dimensions, **other.dimensions}
        for name in self.dimensions.keys() & other.dimensions.keys():
            ours, theirs = self.dimensions[name], other.dimensions[name]
            if name != TIME and (ours.size, ours.labels) != (theirs.size, theirs.labels):
                raise InputError(f"the dimension {name} cannot change. Use another store.")
            dimensions[name] = max(ours, theirs, key=lambda dimension: dimension.size)
        open_parts = tuple(dict.fromkeys(self.open_parts + other.open_parts))
        return Schema(variables, dimensions, next(iter(intervals), None), open_parts)
