"""One run with no force and no probe, for the order of the population itself."""

from dataclasses import replace

from slsweep.dynamics.forces import Force
from slsweep.protocols.base import Measured, Protocol
from slsweep.protocols.observing import Apparatus
from slsweep.protocols.parameters import POPULATION, starting_order
from slsweep.protocols.point import Point


class Free(Protocol):
    name = "free"
    parameters = POPULATION | {"r0": starting_order(0.01)}
    observables = ("order",)

    def check(self, point: Point) -> dict[str, str]:
        population = point.nodes.population
        if population.sampling != "quiet" or population.r0:
            return {}
        if point.model.has_own("r0"):
            return {"r0": f"is the model's own, so slsweep's is 0. {_UNSTABLE} Rename the model's."}
        return {"r0": f"is 0. {_UNSTABLE} Raise r0."}

    def force(self, point: Point) -> Force:
        return Force()

    def perform(self, point: Point, apparatus: Apparatus) -> Measured:
        # It has no strength. Its frequency tells the split method how fast x̄ turns.
        force = Force(0.0, float(point.nodes.population.distribution.quantile(0.5)))
        return Measured({}, (apparatus.observe(point, replace(point.system, force=force)),))


_UNSTABLE = "Quietly sampled phases can then stay incoherent above the threshold."
