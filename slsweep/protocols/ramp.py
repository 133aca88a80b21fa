"""K climbs through its whole axis and comes down again, carrying the state. There is no force."""

import math
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from slsweep.engine.schema import TIME, Dimension
from slsweep.engine.twins import positions_in
from slsweep.interpolation import MARGIN
from slsweep.measure.record import window_of
from slsweep.protocols.base import MEAN_FIELD, Outcome
from slsweep.protocols.free import Free
from slsweep.protocols.observing import Apparatus, Observed, with_observers_noise
from slsweep.protocols.point import Point


class Ramp(Free):
    name = "ramp"
    dimensions = MappingProxyType(
        {"direction": Dimension(2, ("up", "down"), "direction of the ramp")}
    )
    stages = ("direction",)
    traces = (replace(MEAN_FIELD, dims=("direction", TIME)),)
    covered = ("K",)
    unshared_cost = 0.0

    def perform(self, point: Point, apparatus: Apparatus) -> Outcome:
        values, steps, rising = point.values, point.steps, point.setup.ramp
        dwell, stages = math.ceil(values["t2"] / steps.interval - 1e-6), 2 * len(rising)
        system = replace(
            point.system, K=0.0, ramp=rising + rising[::-1], dwell=dwell * steps.per_sample
        )
        window, watched = (
            window_of(start, values["t2"], steps.interval, dwell + 1)
            for start in (values["t1"], apparatus.watch_from or 0.0)
        )
        # A window's last sample may be the next one's first.
        samples = (dwell * np.arange(stages)[:, None], np.arange(watched.start, watched.stop))
        numbers = apparatus.once((dwell, steps), lambda: np.unique(np.add(*samples)))
        count = (stages * dwell + MARGIN) * steps.per_sample
        solution, signals = apparatus.simulate(point, system, count, numbers * steps.per_sample)
        (place,) = positions_in(np.array(rising), np.array([float(values["K"])]))
        found = []
        for stage in (place, stages - 1 - place):
            own = signals[:, stage * dwell : (stage + 1) * dwell + MARGIN + 1]
            first = np.searchsorted(numbers, stage * dwell + window.start)
            moments = solution.moments[first : first + window.stop - window.start]
            (xbar,) = with_observers_noise(own, point, (float(stage), 0.0))
            found.append(
                Observed(
                    steps.interval,
                    {"xbar": xbar},
                    system.force,
                    values["t1"],
                    values["t2"],
                    moments,
                )
            )
        return Outcome({}, tuple(found))
