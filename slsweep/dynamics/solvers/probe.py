"""The probe: one oscillator that feels the drive and does not act on x̄."""

import math
from typing import Any

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.models.base import Oscillator
from slsweep.dynamics.solvers.fields import specialised
from slsweep.interpolation import upsample

# The largest product of rate and RK4 step. It keeps the error of the radius below 1e-6.
_STEP_LIMIT = 0.12

# Bound to a model's vector field by `specialised`.
field: Any = None


def probe_signal(
    oscillator: Oscillator, omega: float, phase: float, drive: Floats, dt: float, rate: float
) -> Floats:
    """x_p at the times of `drive`, which holds f(t) every `dt` and varies no faster than `rate`."""
    substeps = math.ceil(dt * max(rate, oscillator.rate(omega)) / _STEP_LIMIT)
    (x,), (y,) = oscillator.on_cycle(np.array([phase]))
    fine_drive = upsample(drive, 2 * substeps)
    integrate = specialised(_integrate, oscillator.dynamics)
    return integrate(x, y, float(omega), oscillator.constants, fine_drive, dt / substeps, substeps)


def _integrate(
    x: float,
    y: float,
    omega: float,
    constants: tuple[float, ...],
    drive: Floats,
    dt: float,
    substeps: int,
) -> Floats:
    signal = np.empty(drive.size // (2 * substeps) + 1)
    signal[0] = x
    for sample in range(1, signal.size):
        for i in range(2 * substeps * (sample - 1), 2 * substeps * sample, 2):
            x1, y1 = field(x, y, omega, drive[i], constants)
            x2, y2 = field(x + dt / 2 * x1, y + dt / 2 * y1, omega, drive[i + 1], constants)
            x3, y3 = field(x + dt / 2 * x2, y + dt / 2 * y2, omega, drive[i + 1], constants)
            x4, y4 = field(x + dt * x3, y + dt * y3, omega, drive[i + 2], constants)
            x += dt / 6 * (x1 + 2 * x2 + 2 * x3 + x4)
            y += dt / 6 * (y1 + 2 * y2 + 2 * y3 + y4)
        signal[sample] = x
    return signal
