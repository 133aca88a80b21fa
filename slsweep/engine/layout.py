"""What a store holds: a design, a schema, and the arrays that they make."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from slsweep.arrays import Values
from slsweep.engine.design import Design, as_values
from slsweep.engine.schema import RESULTS, TIME, TRACES, Schema, Variable
from slsweep.errors import InputError

STATUS, REASON, KEPT = "status", "failures/reason", "traces/kept"
FAILURES, COMPUTED, ANALYSIS = "failures", "computed", "analysis"
# The names that a store uses for itself.
RESERVED = (STATUS, TIME, "reason", "kept", "study", FAILURES, TRACES, COMPUTED, ANALYSIS)


@dataclass(frozen=True, eq=False)
class StoreLayout:
    design: Design
    schema: Schema

    def union(self, other: "StoreLayout") -> "StoreLayout":
        joint = StoreLayout(self.design.union(other.design), self.schema.union(other.schema))
        joint.require_distinct_names()
        return joint

    def marker_of(self, part: str) -> str:
        """Return the path of the array that is 1 where a point has this part."""
        # The group holds the coordinates too, and none of those has a hyphen in its name.
        is_taken = part in self.design.columns or part in self.design.dimensions
        name = f"has-{part}" if is_taken else part
        return {RESULTS: STATUS, TRACES: KEPT}.get(part, f"{COMPUTED}/{name}")

    @property
    def markers(self) -> list[str]:
        return [self.marker_of(part) for part in self.schema.parts]

    @property
    def groups(self) -> list[str]:
        """Return the groups that lie on the grid; the root is ""."""
        paths = (STATUS, REASON, *self.markers, *self.schema.variables)
        return list(dict.fromkeys(path.rpartition("/")[0] for path in paths))

    @property
    def coordinates(self) -> dict[str, Values]:
        """Return the values of every coordinate array, by its path."""
        found = {
            f"{group}/{name}".lstrip("/"): values
            for group in self.groups
            for name, values in self.design.coordinates.items()
        }
        for name, dimension in self.schema.dimensions.items():
            if dimension.labels:
                found[name] = as_values(dimension.labels)
                if any(
                    name in variable.dims and variable.is_trace
                    for variable in self.schema.variables.values()
                ):
                    found[f"{TRACES}/{name}"] = found[name]
            elif name == TIME and (interval := self.schema.trace_interval):
                found[f"{TRACES}/{TIME}"] = np.round(interval * np.arange(dimension.size), 12)
        return found

    @property
    def paths(self) -> set[str]:
        """Return the path of every array and group."""
        return {*self.groups, *self.coordinates, *self.markers, *self.schema.variables, REASON}

    def named(self, note: Variable, others: Iterable[str] = ()) -> Variable:
        """Return a note under its name here. A name that a user has taken gets a further _."""
        if stored := self.schema.of_part(note.part):
            return stored[0]
        design, schema = self.design, self.schema
        names = (*design.coordinates, *design.fixed, *schema.variables, *schema.dimensions, *others)
        taken = {name.casefold() for name in names}
        while note.name.casefold() in taken:
            note = replace(note, name=f"{note.name}_")
        return note

    def letter_case_warnings(self) -> list[str]:
        """Return a warning for each parameter that some file systems take for a marker."""
        markers = {path.casefold(): path for path in self.markers}
        return [
            f"{name} differs from {marker} by letter case alone, so the store will break on macOS "
            "and Windows. Rename it."
            for name in self.design.columns
            if (marker := markers.get(f"{COMPUTED}/{name}".casefold()))
        ]

    def require_distinct_names(self, others: Iterable[str] = ()) -> None:
        """Refuse names that differ by letter case at most. Arrays are folders, and some file
        systems take two cases of a letter for one.
        """
        own = [name for name in self.schema.dimensions if name != TIME]
        taken = {name.casefold(): name for name in (*RESERVED, *self.design.coordinates, *others)}
        for group in (False, True):
            names = [
                variable.name
                for variable in self.schema.variables.values()
                if variable.is_trace == group
            ]
            seen = dict(taken)
            for name in (*names, *own):
                if other := seen.get(name.casefold()):
                    kind = "the parameter " * (other in self.design.columns)
                    raise InputError(
                        f"the result {name!r} cannot be stored beside {kind}{other!r}. "
                        "Rename one of them: names must differ by more than letter case."
                    )
                seen[name.casefold()] = name
