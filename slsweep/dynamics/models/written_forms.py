"""A model of equations in the form that the solvers of planar models take.

Its first row is the signal. Each node runs the model at a speed of its own, and the drive acts on
all alike: state′ = speed · F(state) + what `drive` adds.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.equations import expressions as kinds
from slsweep.dynamics.equations.derivatives import derivative
from slsweep.dynamics.equations.equations import Equations, Paced, Parameters, State
from slsweep.dynamics.equations.expressions import ZERO, Expression, evaluated, leaf, parts_of
from slsweep.dynamics.equations.values import Complex
from slsweep.dynamics.models.lone_node import DRIVE, LoneNode

# A signal that is no variable gets a row. This rate holds that to its formula.
_SIGNAL, HOLDING_RATE = leaf(kinds.VARIABLE, "the signal"), "of the signal: rate"


def felt_by_signal(node: LoneNode) -> list[Expression]:
    """Return the variables that the signal depends on, at once or in time. No fit sees others."""
    slopes = dict(zip(node.variables, node.driven, strict=True))
    found = [part for part in parts_of([node.signal]) if part in slopes]
    for x in found:
        found += [part for part in parts_of([slopes[x]]) if part in slopes and part not in found]
    return [x for x in node.variables if x in found]


class WrittenForms:
    def __init__(self, node: LoneNode, second: Expression) -> None:
        self._node = node
        first = node.signal if node.signal in node.variables else _SIGNAL
        self.rows = list(dict.fromkeys([first, second, *felt_by_signal(node)]))
        own = dict(zip(node.variables, node.slopes, strict=True))
        pairs = zip(node.driven, node.slopes, strict=True)
        added = dict(zip(node.variables, (_added_to(*pair) for pair in pairs), strict=True))
        holding = leaf(kinds.PARAMETER, HOLDING_RATE) * (node.signal - _SIGNAL)
        own[_SIGNAL] = node.rise_by([*own.values()]) + holding
        added[_SIGNAL] = node.rise_by([*added.values()])
        self._roots = [table[x] for table in (own, added) for x in self.rows]

        def is_steady(part: Expression) -> bool:
            return not part.has(kinds.VARIABLE, kinds.DRIVE)

        # They are computed once, and are the parameters "own 0", "own 1" and so on.
        parts = parts_of(self._roots, is_steady)
        self._steady = [own for own in parts if is_steady(own) and own.kind != kinds.NUMBER]

    def own_values(self, parameters: Mapping[str, float]) -> tuple[float, ...]:
        known = {leaf(kinds.PARAMETER, name): value for name, value in parameters.items()}
        return tuple(map(float, evaluated(self._steady, known)))

    def terms(self, state: State, f: Any, own: Sequence[Any]) -> tuple[State, State]:
        """Return F, and what the drive f adds."""
        known = dict(zip([*self.rows, DRIVE, *self._steady], [*state, f, *own], strict=True))
        found = evaluated(self._roots, known)
        return found[: len(state)], found[len(state) :]

    def field(self, *given: Any) -> State:
        """Return F, from the rows and then the parameters."""
        return self.terms(given[: len(self.rows)], 0.0, given[len(self.rows) :])[0]

    @cached_property
    def equations(self) -> Equations:
        def slopes(state: State, f: Complex, p: Parameters) -> State:
            own = [p(f"own {number}") for number in range(len(self._steady))]
            pairs = zip(*self.terms(state, f.x, own), strict=True)
            return [Paced(p("speed"), *pair) for pair in pairs]

        hidden = (f"hidden {number}" for number in range(2, len(self.rows)))
        return Equations(("x", "y", *hidden), slopes)

    def on_cycle(self, signal: Floats, states: Mapping[str, Floats]) -> Floats:
        """Return the rows, from a reduction's curves."""
        return np.array([signal, *(states[x.label] for x in self.rows[1:])])


def _added_to(driven: Expression, undriven: Expression) -> Expression:
    """A difference would lose a faint drive to rounding, so it is the last resort."""
    factor = derivative(driven, DRIVE)
    return (
        ZERO if factor is ZERO else driven - undriven if factor.has(kinds.DRIVE) else factor * DRIVE
    )


@lru_cache(maxsize=64)
def written_forms(node: LoneNode, second: Expression) -> WrittenForms:
    return WrittenForms(node, second)
