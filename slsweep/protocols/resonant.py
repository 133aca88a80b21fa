"""One forced run with a probe at the force's frequency. ω_p and the model are known."""

from slsweep.engine.schema import Variable
from slsweep.measure.response import measure_forced
from slsweep.protocols import probing
from slsweep.protocols.apparatus import Apparatus
from slsweep.protocols.base import Measured, Protocol
from slsweep.protocols.parameters import common_and
from slsweep.protocols.physics import Physics
from slsweep.protocols.point import Point


class Resonant(Protocol):
    name = "resonant"
    parameters = common_and("h", "omega_ex")
    traces = probing.SIGNALS
    frequency = "omega_ex"
    measures_response = True
    scales = probing.SCALES

    def variables(self, physics: Physics) -> tuple[Variable, ...]:
        fitted = probing.TRAJECTORY if _is_fitted(physics) else {}
        return probing.declared(probing.FORCED | fitted | probing.of_wiring(physics))

    def check(self, point: Point) -> dict[str, str]:
        if _is_fitted(point.physics):
            probing.require_cycles_to_fit(point)
        return probing.threshold_warning(point)

    def perform(self, point: Point, apparatus: Apparatus) -> Measured:
        oscillator, forced = point.nodes.oscillator, apparatus.observe(point, point.system)
        results = dict(vars(measure_forced(forced.record, oscillator.peak_x)))
        if _is_fitted(point.physics):
            results |= probing.fitted_results(point, [forced.record], oscillator, point.omega_p)
        return Measured(results | probing.strength_results(point), (forced,))


def _is_fitted(physics: Physics) -> bool:
    """Return True if the probe's trajectory is fitted.

    The amplitude law gives cheaper estimators, but they cannot tell what the probe hears.
    """
    return physics.is_retraceable and (probing.is_wired(physics) or not physics.has_amplitude_law)
