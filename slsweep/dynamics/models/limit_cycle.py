"""Following an orbit until it closes, and finding such an orbit of a planar field."""

from collections.abc import Callable, Iterator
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
# A cycle may have so many crests: a planar one, and one of bursts.
_PLANAR_CRESTS, _MOST_CRESTS = 5, 100
# A gap in an orbit below this share of its extent is the integrator's.
_CLOSED = 1e-6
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


class NoCycle(Exception):
    """The orbit from one start did not reach a cycle; the argument says what it did instead."""

    # If it still wanders: its last state, and for how long it has.
    last: tuple[Floats, float] | None = None


class Signal(NamedTuple):
    """From a state to what has the crests, and to its slope."""

    height: Callable[[Floats], float]
    rise: Callable[[Floats], float]


class _Stalled(NoCycle):
    """The integrator made no headway."""


def integrate(flow: Flow, span: tuple[float, float], state: Floats, is_dense: bool = True) -> Any:
    """Return SciPy's solution by the Dormand-Prince method of order 8."""
    return solve_ivp(flow, span, state, "DOP853", dense_output=is_dense, rtol=1e-11, atol=1e-12)


def jacobian(flow: Flow, state: Floats) -> Floats:
    """Return the Jacobian matrix, by central differences."""
    nudge = 1e-5 * max(float(np.abs(state).max()), 0.1)
    columns = [flow(0, state + step) - flow(0, state - step) for step in nudge * np.eye(state.size)]
    return np.array(columns).T / (2 * nudge)


def closed_orbits(flow: Flow, fates: list[str]) -> Iterator[ClosedOrbit]:
    """Yield closed orbits, and add to `fates` what the usual starts do that lead to none.

    Those starts come first, since of several cycles a store holds the one that they reach.
    """
    for start in _STARTS:
        try:
            rough = _approach(_rationed(flow), np.array(start), _x_of(flow))
            yield ClosedOrbit(Units(), *_close(flow, *rough, _x_of(flow)))
            break
        except NoCycle as fate:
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
                yield ClosedOrbit(units, *orbit_from(scaled, states[-1], _x_of(scaled)))
        except _Stalled:
            return
        except NoCycle:
            continue


def _rationed(flow: Flow, ration: int = _RATION) -> Flow:
    """Return a flow that raises _Stalled in the end. At a jump, an integrator would never stop."""
    calls = count()

    def rationed(t: float, state: Floats) -> Floats:
        if next(calls) > ration:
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


def _x_of(flow: Flow) -> Signal:
    return Signal(lambda state: state[0], lambda state: flow(0, state)[0])


def orbit_from(
    flow: Flow, state: Floats, signal: Signal, evaluations: int = _MAX_EVALUATIONS
) -> tuple[Floats, float]:
    """Return the highest crest and the period of the closed orbit that this state nears."""
    flow = _rationed(flow, 5 * evaluations)
    crest, period = _close(flow, *_approach(flow, state, signal, evaluations), signal)
    return crest, _least_period(flow, crest, period) if state.size > 2 else period


def _approach(
    flow: Flow, state: Floats, signal: Signal, most_evaluations: int = _MAX_EVALUATIONS
) -> tuple[Floats, float]:
    """Return a rough crest and period, from following the orbit until its crests repeat."""

    def crest(t: float, state: Floats) -> float:
        return signal.rise(state)

    def escape(t: float, state: Floats) -> float:
        return float(np.abs(state).max()) - _ESCAPE

    crest.direction, escape.terminal = -1, True  # type: ignore[attr-defined]
    span = 20 / max(float(np.nan_to_num(np.abs(jacobian(flow, state)).max())), 1e-6)
    evaluations = 0
    while evaluations < most_evaluations:
        if not np.isfinite(flow(0, state)).all():
            raise NoCycle(_LEAVES)
        try:
            orbit = solve_ivp(
                flow, (0, span), state, "LSODA", events=(crest, escape), rtol=1e-8, atol=1e-11
            )
        except ValueError:  # at rest, rounding hides the crests from the root finder
            raise NoCycle(RESTS) from None
        state, evaluations, span = orbit.y[:, -1], evaluations + orbit.nfev + 1000, 2 * span
        if orbit.status != 0 or not np.isfinite(state).all():
            raise NoCycle(ESCAPES)
        extent = np.ptp(orbit.y[:, orbit.t >= orbit.t[-1] / 2], axis=1).max()
        if extent < 1e-6 * (1 + np.abs(state).max()):
            raise NoCycle(RESTS)
        times, crests = orbit.t_events[0], orbit.y_events[0]
        most = _PLANAR_CRESTS if state.size == 2 else _MOST_CRESTS
        for back in range(1, min(len(times) // 2, most + 1)):
            if np.abs(crests[-1] - crests[-1 - back]).max() < 1e-4 * extent:
                return max(crests[-back:], key=signal.height), times[-1] - times[-1 - back]
    wandering = NoCycle(WANDERS)
    wandering.last = state, span / 2
    raise wandering


def _least_period(flow: Flow, crest: Floats, period: float) -> float:
    """An orbit that nears its cycle from either side in turn first repeats after several turns."""
    orbit, turns = integrate(flow, (0, period), crest), np.arange(_MOST_CRESTS, 0, -1)
    gaps = np.abs(orbit.sol(period / turns).T - crest).max(axis=1)
    is_closed = (gaps < _CLOSED * np.ptp(orbit.y, axis=1).max()) | (turns == 1)
    return float(period / turns[is_closed][0])


def _close(flow: Flow, state: Floats, period: float, signal: Signal) -> tuple[Floats, float]:
    """Return the crest and the period of the closed orbit near these, by shooting."""

    # A signal may have other units than the state.
    heights = [
        signal.height(state + 1e-6 * way) - signal.height(state) for way in np.eye(state.size)
    ]
    per_height = 1e-6 / np.abs(heights).max()

    def mismatch(unknowns: Floats) -> list[float]:
        start = unknowns[:-1]
        end = integrate(flow, (0, unknowns[-1]), start, is_dense=False).y[:, -1]
        return [*(end - start), signal.rise(start) * per_height]

    found = root(mismatch, [*state, period], options={"xtol": 1e-11, "maxfev": 60, "factor": 0.1})
    speed = np.abs(flow(0, found.x[:-1])).max()
    if speed < 1e-3 * np.abs(flow(0, state)).max():
        raise NoCycle(RESTS)
    if not np.abs(found.fun).max() < 1e-7 * speed * period:
        raise NoCycle(WANDERS)
    return found.x[:-1], float(found.x[-1])
