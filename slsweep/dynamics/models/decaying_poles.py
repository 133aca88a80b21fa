"""The decaying part of a cycle's response, as a few poles. Theory and inference then treat it like
any other mode.

They are fitted to the response itself. True Floquet modes would not do: their weights are huge, and
cancel.
"""

import warnings

import numpy as np

from slsweep.dynamics.models.base import Modes
from slsweep.dynamics.models.propagators import Propagators
from slsweep.errors import InputError

# In units of the cycle's frequency: how far the fit reaches, and decays that stand for all beyond.
_HARMONICS, _FAR_DECAYS = 30, (60, 240)
_SHARP_HARMONICS = 8
_AROUND_A_POLE = np.tan(np.linspace(-1.35, 1.35, 7))
_MOST_POLES, _AIM, _LARGEST_ERROR = 150, 1e-4, 1e-2


def decaying_poles(propagators: Propagators) -> Modes:
    from scipy.interpolate import AAA

    unit = 2 * np.pi / propagators.period
    slowest = complex(propagators.slowest_mode[0]) / unit
    resonances = np.arange(_SHARP_HARMONICS)[:, None] + np.array([-1, 0, 1]) * slowest.imag
    near = resonances.reshape(-1, 1) + min(-slowest.real, 0.2) * _AROUND_A_POLE
    everywhere = _HARMONICS * np.linspace(0, 1, 300) ** 2
    nu = np.unique(np.abs([*near.ravel(), *everywhere]).round(12))[1:]
    response = unit * propagators.decaying_response(unit * nu)
    nu, response = np.append(nu, -nu), np.append(response, response.conj())
    with warnings.catch_warnings(action="ignore"):  # the error is measured below
        poles = AAA(nu, response, rtol=_AIM, max_terms=_MOST_POLES, clean_up=False).poles()
    # Each must decay, and none more slowly than the cycle's own.
    decays = np.append(np.maximum(np.abs(poles.imag), -0.5 * slowest.real), _FAR_DECAYS)
    harmonics = np.append(poles.real, np.zeros(len(_FAR_DECAYS)))
    terms = 1j / (nu[:, None] - harmonics + 1j * decays)
    weights = np.linalg.lstsq(terms, response, 1e-9)[0]
    if np.abs(terms @ weights - response).max() > _LARGEST_ERROR * np.abs(response).max():
        raise InputError("its cycle has too many slow modes for a theory of its response.")
    return Modes(weights.astype(complex), harmonics, np.zeros(weights.size), decays)
