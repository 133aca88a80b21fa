"""One forced run with a probe at the force's frequency. ω_p and the model are known."""

from slsweep.measure.response import measure_forced
from slsweep.protocols.observing import observe
from slsweep.protocols.outcome import Outcome, trajectory_results
from slsweep.protocols.point import Point


def perform(point: Point, threads: int) -> Outcome:
    oscillator = point.system.oscillator
    forced = observe(point, point.system.force, threads)
    results = dict(vars(measure_forced(forced, oscillator.peak_x)))
    if point.fits_trajectory:
        results |= trajectory_results([forced], oscillator, point.omega_p)
    return Outcome(results, forced)
