"""Searching the plane for orbits that repeat, whatever the field's units.

A cycle encloses a rest point, so it crosses the ray from there along x. Two starts that come to
the same rest lie on the same side of every cycle. So the search halves the other gaps of each ray.
"""

import heapq
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.integrate import LSODA

from slsweep.arrays import Floats, Integers
from slsweep.dynamics.models.rest_points import ROUNDING, Flow, rest_points

RESTS, ESCAPES, WANDERS = "come to rest", "run away", "do not settle"

# Distances along a ray are powers of ten, and gaps are differences of their exponents.
_EXPONENTS = range(-12, 8, 2)
_NARROWEST_GAP = 0.002
_NARROWEST_GAP_OF_EQUAL_FATES = 0.15
_MOST_RAYS = 8
_STEPS_IN_ALL = 60_000
_STEPS_OF_AN_ORBIT = 3000
_STEPS_BETWEEN_LOOKS = 50
# After as many turns, an orbit that still spirals is left.
_TURNS = 20


class _Fate(NamedTuple):
    kind: str
    # Which rest point it came to; or 1 if it spirals outwards, and −1 if inwards.
    detail: int = 0


class Loop(NamedTuple):
    """A turn of an orbit, from a crest in x to one that is about the same."""

    times: Floats
    states: Floats


class _Orbit(NamedTuple):
    fate: _Fate
    steps: int
    loop: Loop | None = None


def rough_loops(flow: Flow) -> Iterator[Loop]:
    """Yield the orbits that nearly close."""
    rests = rest_points(flow)
    fates: dict[tuple[int, float], _Fate] = {}
    steps = 0
    for ray, exponent in _starts(rests, fates):
        orbit = _follow(flow, rests[ray] + [10**exponent, 0], rests)
        fates[ray, exponent] = orbit.fate
        if orbit.loop is not None:
            yield orbit.loop
        steps += orbit.steps
        if steps > _STEPS_IN_ALL:
            return


def _starts(
    rests: list[Floats], fates: dict[tuple[int, float], _Fate]
) -> Iterator[tuple[int, float]]:
    """Yield each start's ray and exponent. Its fate must be in `fates` before the next."""
    # The widest gap between different fates comes first.
    gaps: list[tuple[bool, float, int, float, float]] = []

    def add_gap(ray: int, near: float, far: float) -> None:
        inner, outer = fates[ray, near], fates[ray, far]
        if inner != outer:
            is_open = far - near > _NARROWEST_GAP
        else:
            is_open = inner.kind == WANDERS and far - near > _NARROWEST_GAP_OF_EQUAL_FATES
        if is_open:
            heapq.heappush(gaps, (inner == outer, near - far, ray, near, far))

    for ray, rest in enumerate(rests[:_MOST_RAYS]):
        exponents = [power for power in _EXPONENTS if 10**power > 1e-6 * abs(rest[0])]
        yield from ((ray, power) for power in exponents)
        for near, far in pairwise(exponents):
            add_gap(ray, near, far)
    while gaps:
        *_, ray, low, high = heapq.heappop(gaps)
        middle = (low + high) / 2
        yield ray, middle
        add_gap(ray, low, middle)
        add_gap(ray, middle, high)


def _follow(flow: Flow, start: Floats, rests: list[Floats]) -> _Orbit:
    """Follow an orbit for a number of steps, which needs no unit of time and cannot hang."""
    solver = LSODA(flow, 0, start, 1e30, rtol=1e-7, atol=1e-18)
    times, states = [0.0], [start]
    trend = 0
    while len(times) < _STEPS_OF_AN_ORBIT:
        for _ in range(_STEPS_BETWEEN_LOOKS):
            if solver.status == "running":
                solver.step()
                times.append(solver.t)
                states.append(solver.y)
        path = np.array(states)
        if not np.abs(path).max() < 1e15:
            return _Orbit(_Fate(ESCAPES), len(times))
        has_ended = solver.status != "running"
        latest = path[-1:] if has_ended else path[-_STEPS_BETWEEN_LOOKS:]
        for number, rest in enumerate(rests):
            reach = 1e-4 * np.ptp(path, axis=0) + 1e-5 * np.abs(rest) + ROUNDING / 100
            if (np.abs(latest - rest) <= reach).all():
                return _Orbit(_Fate(RESTS, number), len(times))
        if has_ended:
            return _Orbit(_Fate(ESCAPES), len(times))
        places, heights = _crests(np.array(times), path[:, 0])
        for back in range(1, min(len(places), 6)):  # a cycle may have several crests
            turn = slice(places[-1 - back], places[-1] + 1)
            x, y = path[turn].T
            is_closed = abs(y[-1] - y[0]) < 0.2 * np.ptp(y)
            if is_closed and abs(heights[-1] - heights[-1 - back]) < 5e-4 * np.ptp(x):
                return _Orbit(_Fate(WANDERS), len(times), Loop(np.array(times[turn]), path[turn]))
        if len(places) > 1:
            trend = int(np.sign(heights[-1] - heights[-2]))
        if len(places) > _TURNS:
            break
    return _Orbit(_Fate(WANDERS, trend), len(times))


def _crests(times: Floats, x: Floats) -> tuple[Integers, Floats]:
    """Return the places of x's maxima, and their heights on a parabola through three steps."""
    at = 1 + np.flatnonzero((x[1:-1] > x[:-2]) & (x[1:-1] >= x[2:]))
    before, after = times[at] - times[at - 1], times[at + 1] - times[at]
    rise, fall = (x[at] - x[at - 1]) / before, (x[at + 1] - x[at]) / after
    slope = (rise * after + fall * before) / (before + after)
    bend = (fall - rise) / (before + after)
    return at, np.nan_to_num(x[at] - slope**2 / (4 * bend))
