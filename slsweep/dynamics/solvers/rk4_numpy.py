"""Classical fourth-order Runge-Kutta for any model, in NumPy: the readable reference.

Every stage needs x̄ of the stage before, so a step makes four passes over the blocks. With z the
state and Z2, Z3, Z4 the later stages' trial states, the usual weighted sum of slopes is

    z_next = z + [(Z2 − z) + 2 (Z3 − z) + (Z4 − z)] / 3 + dt k4 / 6,

so no slope outlives its stage, and each is turned into the next trial state in place.
"""

import numpy as np
from scipy.linalg.blas import daxpy

from slsweep.arrays import Floats
from slsweep.dynamics.solvers.moments import (
    SUMS,
    moments_from,
    plain_sums,
)
from slsweep.dynamics.solvers.system import Solution, System

# Large enough to hide NumPy's cost per call, and small enough for the temporaries to stay in cache.
_BLOCK = 16_000

# For each stage: where in the step it is evaluated, the next trial's share of dt, and its weight.
_STAGES = ((0.0, 0.5, 1 / 3), (0.5, 0.5, 2 / 3), (0.5, 1.0, 1 / 3), (1.0, 1 / 6, 1.0))


class _Block:
    def __init__(self, system: System, piece: slice) -> None:
        self.omega, phase = system.population.draw(piece)
        self.state = list(system.oscillator.on_cycle(phase))
        self.trial = list(self.state)
        self.change = list(self.state)

    def take_stage(self, stage: int, slopes: tuple[Floats, Floats], dt: float) -> None:
        """`slopes` must be new arrays, which this takes over."""
        _, reach, weight = _STAGES[stage]
        for axis, move in enumerate(slopes):
            if stage == 3:
                self.state[axis] += daxpy(move, self.change[axis], a=reach * dt)
                self.trial[axis] = self.state[axis]
                continue
            move *= reach * dt
            self.change[axis] = (
                weight * move if stage == 0 else daxpy(move, self.change[axis], a=weight)
            )
            move += self.state[axis]
            self.trial[axis] = move


def solve(
    system: System, dt: float, steps: int, threads: int = 1, watched: range = range(0)
) -> Solution:
    size, oscillator = system.population.size, system.oscillator
    field, constants = oscillator.dynamics.field, oscillator.constants
    blocks = [_Block(system, slice(i, min(i + _BLOCK, size))) for i in range(0, size, _BLOCK)]
    force = system.force.at(dt / 2 * np.arange(2 * steps + 1, dtype=float))
    xbar, moments = np.empty(steps + 1), np.zeros((len(watched), SUMS))
    xbar[0] = mean = sum(block.state[0].sum() for block in blocks) / size
    for step in range(steps):
        if step in watched:
            for x, y in (block.state for block in blocks):
                moments[watched.index(step)] += plain_sums(x, y, oscillator.phase_map)
        for stage, (offset, _, _) in enumerate(_STAGES):
            drive = 2 * system.K * (mean - oscillator.mean_x) + force[2 * step + int(2 * offset)]
            total = 0.0
            for block in blocks:
                x, y = block.trial
                block.take_stage(stage, field(x, y, block.omega, drive, constants), dt)
                total += np.einsum("i->", block.trial[0])
            mean = total / size
        xbar[step + 1] = mean
    return Solution(xbar, moments_from(moments, size))
