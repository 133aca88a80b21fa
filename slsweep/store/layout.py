"""What a store holds, and where a point lies in it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from slsweep.arrays import Integers
from slsweep.errors import InputError
from slsweep.protocols import PROTOCOLS
from slsweep.protocols.variables import trace_length, trace_variables
from slsweep.study.checks import corners
from slsweep.study.study import MAX_POINTS, Study
from slsweep.study.values import Axis

STATUS, REASON, KEPT = "status", "failures/reason", "traces/kept"


class Status(IntEnum):
    PENDING = 0
    DONE = 1
    FAILED = 2


@dataclass(frozen=True)
class Traces:
    variables: Mapping[str, str]
    interval: float
    length: int


@dataclass(frozen=True, eq=False)
class Layout:
    """A grid with its variables. A point's index counts through the grid in C order."""

    axes: Mapping[str, Axis]
    # The parameters that are not dimensions.
    fixed: Mapping[str, Any]
    # Names and descriptions.
    variables: Mapping[str, str]
    traces: Traces | None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes.values())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def same_as(self, other: "Layout") -> bool:
        """For a layout and its union with another, whose axes can only have grown."""
        return (self.shape, self.traces) == (other.shape, other.traces)

    def positions(self, indices: Integers) -> tuple[Integers, ...]:
        return np.unravel_index(indices, self.shape) if self.axes else ()

    def values_at(self, indices: Integers) -> dict[str, Axis]:
        pairs = zip(self.axes.items(), self.positions(indices), strict=True)
        return {name: axis[position] for (name, axis), position in pairs}

    def _values_along(self, name: str) -> Axis:
        return self.axes[name] if name in self.axes else np.array([self.fixed[name]])

    def indices_in(self, larger: "Layout") -> Integers:
        """The index in `larger` of each of this layout's points."""
        indices, stride = np.zeros(self.shape, np.int64), larger.size
        for name, axis in larger.axes.items():
            stride //= axis.size
            along = [-1 if own == name else 1 for own in self.axes]
            indices += stride * np.searchsorted(axis, self._values_along(name)).reshape(along)
        return indices.ravel()

    def union(self, other: "Layout") -> "Layout":
        """The smallest layout that holds both. This one's dimensions and sampling come first."""
        axes = {
            name: np.union1d(self._values_along(name), other._values_along(name))
            for name in {**self.axes, **other.axes}
        }
        traces = self.traces or other.traces
        if self.traces and other.traces:
            longest = float(axes["t2"][-1]) if "t2" in axes else float(self.fixed["t2"])
            length = trace_length(longest, self.traces.interval)
            traces = Traces(self.traces.variables, self.traces.interval, length)
        fixed = {key: value for key, value in self.fixed.items() if key not in axes}
        grown = Layout(axes, fixed, self.variables, traces)
        if grown.size > MAX_POINTS:
            raise InputError(
                f"the joint grid would have {grown.size:,} points, more than the limit of "
                f"{MAX_POINTS:,}. Use another store."
            )
        return grown


def layout_of(study: Study) -> Layout:
    points, traces = list(corners(study)), None
    if study.traces:
        interval = min(point.steps.interval for point in points)
        length = trace_length(max(point.values["t2"] for point in points), interval)
        traces = Traces(trace_variables(PROTOCOLS[study._setup.protocol]), interval, length)
    return Layout(study.axes, study.fixed, points[0].result_names, traces)
