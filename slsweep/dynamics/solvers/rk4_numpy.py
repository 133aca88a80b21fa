"""Classical fourth-order Runge-Kutta for any model, in NumPy: the readable reference.

Every stage needs x̄ of the stage before, so a step makes four passes over the blocks. With z the
state and Z2, Z3, Z4 the later stages' trial states, the usual weighted sum of slopes is

    z_next = z + [(Z2 − z) + 2 (Z3 − z) + (Z4 − z)] / 3 + dt k4 / 6,

so no slope outlives its stage, and each is turned into the next trial state in place.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.blas import daxpy

from slsweep.arrays import Floats
from slsweep.dynamics.solvers.drive import drive_of
from slsweep.dynamics.solvers.moments import (
    SUMS,
    moments_from,
    plain_sums,
    rows_by_step,
)
from slsweep.dynamics.solvers.noise import Keys, jolted, kick_size, step_keys, variates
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
        self.numbers = piece

    def total(self, both: bool) -> complex:
        return complex(
            np.einsum("i->", self.trial[0]), np.einsum("i->", self.trial[1]) if both else 0
        )

    def jolt(self, key: Keys, size: float, phases_only: bool) -> None:
        a, b = np.array(variates(np.r_[self.numbers], *key), float)
        self.state = list(jolted(self.state[0], self.state[1], size * a, size * b, phases_only))
        self.trial = list(self.state)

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
    system: System, dt: float, steps: int, threads: int = 1, watched: Sequence[int] = ()
) -> Solution:
    size, oscillator = system.population.size, system.oscillator
    dynamics, force_for, drive = drive_of(system, dt, steps)
    blocks = [_Block(system, slice(i, min(i + _BLOCK, size))) for i in range(0, size, _BLOCK)]
    keys = step_keys(system.population.seed, 2 * steps * (system.D > 0))
    zbar, moments = np.empty(steps + 1, complex), np.zeros((len(watched), SUMS))

    def mean() -> complex:
        return sum(block.total(both=not system.coupling.through_x) for block in blocks) / size

    def jolt(number: int) -> None:
        """Half of a step's noise comes before it, and half after."""
        for block in blocks if system.D else ():
            block.jolt(keys[number], kick_size(system, dt / 2), oscillator.phases_only)

    zbar[0] = mean()
    for step, row in enumerate(rows_by_step(watched, steps)):
        for x, y in (block.state for block in blocks) if row >= 0 else ():
            moments[row] += plain_sums(x, y, oscillator.phase_map)
        jolt(2 * step)
        for stage, (offset, _, _) in enumerate(_STAGES):
            force = force_for(
                drive, step, int(2 * offset), mean() if stage or system.D else zbar[step]
            )
            for block in blocks:
                x, y = block.trial
                slopes = dynamics.field(x, y, block.omega, force, oscillator.constants)
                block.take_stage(stage, slopes, dt)
        jolt(2 * step + 1)
        zbar[step + 1] = mean()
    return Solution(zbar.real.copy(), moments_from(moments, size), zbar.imag.copy())
