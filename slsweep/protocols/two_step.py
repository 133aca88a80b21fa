"""A free run measures ω_p and α; a forced run at the measured frequency follows."""

from dataclasses import replace
from types import MappingProxyType

from slsweep.dynamics.forces import Force
from slsweep.dynamics.solvers.system import System
from slsweep.engine.schema import Variable, trace
from slsweep.measure.response import measure_forced, measure_free
from slsweep.protocols import probing
from slsweep.protocols.apparatus import Apparatus
from slsweep.protocols.base import Measured, Protocol, Unfit
from slsweep.protocols.parameters import common_and
from slsweep.protocols.physics import Physics
from slsweep.protocols.point import Point

_FREE = {
    "omega_p_obs": "frequency of the probe in the free run",
    "omega_p_stderr": "standard error of omega_p_obs",
    "xbar_free_rest": "RMS of the mean field in the free run, apart from white noise",
}
_FREE_ALPHA = {
    "alpha_obs": "squared peak height of the probe in the free run",
    "alpha_stderr": "standard error of alpha_obs",
}
_FITTED_ALPHA = {"alpha_trajectory": "alpha from the trajectory fit"}
_SCALES = {
    "omega_p_stderr": ("omega_p_obs",),
    "alpha_stderr": ("alpha_obs",),
    "xbar_free_rest": ("probe_c", "probe_s"),
}


class TwoStep(Protocol):
    name = "two-step"
    parameters = common_and("h", "omega_p")
    traces = (
        *probing.SIGNALS,
        *(
            trace(f"{signal.name}_free", f"{signal.description} in the free run")
            for signal in probing.SIGNALS
        ),
    )
    frequency = "omega_p"
    measures_response = True
    scales = probing.SCALES | _SCALES
    # They share the free run. More would leave a cluster idle, and gain under 2 %.
    shared = MappingProxyType({"omega_p": 32})
    unshared_cost = 0.5

    def variables(self, physics: Physics) -> tuple[Variable, ...]:
        alpha = _FREE_ALPHA if "alpha" in physics.model.measured else {}
        fitted = probing.TRAJECTORY | (_FITTED_ALPHA if alpha else {})
        fitted = fitted if physics.is_retraceable else {}
        return probing.declared(
            probing.FORCED | _FREE | alpha | fitted | probing.of_wiring(physics)
        )

    def check(self, point: Point) -> dict[str, str]:
        if not point.nodes.oscillator.has_cycle:
            raise Unfit(
                "alpha",
                "at 0 or below there is no cycle whose frequency a free run could measure. "
                'Use protocol = "resonant".',
            )
        probing.require_cycles_to_fit(point)
        return probing.threshold_warning(point)

    def first_run(self, point: Point) -> tuple[System, bool]:
        # The forced run has the noise of a resonant study, and the free run its own.
        nodes = replace(point.nodes, run=0 if point.setup.has_noise_version_1 else 1)
        return replace(point.system, nodes=nodes, force=Force()), False

    def perform(self, point: Point, apparatus: Apparatus) -> Measured:
        model, system, (unforced, _) = point.model, point.system, self.first_run(point)
        free = apparatus.observe(point, unforced, has_observables=False)
        rhythm = measure_free(free.record, probing.shape_of(point))
        measured = dict.fromkeys(model.measured, rhythm.alpha_obs)
        seen = model.oscillator(point.settings.of_model | measured, shear=point.settings["shear"])
        force = Force(system.force.h, rhythm.omega_p_obs)
        forced = apparatus.observe(point, replace(system, force=force))
        results = vars(measure_forced(forced.record, seen.peak_x)) | vars(rhythm)
        if point.physics.is_retraceable:
            records = [free.record, forced.record]
            results |= probing.fitted_results(
                point, records, seen, rhythm.omega_p_obs, model.measured
            )
        results |= probing.strength_results(point)
        if "alpha" not in model.measured:
            del results["alpha_obs"], results["alpha_stderr"]
        return Measured(
            results, (forced,), {f"{name}_free": signal for name, signal in free.signals.items()}
        )
