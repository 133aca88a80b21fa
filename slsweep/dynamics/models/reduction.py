"""The phase-amplitude reduction of a limit cycle, in any number of variables."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.models.base import PlanarField, Reduction
from slsweep.dynamics.models.limit_cycle import ClosedOrbit, closed_orbits, integrate
from slsweep.dynamics.models.propagators import Linearised, Propagators
from slsweep.dynamics.models.rest_points import Flow, Units
from slsweep.errors import InputError

_PLANAR_COUNTS = (128, 256, 512, 1024, 2048, 4096)
_WEAKEST_CONTRACTION = 1e-5
# The curves are resolved if the top of their spectra is below this share of the peak.
_RESOLVED = 1e-8
NO_ATTRACTION = "close, but do not attract their neighbours"

# From states in an orbit's units, over (state, variable), to the field there in those units.
Lineariser = Callable[[Floats], Linearised]


def reduced(
    flow: Flow,
    linearised: Lineariser,
    closed: ClosedOrbit,
    names: Sequence[str],
    counts: Sequence[int],
) -> tuple[Reduction, Propagators] | None:
    """Return the reduction at the fewest of these phases that do, or None if it does not attract.

    `flow` is in the orbit's units, and the result in the field's own.
    """
    units, start, period = closed
    orbit = integrate(flow, (0, period), start)

    def at(times: Floats) -> Linearised:
        return linearised(orbit.sol(times).T)

    steps = _short_steps(orbit.t, _fastest_rates(at(orbit.t)))
    for count in counts:
        times = period * np.arange(count) / count
        propagators = Propagators(at, np.union1d(steps, times))
        if not propagators.attracts(_WEAKEST_CONTRACTION):
            return None
        found = _sampled(propagators, times, units.state(orbit.sol(times).T), units, names)
        # The offset keeps the rounding of a variable that stays at 0 from counting.
        curves = [
            own + 1e-3 * size for own, size in zip(found.states.values(), units.size, strict=True)
        ]
        curves += [found.phase_response, found.amplitude_response, found.floquet_x]
        spectra = np.abs(np.fft.fft(curves))[:, : count // 2 + 1]
        if (spectra[:, 2 * count // 5 :].max(axis=1) <= _RESOLVED * spectra.max(axis=1)).all():
            break
    return found, propagators


def _fastest_rates(field: Linearised) -> Floats:
    return np.abs(np.linalg.eigvals(field.jacobian)).max(axis=1)  # type: ignore[no-any-return]


def _short_steps(edges: Floats, rates: Floats) -> Floats:
    """Return the integrator's steps, divided so that none is longer than 1/rate."""
    parts = np.maximum(np.ceil(np.diff(edges) * np.maximum(rates[1:], rates[:-1])), 1)
    ends = np.append(0, np.cumsum(parts))
    return np.interp(np.arange(ends[-1] + 1), ends, edges)  # type: ignore[no-any-return]


def _sampled(
    propagators: Propagators, times: Floats, states: Floats, units: Units, names: Sequence[str]
) -> Reduction:
    chosen = propagators.times.searchsorted(times)
    field = Linearised(*(own[chosen] for own in propagators.field))
    exponent, vector, of_amplitude = propagators.slowest_mode
    of_phase, floquet_x = (
        propagators.phase_gradient[chosen],
        (field.gradient * vector[chosen]).sum(1),
    )
    # ρ is the distance along the Floquet vector at θ = 0, and raises the signal there.
    unit = np.linalg.norm(vector[0] * units.size) * (np.sign(floquet_x[0]) or 1)
    slowest, *faster = propagators.exponents.tolist()
    variables = dict(zip(names, states.T.copy(), strict=True))
    others = [own for own in variables.values() if not np.allclose(own, field.signal, 1e-12, 0)]
    return Reduction(
        propagators.period,
        slowest,
        field.signal,
        others[0],
        (of_phase * field.push).sum(axis=1),
        (of_amplitude[chosen] * field.push).sum(axis=1) * unit,
        floquet_x / unit,
        float(_fastest_rates(field).max()),
        tuple(faster),
        float(exponent.imag),
        variables,
        dict(zip(names, (of_phase / units.size).T.copy(), strict=True)),
    )


def reduce_field(function: PlanarField, parameters: tuple[float, ...] = ()) -> Reduction:
    """Return the reduction of a planar field's stable cycle. Raises InputError if it has none."""

    def flow(t: float, state: Floats) -> Floats:
        return np.array(function(state[0], state[1], *parameters), dtype=float)

    def velocities(states: Floats) -> Floats:
        """Most fields take arrays, which is far quicker."""
        ends = np.array([flow(0, state) for state in states[[0, -1]]])
        with suppress(Exception):
            found = np.column_stack(np.broadcast_arrays(*function(*states.T.copy(), *parameters)))
            if found.shape == states.shape and np.allclose(found[[0, -1]], ends, 1e-12, 0):
                return found
        return np.array([flow(0, state) for state in states])

    fates: list[str] = []
    # Far from a cycle a field may overflow, and LSODA warns as it fails.
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "lsoda: ")
        for closed in closed_orbits(flow, fates):
            linearised = _by_differences(velocities, closed.units)
            if found := reduced(closed.units.flow(flow), linearised, closed, "xy", _PLANAR_COUNTS):
                return found[0]
            fates.append(NO_ATTRACTION)
    raise InputError(
        "no stable limit cycle was found, near the origin or around the field's rest points: its "
        f"orbits {' or '.join(dict.fromkeys(fates))}. Choose parameters at which it oscillates. If "
        "it does at these, shift x and y so that the cycle passes near (1, 0.1)."
    )


def _by_differences(velocities: Callable[[Floats], Floats], units: Units) -> Lineariser:
    """The drive acts on x, which is the signal."""

    def scaled(states: Any) -> Floats:
        return velocities(units.state(states)) / units.size

    def linearised(states: Floats) -> Linearised:
        nudges = 1e-5 * np.maximum(np.abs(states).max(axis=1, keepdims=True), 0.1)
        columns = [
            scaled(states + nudges * way) - scaled(states - nudges * way) for way in np.eye(2)
        ]
        along_x = np.broadcast_to([1.0, 0.0], states.shape)
        jacobian, x = np.stack(columns, -1) / (2 * nudges[..., None]), units.state(states)[:, 0]
        return Linearised(scaled(states), jacobian, along_x / units.size, x, along_x * units.size)

    return linearised
