"""The drive that Runge-Kutta stages give to a model's field."""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from slsweep.arrays import Complexes, Floats
from slsweep.dynamics.models.base import Dynamics
from slsweep.dynamics.solvers.system import System


class Drive(NamedTuple):
    # By step, and the force by half step.
    K: Floats
    force: Complexes
    mean_x: float
    turn: complex
    drag: complex


@register_jitable
def drive_on_x(drive: Drive, step: int, half_steps: int, mean: complex) -> float:
    return 2 * drive.K[step] * (mean.real - drive.mean_x) + drive.force[2 * step + half_steps].real


@register_jitable
def drive_in_plane(drive: Drive, step: int, half_steps: int, mean: complex) -> tuple[float, ...]:
    f = drive.K[step] * drive.turn * mean + drive.force[2 * step + half_steps]
    drag = drive.K[step] * drive.drag
    return f.real, f.imag, drag.real, drag.imag


def drive_of(system: System, dt: float, steps: int) -> tuple[Dynamics, Any, Drive]:
    """The field for this coupling, the function that gives its `force`, and what that takes."""
    oscillator, coupling = system.oscillator, system.coupling
    force = system.force_at(dt / 2 * np.arange(2 * steps + 1, dtype=float))
    drive = Drive(system.K_by_step(steps), force, oscillator.mean_x, coupling.turn, coupling.drag)
    if coupling.through_x:
        return oscillator.dynamics, drive_on_x, drive
    return oscillator.steered, drive_in_plane, drive
