"""What a protocol declares, and what it returns."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

from numpy.typing import ArrayLike

from slsweep.arrays import Floats
from slsweep.dynamics.forces import Force
from slsweep.dynamics.solvers.system import System
from slsweep.engine.schema import Dimension, Variable, trace
from slsweep.protocols.apparatus import Apparatus, Observed
from slsweep.protocols.parameter import Parameter
from slsweep.protocols.physics import Physics
from slsweep.protocols.point import Point

MEAN_FIELD = trace("xbar", "mean field")


@dataclass(frozen=True)
class Measured:
    """A point's results, by the names of its protocol's variables."""

    results: Mapping[str, ArrayLike]
    # What observables measure: one stretch, or one for each entry of the protocol's `stages`.
    observed: tuple[Observed, ...]
    # The signals of the point's other runs, sampled alike.
    more_signals: Mapping[str, Floats] = field(default_factory=dict)


class Protocol(ABC):
    """The runs and measurements of one point. A new one is a subclass, listed in PROTOCOLS."""

    name: ClassVar[str]
    # All that it takes, apart from those of the model and the distribution.
    parameters: ClassVar[Mapping[str, Parameter]]
    # The signals that `traces = true` stores.
    traces: ClassVar[tuple[Variable, ...]] = (MEAN_FIELD,)
    # The dimensions that its variables have of their own.
    dimensions: ClassVar[Mapping[str, Dimension]] = {}
    # One of those, if observables and traces have it too.
    stages: ClassVar[tuple[str, ...]] = ()
    # The observables that it always has.
    observables: ClassVar[tuple[str, ...]] = ()
    # The parameters whose whole axis one run covers.
    covered: ClassVar[tuple[str, ...]] = ()
    # Parameters whose points have a run in common, each with the most values that one task takes;
    # and the share of a point's cost that remains. `noise` and `t1` change the observation alone.
    shared: ClassVar[Mapping[str, int]] = {}
    unshared_cost: ClassVar[float] = 0.01
    # The key of the probe's frequency, if there is a probe.
    frequency: ClassVar[str | None] = None
    # True if its variables are a response, from which analysis infers K and g. Other variables are
    # summarised over the seeds.
    measures_response: ClassVar[bool] = False
    # For a variable that can be near 0, those whose size its numerical error is judged against.
    scales: ClassVar[Mapping[str, tuple[str, ...]]] = {}

    @property
    def has_tone(self) -> bool:
        """Return True if its force has a single frequency."""
        return self.frequency is not None and self.frequency not in self.covered

    @property
    def is_broadband(self) -> bool:
        return self.frequency in self.covered

    def probe_frequency(self, point: Point) -> float:
        """Return the frequency of the fastest probe, or 0 if there is none."""
        return float(point.values[self.frequency]) if self.frequency else 0.0

    def force(self, point: Point) -> Force:
        """Return the force of the main run."""
        return Force(float(point.values["h"]), point.omega_p)

    def K(self, point: Point) -> float:
        """Return the coupling strength of the main run; the strongest, if it changes."""
        return float(point.values["K"])

    def first_run(self, point: Point) -> tuple[System, bool]:
        """Return the system that `perform` simulates first, and whether observables measure it."""
        return point.system, True

    def stage_count(self, point: Point) -> int:
        """Return how many times the main run lasts t2."""
        return 1

    def least_window(self, point: Point) -> float:
        """Return the shortest span from t1 to t2 that it can measure."""
        return 0.0

    def variables(self, physics: Physics) -> tuple[Variable, ...]:
        """Return the results that it has at a point with this physics."""
        return ()

    def check(self, point: Point) -> dict[str, str]:
        """Return warnings by the key at fault. Raise Unfit for a point that it cannot run."""
        return {}

    @abstractmethod
    def perform(self, point: Point, apparatus: Apparatus) -> Measured:
        """Run the point, and return what is measured. Raise PointError if nothing is usable."""


class Unfit(Exception):
    """A point that the protocol cannot run, and the key at fault."""

    def __init__(self, key: str, problem: str) -> None:
        self.key, self.problem = key, problem
