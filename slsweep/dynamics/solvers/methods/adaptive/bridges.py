"""The code that fires a reset whose threshold the noise has crossed and crossed back in a step."""

from typing import Any

import numpy as np

from slsweep.dynamics.equations.equations import State
from slsweep.dynamics.equations.expressions import computed
from slsweep.dynamics.solvers.methods.adaptive.draws import uniform
from slsweep.dynamics.solvers.methods.adaptive.step import NOISES_RISE, Step
from slsweep.dynamics.solvers.methods.adaptive.tile import larger, where


def fire_where_noise_touched(step: Step, first_gaps: State, is_unfired: Any) -> None:
    """A Brownian bridge from the gap a to b touches 0 with the chance exp(−2ab/(σ²dt)).

    The step's own path has had the chance that a normal variate exceeds (√a + √b)²/(√5 σ√dt).
    """
    tile, modes = step.tile, {}
    for number, threshold in enumerate(step.program.thresholds):
        gap, rate = step.values([threshold.gap, threshold.variance_rate])
        a, b = (own / np.sqrt(rate * step.dt) for own in (first_gaps[number], gap))
        needed = (np.sqrt(abs(a)) + np.sqrt(abs(b))) ** 2 / NOISES_RISE
        had = 0.5 - 0.5 * computed("erf", needed * 0.5**0.5)
        chance = (np.exp(-2 * a * b) - had) / (1 - had) * (a * b > 0) * is_unfired
        touches = uniform(step.keys(f"threshold {number}"), step.number) < chance
        modes[threshold.mode] = where(touches, 1 - tile[threshold.mode], tile[threshold.mode])
    held = [tile["held", number] for number in range(len(step.program.resets))]
    step.fire(modes)
    for number, before in enumerate(held):  # a touch from the other side arms nothing
        tile["held", number] = larger(before, tile["held", number])
