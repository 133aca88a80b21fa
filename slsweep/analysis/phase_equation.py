"""How the K of the phase equation, which the `phase` estimator finds, relates to a study's K."""

from contextlib import suppress
from functools import partial

import numpy as np
import xarray as xr

from slsweep.dynamics.equations.expressions import DRIVE
from slsweep.dynamics.models.lone_node import OWN_COUPLING
from slsweep.dynamics.models.written_oscillator import WrittenOscillator, oscillator_model
from slsweep.errors import InputError
from slsweep.infer.from_phases import PhaseDoubt
from slsweep.protocols.physics import Physics
from slsweep.protocols.resolver import Resolver

# The fit tells a lag only up to π, and takes one beyond π/2 for a negative K.
_LARGEST_LAG = 1.3

NOT_COMPARABLE = (
    "K_phase is the K of the phase equation. It converts to the study's K, as the estimator "
    "`phase`, only for oscillators with a cycle that feel K alone, all to all, without a delay or "
    f"a table of nodes; and on a circle, only if lag and shear add up to under {_LARGEST_LAG}."
)
_ADVICE = {
    PhaseDoubt.TOO_LITTLE: "no two cells have a clear phase for five cycles. Lengthen the window, "
    "or lower the noise",
    PhaseDoubt.LOCKED: "the cells are locked, so any K would do. Add noise D, or lower t1",
}


def _of_cycle(at: Resolver, _: int, *given: float) -> tuple[complex, float, float]:
    """Return the pull, the slowest decay and the frequency at these parameters, or else NaN."""
    model, values = at.model, dict(zip(at.model.parameters, map(float, given), strict=True))
    has_K = not model.definition or (DRIVE in model.definition.kinds and not at.is_taken("K"))
    with suppress(InputError):
        oscillator = (oscillator_model(model.name) if model.definition else model).oscillator(
            values
        )
        if isinstance(oscillator, WrittenOscillator):
            oscillator.node.refuse(OWN_COUPLING, "the fit finds that too")
        if has_K and (cycle := oscillator.reduction):
            return cycle.pull, -cycle.floquet_exponent, 2 * np.pi / cycle.period
    return complex(np.nan), np.nan, np.nan


def _circles_gain(at: Resolver) -> xr.DataArray:
    """Return the phase equation's K for a K of 1 and the coupling "x"; NaN if its sign is lost."""
    shear = xr.DataArray(at["shear"])
    has_sign = np.cos(at["lag"] + np.arctan(shear)) > np.cos(_LARGEST_LAG)
    return ((1 + shear**2) ** 0.5).where((at["alpha"] > 0) & has_sign)  # type: ignore[no-any-return]


def _circles_stiffness(at: Resolver) -> xr.DataArray:
    """Shear makes the amplitudes matter."""
    if not at.model.has_amplitude_law:
        return xr.DataArray(np.inf)
    return xr.DataArray(at["alpha"] / (1 + at["shear"] ** 2) ** 0.5)


def phase_terms(at: Resolver, mu: xr.DataArray | None) -> dict[str, xr.DataArray]:
    """Return what the estimator `phase` needs to know of the model.

    phase_gain        the phase equation's K for a K of 1 in the study; NaN where there is none
    phase_lag         the lag that it should find; NaN on a circle, whose gain has a sure sign
    phase_stiffness   what a pull must stay well below, to leave the amplitudes alone

    `mu` is the nodes' frequency, or None if each runs at the model's own.
    """
    if at.model.is_circular:
        gain, lag, stiffness = _circles_gain(at), xr.DataArray(np.nan), _circles_stiffness(at)
    else:
        given = [xr.DataArray(0), *at.of_model.values()]
        pull, decay, frequency = xr.apply_ufunc(
            partial(_of_cycle, at), *given, output_core_dims=[()] * 3, vectorize=True
        )
        gain, lag = abs(pull), -xr.apply_ufunc(np.angle, pull)
        stiffness = decay / 2 * (1 if mu is None else mu / frequency)
    physics = Physics.of(at)
    # Only the half of x that turns with the oscillators pulls them, and "x" has a factor of 2.
    gain = gain * xr.where(at["coupling"] == "diffusive-x", 0.5, 1.0)
    gain = gain.where(np.logical_not(physics.is_delayed | physics.is_networked))
    return {"phase_gain": gain, "phase_lag": lag, "phase_stiffness": stiffness}


def why_no_fit(doubts: xr.DataArray) -> list[str]:
    bits = doubts.fillna(0).astype(int)
    return [
        f"{count:,} of {int(doubts.count()):,} fits of the phases give no K: {advice}."
        for doubt, advice in _ADVICE.items()
        if (count := int((bits & int(doubt) != 0).sum()))
    ]
