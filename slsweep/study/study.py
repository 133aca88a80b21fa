"""A study that has been checked, with its defaults filled in."""

import copy
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from slsweep.protocols.point import Point, Setup
from slsweep.study.values import Axis

MAX_POINTS = 10_000_000


@dataclass(frozen=True, eq=False)
class Study:
    """A grid of points. Make one with `load_study` or `build_study`.

    `fixed` holds the parameters with one value and `axes` the swept ones, in ascending order.
    `warnings` are remarks on the study that do not stop it from running.
    """

    name: str
    fixed: Mapping[str, float]
    axes: Mapping[str, Axis] = field(repr=False)
    traces: bool
    warnings: tuple[str, ...]
    _setup: Setup = field(repr=False)
    _written_sweep: Mapping[str, Any] = field(repr=False)
    _origin: str = field(repr=False)

    @property
    def size(self) -> int:
        """The number of points."""
        return math.prod(axis.size for axis in self.axes.values())

    @property
    def default_store(self) -> str:
        return (re.sub(r"[^\w.-]+", "-", self.name).strip("-.")[:80] or "study") + ".zarr"

    def to_dict(self) -> dict[str, Any]:
        """Every setting, in the form of a study file; `build_study(**it)` gives the study back."""
        setup = self._setup
        parameters: dict[str, Any] = {key: getattr(setup, key) for key in ("model", "distribution")}
        if setup.table:
            parameters["table"] = {"omega": list(setup.table.omega), "g": list(setup.table.g)}
        solver = {
            key: value for key in ("method", "backend", "dt") if (value := getattr(setup, key))
        }
        return {
            "name": self.name,
            "protocol": setup.protocol,
            "parameters": parameters | {"sampling": setup.sampling, **self.fixed},
            "sweep": copy.deepcopy(dict(self._written_sweep)),
            "solver": solver,
            "output": {"traces": self.traces},
        }

    def _point(self, swept: Mapping[str, float]) -> Point:
        return Point(self._setup, {**self.fixed, **swept})
