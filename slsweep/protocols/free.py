"""One run with no force and no probe, for the order of the population itself."""

from dataclasses import replace

from slsweep.dynamics.forces import Force
from slsweep.dynamics.solvers.system import System
from slsweep.protocols.apparatus import Apparatus
from slsweep.protocols.base import Measured, Protocol
from slsweep.protocols.parameters import COMMON
from slsweep.protocols.point import Point


class Free(Protocol):
    name = "free"
    parameters = COMMON | {"r0": replace(COMMON["r0"], default=0.01)}
    observables = ("order",)

    def check(self, point: Point) -> dict[str, str]:
        population = point.nodes.population
        if population.sampling != "quiet" or population.r0:
            return {}
        if point.settings.is_taken("r0"):
            return {"r0": f"is the model's own, so slsweep's is 0. {_UNSTABLE} Rename the model's."}
        return {"r0": f"is 0. {_UNSTABLE} Raise r0."}

    def force(self, point: Point) -> Force:
        return Force()

    def first_run(self, point: Point) -> tuple[System, bool]:
        # It has no strength. Its frequency tells the split method how fast x̄ turns.
        return replace(point.system, force=Force(0.0, point.nodes.central_frequency)), True

    def perform(self, point: Point, apparatus: Apparatus) -> Measured:
        return Measured({}, (apparatus.observe(point, self.first_run(point)[0]),))


_UNSTABLE = "Quietly sampled phases can then stay incoherent above the threshold."
