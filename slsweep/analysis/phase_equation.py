"""How the K of the phase equation, which the `phase` estimator finds, relates to a study's K."""

import numpy as np
import xarray as xr

from slsweep.infer.from_phases import PhaseDoubt
from slsweep.protocols.physics import Physics
from slsweep.protocols.resolver import Resolver

# The fit tells a lag only up to π, and takes one beyond π/2 for a negative K.
_LARGEST_LAG = 1.3

NOT_COMPARABLE = (
    "K_phase is the K of the phase equation. It converts to the study's K, as the estimator "
    "`phase`, only for Stuart-Landau and Kuramoto oscillators with a cycle, coupled all to all "
    f"without a delay or a table of nodes, where lag and shear add up to under {_LARGEST_LAG}."
)
_ADVICE = {
    PhaseDoubt.TOO_LITTLE: "no two cells have a clear phase for five cycles. Lengthen the window, "
    "or lower the noise",
    PhaseDoubt.LOCKED: "the cells are locked, so any K would do. Add noise D, or lower t1",
}


def phase_gain(at: Resolver) -> xr.DataArray:
    """Return the phase equation's K for a K of 1 in the study; NaN where no one factor converts
    them.
    """
    if not at.model.is_circular:
        return xr.DataArray(np.nan)
    shear, physics = xr.DataArray(at["shear"]), Physics.of(at)
    # Only the half of x that turns with the oscillators pulls them, and "x" has a factor of 2.
    gain = (1 + shear**2) ** 0.5 * xr.where(at["coupling"] == "diffusive-x", 0.5, 1.0)
    is_plain = np.logical_not(physics.is_delayed | physics.is_networked) & (at["alpha"] > 0)
    return gain.where(is_plain & (np.cos(at["lag"] + np.arctan(shear)) > np.cos(_LARGEST_LAG)))


def stiffness(at: Resolver) -> xr.DataArray:
    """Return what a pull must stay well below to leave the amplitudes alone. Shear makes them
    matter.
    """
    if not at.model.has_amplitude_law:
        return xr.DataArray(np.inf)
    return xr.DataArray(at["alpha"] / (1 + at["shear"] ** 2) ** 0.5)


def why_no_fit(doubts: xr.DataArray) -> list[str]:
    bits = doubts.fillna(0).astype(int)
    return [
        f"{count:,} of {int(doubts.count()):,} fits of the phases give no K: {advice}."
        for doubt, advice in _ADVICE.items()
        if (count := int((bits & int(doubt) != 0).sum()))
    ]
