"""Classical fourth-order Runge-Kutta for any model, in NumPy: the readable reference.

Every stage needs x̄ of the stage before, so a step makes four passes over the blocks.
"""

import numpy as np

from slsweep.arrays import Floats
from slsweep.solvers.system import System

# Large enough to hide NumPy's cost per call, and small enough for the temporaries to stay in cache.
_BLOCK = 8192

# Where in the step each stage is evaluated.
_OFFSETS = (0.0, 0.5, 0.5, 1.0)


class _Block:
    def __init__(self, system: System, piece: slice) -> None:
        self.omega, phase = system.population.draw(piece)
        self.state = list(system.oscillator.on_cycle(phase))
        self.trial = list(self.state)
        self.slope_sum = list(self.state)

    def take_stage(self, stage: int, slopes: tuple[Floats, Floats], dt: float) -> None:
        for axis, slope in enumerate(slopes):
            if stage == 0:
                self.slope_sum[axis] = slope
            else:
                self.slope_sum[axis] += slope if stage == 3 else slope + slope
            if stage < 3:
                self.trial[axis] = _OFFSETS[stage + 1] * dt * slope
                self.trial[axis] += self.state[axis]
            else:
                self.state[axis] += dt / 6 * self.slope_sum[axis]
                self.trial[axis] = self.state[axis]


def mean_field(system: System, dt: float, steps: int, threads: int = 1) -> Floats:
    """x̄ at times 0, dt, …, steps·dt."""
    size, oscillator = system.population.size, system.oscillator
    field, constants = oscillator.dynamics.field, oscillator.constants
    blocks = [_Block(system, slice(i, min(i + _BLOCK, size))) for i in range(0, size, _BLOCK)]
    force = system.force.at(dt / 2 * np.arange(2 * steps + 1))
    xbar = np.empty(steps + 1)
    xbar[0] = mean = sum(block.state[0].sum() for block in blocks) / size
    for step in range(steps):
        for stage, offset in enumerate(_OFFSETS):
            drive = 2 * system.K * (mean - oscillator.mean_x) + force[2 * step + int(2 * offset)]
            total = 0.0
            for block in blocks:
                x, y = block.trial
                block.take_stage(stage, field(x, y, block.omega, drive, constants), dt)
                total += block.trial[0].sum()
            mean = total / size
        xbar[step + 1] = mean
    return xbar
