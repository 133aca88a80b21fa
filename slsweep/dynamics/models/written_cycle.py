"""The stable cycle that a model of equations reaches from its start, or what it does instead."""

import warnings
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.integrate import LSODA, odeint

from slsweep.arrays import Floats
from slsweep.dynamics.equations.expressions import Expression
from slsweep.dynamics.equations.machine import Code, Kernel
from slsweep.dynamics.models.base import Reduction
from slsweep.dynamics.models.cycle_search import ESCAPES, RESTS
from slsweep.dynamics.models.limit_cycle import ClosedOrbit, NoCycle, Signal, orbit_from
from slsweep.dynamics.models.lone_node import LoneNode
from slsweep.dynamics.models.propagators import Linearised, Propagators
from slsweep.dynamics.models.reduction import NO_ATTRACTION, reduced
from slsweep.dynamics.models.rest_points import Flow, Units
from slsweep.errors import InputError

_COUNTS = (2048, 4096, 8192)
# The quantiles of a random start. The median may be a rest point, by symmetry.
_SHARES = (0.6, 0.25, 0.9)
_PILOT_STEPS, _MOST_EVALUATIONS = 600, 120_000
# Twin orbits start so near. In chaos they part as far as they can, and on a torus hardly.
_TWINS, _PARTED = 1e-9, 1e-4
_ESCAPED = 1e13
_CHAOS, _TORUS = "is chaotic", "fills a torus, with two frequencies or more that do not lock"
_SAID = {
    RESTS: "comes to rest",
    ESCAPES: "runs away",
    NO_ATTRACTION: "closes, but does not attract its neighbours",
}


class WrittenCycle(NamedTuple):
    reduction: Reduction
    propagators: Propagators
    # How large each variable is, on the way to the cycle.
    sizes: Floats


@lru_cache(maxsize=32)
def _kernel_of(node: LoneNode, names: tuple[str, ...]) -> Kernel:
    """Return the code that writes the slopes, and then the signal and its slope."""
    code = Code(0)
    state, given, found = (code.array(name, float) for name in ("state", "parameters", "found"))
    parameters = {name: given[at] for at, name in enumerate(names)}
    roots = [*node.slopes, node.signal, node.rise_by(node.slopes)]
    variables = [state[at] for at in range(len(node.slopes))]
    for at, value in enumerate(node.values(roots, parameters, variables)):
        found[at] = value
    return code.compiled()


def _compiled(node: LoneNode, parameters: Mapping[str, float]) -> Callable[[Floats], Floats]:
    """Its result holds until the next call."""
    state, found = np.empty(len(node.slopes)), np.empty(len(node.slopes) + 2)
    given = np.array([*parameters.values()], float)
    call = _kernel_of(node, tuple(parameters)).given(state=state, parameters=given, found=found)

    def at(values: Floats) -> Floats:
        state[:] = values
        call()
        return found

    return at


def cycle_of(node: LoneNode, parameters: Mapping[str, float]) -> WrittenCycle:
    """Raise InputError if it reaches none."""
    at, fate = _compiled(node, parameters), ""
    starts = dict.fromkeys(tuple(node.start(parameters, share)) for share in _SHARES)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        for start in starts:
            found = _cycle_from(node, parameters, at, np.array(start))
            if isinstance(found, WrittenCycle):
                return found
            if (fate := found) != _SAID[RESTS]:
                break
    raise InputError(
        f"the model has no stable cycle here: from its start it {fate}. Choose parameters at which "
        "it oscillates regularly, or an `init` near its cycle."
    )


def _cycle_from(
    node: LoneNode, parameters: Mapping[str, float], at: Callable[[Floats], Floats], start: Floats
) -> WrittenCycle | str:
    if not np.isfinite(at(start)).all():
        return "has slopes that are no numbers"
    sizes = _sizes_from(lambda t, state: at(state)[:-2].copy(), start)
    if sizes.max() > _ESCAPED * (1 + np.abs(start).max()):
        return _SAID[ESCAPES]
    units = Units(np.zeros(sizes.size), sizes)

    def flow(t: float, state: Floats) -> Floats:
        return at(state * sizes)[:-2] / sizes

    def linearised(states: Floats) -> Linearised:
        def rows(roots: list[Expression]) -> Floats:
            found = node.values(roots, parameters, (states * sizes).T)
            return np.column_stack([np.broadcast_to(own, len(states)) for own in found])

        jacobian = rows(node.jacobian).reshape(-1, sizes.size, sizes.size) * sizes / sizes[:, None]
        velocity, push = rows(node.slopes) / sizes, rows(node.push) / sizes
        gradient = rows(node.gradient) * sizes
        return Linearised(velocity, jacobian, push, rows([node.signal])[:, 0], gradient)

    signal = Signal(lambda state: at(state * sizes)[-2], lambda state: at(state * sizes)[-1])
    try:
        closed = ClosedOrbit(units, *orbit_from(flow, start / sizes, signal, _MOST_EVALUATIONS))
    except NoCycle as fate:
        return (
            _wandering(flow, *fate.last)
            if fate.last
            else _SAID.get(str(fate), "cannot be followed")
        )
    if found := reduced(flow, linearised, closed, [x.label for x in node.variables], _COUNTS):
        return WrittenCycle(*found, sizes)
    # Chaos is full of closed orbits that repel.
    is_chaotic = _wandering(flow, closed.crest + _PARTED, 100 * closed.period) == _CHAOS
    return _CHAOS if is_chaotic else _SAID[NO_ATTRACTION]


def _sizes_from(flow: Flow, start: Floats) -> Floats:
    """Return each variable's largest modulus over some steps, which needs no unit of anything."""
    solver, sizes = LSODA(flow, 0, start, 1e30, rtol=1e-6, atol=1e-18), np.abs(start)
    for _ in range(_PILOT_STEPS):
        if solver.status == "running" and np.abs(solver.y).max() < 1e100:
            sizes = np.maximum(sizes, np.abs(solver.y))
            solver.step()
    return np.where(sizes > 0, sizes, 1.0)


def _wandering(flow: Flow, state: Floats, duration: float) -> str:
    """Return what an orbit does that neither closes nor stops, from how a twin parts from it."""
    size = state.size

    def both(t: float, states: Floats) -> Floats:
        return np.concatenate([flow(t, states[:size]), flow(t, states[size:])])

    twins, times = np.append(state, state + _TWINS), np.linspace(0, duration, 4000)
    path = odeint(both, twins, times, tfirst=True, rtol=1e-9, atol=1e-11, mxstep=200)
    ranges = np.ptp(path[:, :size], axis=0).max()
    early, late = (np.ptp(half, axis=0).max() for half in np.split(path[:, :size], 2))
    if min(early, late) < 0.8 * ranges:
        return "keeps drifting"
    if np.abs(path[:, :size] - path[:, size:]).max() > _PARTED * ranges:
        return _CHAOS
    return _TORUS if size > 2 and abs(early / late - 1) < 0.02 else "has not settled yet"
