"""The BOLD signal of neural activity u, by the Balloon-Windkessel model. Time is in seconds.

    s′ = u − κ s − γ (f − 1)                     the signal that dilates the vessels
    f′ = s                                       the blood's inflow
    τ v′ = f − v^{1/α}                           its volume
    τ q′ = f (1 − (1 − ρ)^{1/f}) / ρ − q v^{1/α} / v      its deoxyhaemoglobin
    BOLD = V₀ (7ρ (1 − q) + 2 (1 − q/v) + (2ρ − 0.2)(1 − v))

The constants are those of Friston, Harrison and Penny (2003), which neurolib has too. The first two
equations are linear, and are solved exactly at every sample, so no fast rhythm is aliased.
"""

import math

import numpy as np

from slsweep.arrays import Booleans, Floats
from slsweep.compiling import compiled

_KAPPA, _GAMMA, _TAU, _ALPHA, _RHO, _V0 = 0.65, 0.41, 0.98, 0.32, 0.34, 0.02
LONGEST_STEP = 0.01
# The volume's rate times a step of Heun's method; and the inflow at which that takes too many.
_RESOLUTION, _MOST_FLOW = 0.05, 1e4
# The rows of the state. `_FLOW` holds f − 1, and `_EARLIER_FLOW` that at the last step of v and q.
_SIGNAL, _FLOW, _EARLIER_FLOW, _VOLUME, _CONTENT, _ROWS = range(6)


@compiled(allocates=False)
def _slopes(f: float, v: float, q: float) -> tuple[float, float]:
    outflow, extracted = v ** (1 / _ALPHA), -math.expm1(math.log(1 - _RHO) / f) / _RHO
    return (f - outflow) / _TAU, (f * extracted - q * outflow / v) / _TAU


@compiled(allocates=False)
def _inflate(state: Floats, seconds: float) -> None:
    """Advance v and q by Heun's method. They become NaN once the inflow has left its range."""
    for j in range(state.shape[1]):
        before, now = 1 + state[_EARLIER_FLOW, j], 1 + state[_FLOW, j]
        v, q = state[_VOLUME, j], state[_CONTENT, j]
        if not (0 < now < _MOST_FLOW and v > 0):
            state[_VOLUME, j] = np.nan
            continue
        count = 1 + int(seconds * max(now, before) / v / (_ALPHA * _TAU * _RESOLUTION))
        h, rise = seconds / count, (now - before) / count
        for step in range(count):
            dv, dq = _slopes(before + step * rise, v, q)
            later_dv, later_dq = _slopes(before + (step + 1) * rise, v + h * dv, q + h * dq)
            v, q = v + h / 2 * (dv + later_dv), q + h / 2 * (dq + later_dq)
        state[_EARLIER_FLOW, j], state[_VOLUME, j], state[_CONTENT, j] = now - 1, v, q


@compiled(allocates=False)
def _advance(
    state: Floats, activity: Floats, step: Floats, h: float, parts: int, waited: float
) -> float:
    """Take so many steps of h for each row of `activity`. Return how long v and q have waited."""
    s, flow = state[_SIGNAL], state[_FLOW]
    for row in range(len(activity)):
        u = activity[row]
        for _ in range(parts):
            for j in range(u.size):
                earlier = s[j]
                s[j] = step[0, 0] * earlier + step[0, 1] * flow[j] + step[0, 2] * u[j]
                flow[j] = step[1, 0] * earlier + step[1, 1] * flow[j] + step[1, 2] * u[j]
            waited += h
            if waited + h > 1.001 * LONGEST_STEP:
                _inflate(state, waited)
                waited = 0.0
    return waited


class Balloon:
    """So many vessels, which start at rest, and take samples that are so many seconds apart."""

    def __init__(self, size: int, seconds: float) -> None:
        from scipy.linalg import expm

        self._parts = math.ceil(seconds / LONGEST_STEP - 1e-6)
        self._h, self._waited = seconds / self._parts, 0.0
        # It takes (s, f − 1, u) over a step.
        self._step = expm(self._h * np.array([[-_KAPPA, -_GAMMA, 1], [1, 0, 0], [0, 0, 0]]))
        self._state = np.zeros((_ROWS, size))
        self._state[[_VOLUME, _CONTENT]] = 1

    def through(self, activity: Floats, is_read: Booleans) -> Floats:
        """Advance by the mean activity between samples, and return BOLD after the chosen rows."""
        found = np.empty((int(is_read.sum()), self._state.shape[1]))
        pieces = np.split(np.ascontiguousarray(activity), np.flatnonzero(is_read) + 1)
        for number, piece in enumerate(pieces):
            self._waited = _advance(
                self._state, piece, self._step, self._h, self._parts, self._waited
            )
            if number < len(found):
                found[number] = self.read()
        return found

    def read(self) -> Floats:
        """Return BOLD now. It is NaN if the inflow has fallen to 0, or grown beyond measure."""
        if self._waited:
            _inflate(self._state, self._waited)
        self._waited, v, q = 0.0, self._state[_VOLUME], self._state[_CONTENT]
        return _V0 * (7 * _RHO * (1 - q) + 2 * (1 - q / v) + (2 * _RHO - 0.2) * (1 - v))
