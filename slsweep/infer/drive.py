"""K from the strength of the total drive, H = h |1 + Kχ|."""

import numpy as np

from slsweep.arrays import Floats
from slsweep.infer.observations import Observations


def coupling_from_drive(seen: Observations, drive: Floats) -> tuple[Floats, Floats]:
    """The larger root K (NaN if there is none), and dK/dH there.

    Re[χ/(1 + Kχ)] is positive at the true K and at the larger root alone.
    """
    chi, gain = seen.chi, np.where(drive > 0, drive / seen["h"], np.nan)
    power = np.abs(chi) ** 2
    root = np.sqrt(power * gain**2 - chi.imag**2)
    return (root - chi.real) / power, gain / (root * seen["h"])
