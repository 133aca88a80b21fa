"""Finding a stable limit cycle of a planar vector field."""

from collections.abc import Iterator
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import root

from slsweep.arrays import Floats
from slsweep.dynamics.models.cycle_search import ESCAPES, RESTS, WANDERS, rough_loops
from slsweep.dynamics.models.rest_points import Flow, Units

_STARTS = ((1.0, 0.1), (2.0, 2.0), (0.05, 0.02), (-3.0, 0.3), (8.0, 5.0))
_MAX_EVALUATIONS = 60_000
# Of evaluations, for each usual start and for all that the search finds.
_RATION = 300_000
_ESCAPE = 1e8
_LEAVES = "leave the region where the field is finite"
# The module `math` raises these where NumPy gives infinity or NaN.
_ERRORS_OF_MATH = ("math ", "expected a")
# Over one turn. An orbit that spirals too slowly to tell from a closed one has less.
_CLEAR_CONTRACTION = 5e-3


class ClosedOrbit(NamedTuple):
    # Those in which the integrator's tolerances suit it.
    units: Units
    # Its point with the largest x, in those units.
    crest: Floats
    period: float


class _NoCycle(Exception):
    """The orbit from one start did not reach a cycle; the argument says what it did instead."""


class _Stalled(_NoCycle):
    """The integrator made no headway."""


def integrate(flow: Flow, span: tuple[float, float], state: Floats) -> Any:
    """Return SciPy's dense solution by the Dormand-Prince method of order 8."""
    return solve_ivp(flow, span, state, "DOP853", dense_output=True, rtol=1e-11, atol=1e-12)


def jacobian(flow: Flow, state: Floats) -> Floats:
    """Return the Jacobian matrix, by central differences."""
    nudge = 1e-5 * max(float(np.abs(state).max()), 0.1)
    columns = [flow(0, state + step) - flow(0, state - step) for step in nudge * np.eye(2)]
    return np.array(columns).T / (2 * nudge)


def closed_orbits(flow: Flow, fates: list[str]) -> Iterator[ClosedOrbit]:
    """Yield closed orbits, and add to `fates` what the usual starts do that lead to none.

    Those starts come first, since of several cycles a store holds the one that they reach.
    """
    for start in _STARTS:
        try:
            rough = _approach(_rationed(flow), np.array(start))
            yield ClosedOrbit(Units(), *_close(flow, *rough))
            break
        except _NoCycle as fate:
            fates.append(str(fate))
            if isinstance(fate, _Stalled):
                break
        except (OverflowError, ValueError) as error:
            if not str(error).startswith(_ERRORS_OF_MATH):
                raise
            fates.append(_LEAVES)
    yield from _searched_orbits(_nan_where_undefined(flow))


def _searched_orbits(flow: Flow) -> Iterator[ClosedOrbit]:
    rationed = _rationed(flow)
    for loop in rough_loops(flow):
        units = Units.spanning(loop.states)
        states, scaled = (loop.states - units.origin) / units.size, units.flow(rationed)
        try:
            divergence = [np.trace(jacobian(scaled, state)) for state in states]
            if np.trapezoid(divergence, loop.times) < -_CLEAR_CONTRACTION:
                yield ClosedOrbit(units, *_close(scaled, *_approach(scaled, states[-1])))
        except _Stalled:
            return
        except _NoCycle:
            continue


def _rationed(flow: Flow) -> Flow:
    """Return a flow that raises _Stalled in the end. At a jump, an integrator would never stop."""
    calls = count()

    def rationed(t: float, state: Floats) -> Floats:
        if next(calls) > _RATION:
            raise _Stalled("cannot be followed")
        return flow(t, state)

    return rationed


def _nan_where_undefined(flow: Flow) -> Flow:
    """Return the flow with NaN where it raises: the search goes where no user would."""

    def defined(t: float, state: Floats) -> Floats:
        try:
            return flow(t, state)
        except Exception:
            return np.full(2, np.nan)

    return defined


def _approach(flow: Flow, state: Floats) -> tuple[Floats, float]:
    """Return a rough crest in x and period, from following the orbit until its crests repeat."""

    def crest(t: float, state: Floats) -> float:
        return flow(t, state)[0]

    def escape(t: float, state: Floats) -> float:
        return float(np.abs(state).max()) - _ESCAPE

    crest.direction, escape.terminal = -1, True  # type: ignore[attr-defined]
    span = 20 / max(float(np.nan_to_num(np.abs(jacobian(flow, state)).max())), 1e-6)
    evaluations = 0
    while evaluations < _MAX_EVALUATIONS:
        if not np.isfinite(flow(0, state)).all():
            raise _NoCycle(_LEAVES)
        try:
            orbit = solve_ivp(
                flow, (0, span), state, "LSODA", events=(crest, escape), rtol=1e-8, atol=1e-11
            )
        except ValueError:  # at rest, rounding hides the crests from the root finder
            raise _NoCycle(RESTS) from None
        state, evaluations, span = orbit.y[:, -1], evaluations + orbit.nfev + 1000, 2 * span
        if orbit.status != 0 or not np.isfinite(state).all():
            raise _NoCycle(ESCAPES)
        extent = np.ptp(orbit.y[:, orbit.t >= orbit.t[-1] / 2], axis=1).max()
        if extent < 1e-6 * (1 + np.abs(state).max()):
            raise _NoCycle(RESTS)
        times, crests = orbit.t_events[0], orbit.y_events[0]
        for back in range(1, min(len(times) // 2, 6)):  # a cycle may have several crests
            if np.abs(crests[-1] - crests[-1 - back]).max() < 1e-4 * extent:
                return crests[-back:][crests[-back:, 0].argmax()], times[-1] - times[-1 - back]
    raise _NoCycle(WANDERS)


def _close(flow: Flow, state: Floats, period: float) -> tuple[Floats, float]:
    """Return the crest and the period of the closed orbit near these, by shooting."""

    def mismatch(unknowns: Floats) -> list[float]:
        start = unknowns[:2]
        return [*(integrate(flow, (0, unknowns[2]), start).y[:, -1] - start), flow(0, start)[0]]

    found = root(mismatch, [*state, period], options={"xtol": 1e-11, "maxfev": 60, "factor": 0.1})
    speed = np.abs(flow(0, found.x[:2])).max()
    if speed < 1e-3 * np.abs(flow(0, state)).max():
        raise _NoCycle(RESTS)
    if not np.abs(found.fun).max() < 1e-7 * speed * period:
        raise _NoCycle(WANDERS)
    return found.x[:2], float(found.x[2])
