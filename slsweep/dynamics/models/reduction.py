"""The phase-amplitude reduction of a planar limit cycle.

The phase response solves the adjoint equation, which is stable backwards in time. In the plane
the rest follows by quadrature: the Floquet exponent is the mean divergence, the amplitude response
is normal to the flow, and the Floquet vector is normal to the phase gradient.
"""

import warnings

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.models.base import PlanarField, Reduction
from slsweep.dynamics.models.limit_cycle import ClosedOrbit, closed_orbits, integrate, jacobian
from slsweep.dynamics.models.rest_points import Flow
from slsweep.errors import InputError

_SAMPLE_COUNTS = (128, 256, 512, 1024, 2048, 4096)
_WEAKEST_CONTRACTION = 1e-5


def reduce_field(function: PlanarField, parameters: tuple[float, ...] = ()) -> Reduction:
    """Return the reduction of the field's stable cycle. Raises InputError if it has none."""

    def flow(t: float, state: Floats) -> Floats:
        return np.array(function(state[0], state[1], *parameters), dtype=float)

    fates: list[str] = []
    # Far from a cycle a field may overflow, and LSODA warns as it fails.
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "lsoda: ")
        for closed in closed_orbits(flow, fates):
            if reduction := _reduce(closed.units.flow(flow), closed):
                return reduction
            fates.append("close, but do not attract their neighbours")
    raise InputError(
        "no stable limit cycle was found, near the origin or around the field's rest points: its "
        f"orbits {' or '.join(dict.fromkeys(fates))}. Choose parameters at which it oscillates. If "
        "it does at these, shift x and y so that the cycle passes near (1, 0.1)."
    )


def _reduce(flow: Flow, closed: ClosedOrbit) -> Reduction | None:
    """Return the reduction in the field's own units, or None if the orbit does not attract.

    `flow` is in the orbit's units.
    """
    units, start, period = closed
    size = units.size[:, None]
    orbit = integrate(flow, (0, period), start).sol

    def adjoint(t: float, state: Floats) -> Floats:
        matrix = jacobian(flow, orbit(t))
        return np.append(-matrix.T @ state[:4].reshape(2, 2), np.trace(matrix))

    backward = integrate(adjoint, (period, 0), np.array([1.0, 0.0, 0.0, 1.0, 0.0]))
    exponent = -backward.y[4, -1] / period
    if not exponent * period < -_WEAKEST_CONTRACTION:
        return None
    multipliers, vectors = np.linalg.eig(backward.y[:4, -1].reshape(2, 2))
    periodic = vectors[:, np.abs(multipliers - 1).argmin()].real

    for count in _SAMPLE_COUNTS:
        times = period * np.arange(count) / count
        states, solutions = orbit(times), backward.sol(times)
        velocity = np.array([flow(0, state) for state in states.T]).T
        gradient = np.einsum("ijn,j->in", solutions[:4].reshape(2, 2, -1), periodic)
        gradient *= 2 * np.pi / period / np.sum(gradient * velocity, axis=0)
        isostable = _normal(velocity) * np.exp(exponent * times - solutions[4] + solutions[4, 0])
        floquet = _normal(gradient) / np.sum(isostable * _normal(gradient), axis=0)
        gradient, isostable, floquet = gradient / size, isostable / size, floquet * size
        # ρ is the outward distance along the Floquet vector at θ = 0.
        unit = np.hypot(*floquet[:, 0]) * np.sign(floquet[0, 0])
        curves = np.array([*states, gradient[0], isostable[0] * unit, floquet[0] / unit])
        spectra = np.abs(np.fft.rfft(curves))
        if (spectra[:, 2 * count // 5 :].max(axis=1) < 1e-8 * spectra.max(axis=1)).all():
            break
    x, y, phase_response, amplitude_response, floquet_x = curves
    x, y = units.state(np.column_stack([x, y])).T.copy()
    stiffness = np.abs(np.linalg.eigvals([jacobian(flow, state) for state in states.T])).max()
    return Reduction(
        period,
        float(exponent),
        x,
        y,
        phase_response,
        amplitude_response,
        floquet_x,
        float(stiffness),
    )


def _normal(vectors: Floats) -> Floats:
    return np.array([vectors[1], -vectors[0]])
