"""A free run measures ω_p and α; a forced run at the measured frequency follows."""

from slsweep.measure.response import measure_forced, measure_free
from slsweep.protocols.observing import observe
from slsweep.protocols.outcome import Outcome, trajectory_results
from slsweep.protocols.point import Point
from slsweep.solvers.system import Force


def perform(point: Point, threads: int) -> Outcome:
    model = point.model
    free = observe(point, Force(), threads)
    rhythm = measure_free(free)
    seen = model.oscillator({**point.values, **dict.fromkeys(model.measured, rhythm.alpha_obs)})
    forced = observe(point, Force(point.system.force.h, rhythm.omega_p_obs), threads)
    results = (
        vars(measure_forced(forced, seen.peak_x))
        | vars(rhythm)
        | trajectory_results([free, forced], seen, rhythm.omega_p_obs, model.measured)
    )
    return Outcome({name: results[name] for name in point.result_names}, forced, free)
