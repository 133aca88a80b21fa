"""A system of planar oscillators as a problem of equations, so that it can carry perturbations.

It has the same nodes, starts, past, links and force. Its noise is another draw.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from slsweep.dynamics.coupling import Coupling
from slsweep.dynamics.equations import equations
from slsweep.dynamics.equations import expressions as kinds
from slsweep.dynamics.equations.definition import Definition, Table
from slsweep.dynamics.equations.expressions import Expression, applied, leaf, modulo, number
from slsweep.dynamics.equations.hearing import LINKS_DELAY, Layout
from slsweep.dynamics.equations.program import Circumstances, program_of
from slsweep.dynamics.equations.values import Complex
from slsweep.dynamics.models.base import Oscillator
from slsweep.dynamics.solvers.methods.adaptive.problem import Climb, Problem
from slsweep.dynamics.solvers.system import System
from slsweep.errors import InputError

_PHASES = np.linspace(0, 2 * np.pi, 4097)
_T = leaf(kinds.TIME)


class _Form(NamedTuple):
    """What the equations depend on, beside the model. All else is a number."""

    coupling: str
    is_forced: bool
    is_noisy: bool
    # The values that each node has for itself.
    per_node: frozenset[str]


def problem_of(
    system: System, t1: float, t2: float, exponents: int, climb: Climb | None = None
) -> Problem:
    """Raise InputError for a model that cannot be differentiated."""
    nodes, coupling, force, wiring = system.nodes, system.coupling, system.force, system.wiring
    drawn, oscillator = nodes.drawn(), nodes.oscillator
    given = oscillator.parameters(drawn.omega, drawn.alpha, drawn.shear)
    given |= {name: getattr(drawn, name) for name in ("omega", "radius0", "phase0", "D", "force")}
    given |= coupling.parameters(oscillator.mean_x) | {"K": coupling.K}
    given |= {"h": force.h, "nu": force.omega, "phi": force.phase, LINKS_DELAY.label: wiring.delay}
    columns = {name: own for name, own in given.items() if np.ndim(own)}
    form = _Form(coupling.kind, bool(force.h), nodes.is_noisy, frozenset(columns))
    layout = Layout(nodes.size == 1 and not wiring.graph, bool(wiring.graph), bool(wiring.delay))
    circumstances = Circumstances(layout, is_noisy=nodes.is_noisy, exponents=exponents)
    # A circle's equations have its numbers as parameters.
    alike = type(oscillator)() if oscillator.is_circular else oscillator  # type: ignore[abstract]
    return Problem(
        program_of(_definition(alike, form), circumstances),
        {name: np.full(1, own, float) for name, own in given.items() if name not in columns},
        np.array([nodes.population.seed], np.int64),
        t1,
        t2,
        nodes.size,
        wiring,
        columns,
        climb=climb,
        tolerance=system.tolerance,
    )


@lru_cache(maxsize=64)
def _definition(oscillator: Oscillator, form: _Form) -> Definition:
    def p(name: str) -> Any:
        if name == "strength":
            return applied(kinds.SUM, 1)
        return leaf(kinds.CONSTANT if name in form.per_node else kinds.PARAMETER, name)

    def noise(name: str) -> Any:
        return np.sqrt(2 * p("D")) * leaf(kinds.NOISE, f"on {name}") if form.is_noisy else 0

    phase, tables = p("phase0") + p("omega") * _T, dict[str, Table]()
    if oscillator.phases_only:  # in the plane its radius would add exponents
        theta: Any = leaf(kinds.VARIABLE, "theta")
        radius, direction = np.sqrt(p("alpha")), Complex(np.cos(theta), np.sin(theta))
        f = _drive(form, [*direction * radius], p)
        slopes = {"theta": p("omega") + ((direction.conjugate * f).y + noise("theta")) / radius}
        starts, signal = [phase], direction.x
    else:
        state = [leaf(kinds.VARIABLE, name) for name in oscillator.equations.variables]
        traced = zip(state, _traced(oscillator, state, _drive(form, state, p), p), strict=True)
        slopes, signal = {x.label: slope + noise(x.label) for x, slope in traced}, state[0]
        starts = [p("radius0") * np.cos(phase), p("radius0") * np.sin(phase)]
    if not oscillator.is_circular:
        cycle = zip(slopes, oscillator.states_at(_PHASES), strict=True)
        tables = {name: Table(_PHASES, values) for name, values in cycle}
        starts = [applied(kinds.TABLE, modulo(phase, 2 * np.pi), label=name) for name in tables]
    return Definition(
        "",
        slopes,
        dict(zip(slopes, starts, strict=True)),
        signal,
        leaf(kinds.VARIABLE, "theta") if oscillator.phases_only else None,
        constants=dict.fromkeys(form.per_node, kinds.ZERO),
        noises={f"on {name}": False for name in slopes},
        tables=tables,
    )


def _drive(form: _Form, state: list[Any], p: equations.Parameters) -> Complex:
    sent = equations.sent(form.coupling, state)
    heard = Complex(*(applied(kinds.SUM, applied(kinds.SOURCE, own)) for own in sent))
    angle, size = p("nu") * _T + p("phi"), p("force") * p("h") * form.is_forced
    force = Complex(size * np.cos(angle), size * np.sin(angle))
    if Coupling(form.coupling).through_x:
        force = Complex(2 * force.x)
    return equations.drive(form.coupling, state, heard, force, p)


def _traced(
    oscillator: Oscillator, state: list[Any], f: Complex, p: equations.Parameters
) -> list[Expression]:
    try:
        slopes = oscillator.equations.whole_slopes(state, f, p)
        return [*map(number, equations.multiplied_out(slopes))]
    except Exception:  # a user's field may raise anything
        raise InputError(
            "needs the model's derivatives, and its function branches or calls what has none. "
            "Write the model as text."
        ) from None
