"""One node of a model of equations, left to itself: no neighbours, no noise and no stimulus."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from slsweep.dynamics.equations import expressions as kinds
from slsweep.dynamics.equations.definition import Definition
from slsweep.dynamics.equations.derivatives import derivative
from slsweep.dynamics.equations.expressions import (
    ZERO,
    Expression,
    evaluated,
    leaf,
    number,
    parts_of,
    rewritten,
    substituted,
)
from slsweep.dynamics.equations.switches import JUMPS
from slsweep.errors import InputError

DRIVE = leaf(kinds.DRIVE)
# What a model may have that leaves it without a smooth cycle of its own; and what its nodes may not
# have in the paper's experiment.
_WITHOUT_CYCLE = {
    "a stimulus": (kinds.TIME,),
    "a delay": (kinds.DELAY,),
    "a table": (kinds.TABLE,),
    "frequencies `omega` from g": (kinds.OMEGA,),
}
OWN_COUPLING = {"a coupling of its own": (kinds.SUM, kinds.MEAN)}
BEYOND_THE_PAPER = OWN_COUPLING | {
    "noise": (kinds.NOISE,),
    "nodes that differ": (kinds.SHARE, kinds.INDEX, kinds.SIZE),
}
_ALONE = {kinds.NOISE: 0, kinds.INDEX: 0, kinds.SIZE: 1}


def _written_out(
    definition: Definition, roots: Iterable[Expression], zeros: frozenset[str]
) -> list[Expression]:
    """Return them with the nodes' constants in place, and without what these parameters switch."""
    known = {leaf(kinds.PARAMETER, name): ZERO for name in zeros}
    for name, constant in definition.constants.items():
        known[leaf(kinds.CONSTANT, name)] = substituted(constant, known)
    return [substituted(root, known) for root in roots]


def _alone(roots: Sequence[Expression], share: float = 0.5) -> list[Expression]:
    """Return them for a population of one, whose random draws all have that quantile."""

    def rule(part: Expression) -> Expression:
        if part.kind in (kinds.SUM, kinds.MEAN, kinds.SOURCE):
            return part.operands[0]
        return number((_ALONE | {kinds.SHARE: share}).get(part.kind, part))

    return rewritten(roots, rule)


class LoneNode:
    """The model where the parameters `zeros` are 0. Raises InputError if it can have no cycle."""

    def __init__(self, definition: Definition, zeros: frozenset[str]) -> None:
        self._definition, self._zeros = definition, zeros
        if definition.is_map or definition.resets:
            what = "is a map" if definition.is_map else "has a reset"
            raise InputError(f"the model {what}, and a reduction needs a smooth flow.")
        self.refuse(_WITHOUT_CYCLE, "a reduction needs a node that is left to itself")
        self.variables = [leaf(kinds.VARIABLE, name) for name in definition.slopes]
        *self.driven, self.signal = _alone(self._roots(zeros))
        if any(own.kind in JUMPS and own.has(kinds.VARIABLE) for own in parts_of(self.driven)):
            raise InputError("the model jumps with its state, and a reduction needs a smooth flow.")
        if self.signal.has(kinds.DRIVE) or not self.signal.has(kinds.VARIABLE):
            raise InputError("a reduction needs a signal of the variables alone. Change `observe`.")
        self.slopes = [substituted(slope, {DRIVE: ZERO}) for slope in self.driven]

    def _roots(self, zeros: frozenset[str]) -> list[Expression]:
        definition = self._definition
        return _written_out(definition, [*definition.slopes.values(), definition.signal], zeros)

    def refuse(self, traits: Mapping[str, tuple[str, ...]], reason: str) -> None:
        """Raise InputError if it has one of these, and name a parameter that would remove it."""
        for trait, parts in traits.items():
            if self._has(parts, self._zeros):
                names = self._definition.parameters
                able = [name for name in names if not self._has(parts, self._zeros | {name})]
                remedy = f"Set {able[0]} = 0." if able else "Take that out."
                raise InputError(f"the model has {trait}, and {reason}. {remedy}")

    def _has(self, parts: tuple[str, ...], zeros: frozenset[str]) -> bool:
        return any(root.has(*parts) for root in self._roots(zeros))

    @cached_property
    def gradient(self) -> list[Expression]:
        return [derivative(self.signal, x) for x in self.variables]

    def rise_by(self, slopes: Sequence[Expression]) -> Expression:
        """Return the signal's slope, if the variables have these."""
        return sum((own * slope for own, slope in zip(self.gradient, slopes, strict=True)), ZERO)

    @cached_property
    def push(self) -> list[Expression]:
        """Return ∂(slopes)/∂drive. Without `drive`, it is the least push that moves the signal."""
        if not any(slope.has(kinds.DRIVE) for slope in self.driven):
            return [own / self.rise_by(self.gradient) for own in self.gradient]
        return [substituted(derivative(slope, DRIVE), {DRIVE: ZERO}) for slope in self.driven]

    @cached_property
    def jacobian(self) -> list[Expression]:
        """Return its entries, row by row."""
        return [derivative(slope, x) for slope in self.slopes for x in self.variables]

    def values(self, roots: Sequence[Expression], parameters: Mapping[str, Any], state: Any) -> Any:
        """Return them for numbers, arrays or Values, with an entry of `state` for each variable."""
        known = {leaf(kinds.PARAMETER, name): value for name, value in parameters.items()}
        return evaluated(roots, known | dict(zip(self.variables, state, strict=True)))

    def start(self, parameters: Mapping[str, float], share: float) -> Any:
        """Return the model's `init`, with each random draw at that quantile."""
        stated = [self._definition.starts[x.label] for x in self.variables]
        starts = _alone(_written_out(self._definition, stated, self._zeros), share)
        starts = [substituted(own, {leaf(kinds.TIME): ZERO}) for own in starts]
        return np.array(self.values(starts, parameters, [0] * len(starts)), float)


@lru_cache(maxsize=64)
def lone_node(definition: Definition, zeros: frozenset[str]) -> LoneNode:
    return LoneNode(definition, zeros)
