"""What an expression has in it that a line may forbid, and where in the line that is."""

from collections.abc import Mapping

import numpy as np

from slsweep.dynamics.equations.expressions import (
    COMPARISONS,
    CONSTANT,
    DELAY,
    DRIVE,
    INDEX,
    MEAN,
    NOISE,
    NUMBER,
    OMEGA,
    ONE,
    SHARE,
    SOURCE,
    SUM,
    TABLE,
    TIME,
    VARIABLE,
    ZERO,
    Expression,
    parts_of,
)
from slsweep.dynamics.notation.mistakes import Mistake
from slsweep.dynamics.notation.syntax import Tree

# Besides these, the kinds of an expression's parts count as its traits.
LOOSE_SOURCE, NOT_FINITE, NONLINEAR_NOISE = "loose source", "not finite", "nonlinear noise"
# It is 0 or 1, being a comparison or logic of comparisons.
TRUTH = "truth"

_WORDS = {VARIABLE: "a variable", CONSTANT: "a node constant", NOISE: "noise", TIME: "t"}
_WORDS |= {SUM: "a sum", MEAN: "a mean", DELAY: "a delay", DRIVE: "drive", TABLE: "a table"}
_WORDS |= {INDEX: "index", OMEGA: "omega", SHARE: "a draw", SOURCE: "a source's value"}

# By trait, the message. In it, {what} is the trait in words and {where} the place that forbids it.
Rules = Mapping[str, str]


def forbidding(remedy: str, *kinds: str) -> dict[str, str]:
    return dict.fromkeys(kinds, f"{{where}} cannot use {{what}}. {remedy}")


FINITE = {NOT_FINITE: "this is infinite or undefined. Check its numbers."}
NO_SOURCE = {LOOSE_SOURCE: "a source's value, such as x_j, stands outside a sum. Put it in sum(…)."}
NO_NOISE = forbidding("Put the noise in a variable's equation, and use that variable.", NOISE)
NO_DRIVE = forbidding("Add drive to a variable's equation.", DRIVE)
LINEAR_NOISE = {
    NONLINEAR_NOISE: "this is not linear in the noise, so white noise gives it no meaning. "
    "Write the equation as a + b*xi, or filter the noise through a variable of its own."
}
ONE_NUMBER = forbidding("Use only numbers, parameters and N.", *_WORDS)


class Traits:
    """Finds the traits of each part once."""

    def __init__(self) -> None:
        self._known: dict[Expression, frozenset[str]] = {}

    def has(self, expression: Expression, trait: str) -> bool:
        for part in parts_of([expression], self._known.__contains__):
            if part not in self._known:
                self._known[part] = self._of(part)
        return trait in self._known[expression] or expression.has(trait)

    def _of(self, part: Expression) -> frozenset[str]:
        below = [self._known[own] for own in part.operands]
        found = set().union(*below) - {TRUTH}
        if part.kind == SOURCE:
            found.add(LOOSE_SOURCE)
        if part.kind == SUM:
            found.discard(LOOSE_SOURCE)
        if part.kind == NUMBER and not np.isfinite(part.label):
            found.add(NOT_FINITE)
        if not _is_linear(part):
            found.add(NONLINEAR_NOISE)
        is_logic = part.kind in ("multiply", "maximum")
        is_logic |= part.kind == "subtract" and part.operands[0] is ONE
        is_logic &= all(TRUTH in own for own in below)
        if is_logic or part.kind in COMPARISONS or part in (ZERO, ONE):
            found.add(TRUTH)
        return frozenset(found)

    def check(
        self, tree: Tree, values: Mapping[Tree, Expression], rules: Rules, where: str = ""
    ) -> None:
        """Refuse a formula that breaks a rule, at the innermost part of it that does."""
        for trait, message in rules.items():
            culprit, suspects = None, [tree]
            while suspects := [own for own in suspects if self.has(values[own], trait)]:
                culprit = suspects[0]
                suspects = list(culprit.operands)
            if culprit:
                raise Mistake(culprit.at, message.format(where=where, what=_WORDS.get(trait)))


def _is_linear(part: Expression) -> bool:
    """Say whether it is linear in the noises, given that its operands are."""
    is_noisy = [own.has(NOISE) for own in part.operands]
    if part.kind == "multiply":
        return not all(is_noisy)
    if part.kind == "divide":
        return not is_noisy[1]
    if part.kind == "where":
        return not is_noisy[0]
    return part.kind in ("add", "subtract", "negative") or not any(is_noisy)
