"""A tree as an expression, with the model's quantities and functions written out.

Definitions may use each other in long chains. So a step that needs another's result yields that
step, and one loop runs them all: Python's stack does not grow.
"""

from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from slsweep.dynamics.equations import expressions as kinds
from slsweep.dynamics.equations.expressions import Expression, applied, leaf, number
from slsweep.dynamics.notation import traits
from slsweep.dynamics.notation.mistakes import MOST_PARTS, Mistake
from slsweep.dynamics.notation.names import Declaration, Names
from slsweep.dynamics.notation.syntax import CALL, FLOW, MAP, MINUS, QUANTITY, Tree
from slsweep.dynamics.notation.tokens import NAME, NUMBER
from slsweep.dynamics.notation.vocabulary import (
    ARGUMENT_COUNTS,
    DRAWS,
    FUNCTIONS,
    LOGIC,
    NAMES,
    OPERATORS,
)

Step = Generator[Any, Expression, Expression]

_LEAVES = {FLOW: kinds.VARIABLE, MAP: kinds.VARIABLE, "par": kinds.PARAMETER}
_LEAVES |= {"node": kinds.CONSTANT, "wiener": kinds.NOISE, "common": kinds.NOISE}
_OF_A_NODE = {
    **traits.FINITE,
    **traits.NO_SOURCE,
    **traits.NO_NOISE,
    **traits.forbidding(
        "It is set once, before the run: for what changes, write `name = …`.",
        *(kinds.SUM, kinds.MEAN, kinds.DELAY, kinds.VARIABLE, kinds.TIME, kinds.DRIVE),
    ),
}


@dataclass
class _Scope:
    """One formula, while it is read."""

    arguments: Mapping[str, Expression] = field(default_factory=dict)
    # The node constant or variable that its draws belong to.
    owner: str | None = None
    draws: int = 0
    values: dict[Tree, Expression] = field(default_factory=dict)


class Meaning:
    def __init__(self, names: Names) -> None:
        self.names, self.traits = names, traits.Traits()
        # Each after those that it uses.
        self.constants: dict[str, Expression] = {}
        # The length of each delay and the modulus of each mod, with its place.
        self.second_arguments: dict[str, dict[Expression, int]] = {"delay": {}, "mod": {}}
        self.used: set[str] = set()
        self._written_out: dict[tuple[Any, ...], Expression] = {}
        self._unfinished: dict[str, None] = {}
        self._parts = 0

    def of(
        self, tree: Tree, rules: traits.Rules, where: str = "", owner: str | None = None
    ) -> Expression:
        """Return the formula's expression, if it keeps the rules of its line."""
        scope = _Scope(owner=owner)
        found = _run(self._value(tree, scope))
        self.traits.check(tree, scope.values, {**traits.FINITE, **traits.NO_SOURCE, **rules}, where)
        return found

    def check_definition(self, name: str, own: Declaration) -> None:
        """Read a quantity, node constant or function, whether or not anything uses it."""
        stand_ins = [leaf(kinds.PARAMETER, f"#{token.text}") for token in own.statement.names]
        _run(self._definition(name, own, own.statement.at, stand_ins))

    def count_parts(self, count: int, at: int) -> None:
        self._parts += count
        if self._parts > MOST_PARTS:
            raise Mistake(
                at,
                f"with its functions written out, the model has over {MOST_PARTS:,} parts. "
                "Nest fewer functions, or shorten it.",
            )

    def _value(self, tree: Tree, scope: _Scope) -> Step:
        self.count_parts(1, tree.at)
        operands = []
        for own in tree.operands:
            operands.append((yield self._value(own, scope)))
        if tree.kind == NUMBER:
            found = number(float(tree.text))
        elif tree.kind == NAME:
            found = yield self._named(tree, scope)
        elif tree.kind == CALL:
            found = yield self._called(tree, operands, scope)
        elif tree.text in LOGIC:
            found = applied(LOGIC[tree.text], *map(self._truth, operands))
        else:
            found = applied("negative" if tree.kind == MINUS else OPERATORS[tree.text], *operands)
        scope.values[tree] = found
        return found

    def _truth(self, value: Expression) -> Expression:
        return value if self.traits.has(value, traits.TRUTH) else applied("not_equal", value, 0)

    def _named(self, tree: Tree, scope: _Scope) -> Step:
        name = tree.text
        is_own = name in scope.arguments or name in self.names.values
        is_source = not is_own and name.endswith("_j")
        name = name.removesuffix("_j") if is_source else name
        if name in scope.arguments:
            found = scope.arguments[name]
        elif own := self.names.values.get(name):
            self.used.add(name)
            if own.kind in (QUANTITY, "node"):
                found = yield self._definition(name, own, tree.at)
            if own.kind != QUANTITY:
                found = leaf(_LEAVES[own.kind], name)
        elif name in NAMES:
            found = NAMES[name]
        else:
            raise self.names.unknown_value(tree, scope.arguments)
        if is_source and self.traits.has(found, traits.LOOSE_SOURCE):
            raise Mistake(tree.at, f"{name!r} already uses a source's value. Leave out the _j.")
        return applied(kinds.SOURCE, found) if is_source else found

    def _definition(
        self, name: str, own: Declaration, at: int, given: Sequence[Expression] = ()
    ) -> Step:
        key = (name, *given)
        if key in self._written_out:
            return self._written_out[key]
        if name in self._unfinished:
            chain = [*self._unfinished, name]
            chain = chain[chain.index(name) :]
            chain = chain if len(chain) < 9 else [*chain[:4], "…", *chain[-4:]]
            raise Mistake(
                at,
                f"{name!r} is defined by itself: {' → '.join(chain)}. "
                "Break the circle, or make one of these a variable with an equation.",
            )
        assert own.formula
        arguments = dict(zip((token.text for token in own.statement.names), given, strict=True))
        scope = _Scope(arguments, name if own.kind == "node" else None)
        self._unfinished[name] = None
        found = self._written_out[key] = yield self._value(own.formula, scope)
        del self._unfinished[name]
        if own.kind == "node":
            self.traits.check(own.formula, scope.values, _OF_A_NODE, "a node constant")
            self.constants[name] = found
        return found

    def _called(self, tree: Tree, given: list[Expression], scope: _Scope) -> Step:
        name, own = tree.text, self.names.functions.get(tree.text)
        count = len(own.statement.names) if own else ARGUMENT_COUNTS.get(name)
        if count is None:
            raise self.names.unknown_function(tree, scope.arguments)
        if len(given) != count:
            raise Mistake(
                tree.at,
                f"{name} takes {count} argument{'s' * (count > 1)}, and has {len(given)}. "
                "Check its commas and parentheses.",
            )
        if own and own.formula:
            return (yield self._definition(name, own, tree.at, given))
        if own:
            return applied(kinds.TABLE, *given, label=name)
        if name in self.second_arguments:
            self.second_arguments[name].setdefault(given[1], tree.operands[1].at)
        if name in FUNCTIONS:
            return FUNCTIONS[name][1](*given)
        if name in DRAWS:
            return DRAWS[name](_next_share(tree, scope), *given)
        if name == "not":
            return applied("subtract", 1, self._truth(given[0]))
        if name == "if":
            return applied("where", self._truth(given[0]), *given[1:])
        self._check_gathering(tree, scope)
        return applied(name, *given)

    def _check_gathering(self, tree: Tree, scope: _Scope) -> None:
        """Check a sum, a mean or a delay: those that look at other nodes or times."""
        inside = tree.operands[0]
        rules = traits.NO_NOISE | traits.NO_DRIVE
        if tree.text == "mean":
            rules[traits.LOOSE_SOURCE] = "a mean has no sources. Leave out the _j, or use sum(…)."
        self.traits.check(inside, scope.values, rules, f"{tree.text}(…)")
        if tree.text == "delay":
            length = tree.operands[1]
            self.traits.check(length, scope.values, traits.ONE_NUMBER, "a delay's length")
        for part in inside.parts() if tree.text == "sum" else ():
            if (part.kind, part.text) == (CALL, "sum"):
                raise Mistake(
                    part.at,
                    "a sum stands inside a sum, so _j is ambiguous. "
                    "Name the inner one, as in `s = sum(…)`, and use s or s_j.",
                )


def _next_share(tree: Tree, scope: _Scope) -> Expression:
    if scope.owner is None:
        raise Mistake(
            tree.at,
            f"{tree.text}(…) is drawn only in `node` and `init` lines. "
            f"Write `node w = {tree.text}(…)` and use w, or declare noise with `wiener`.",
        )
    scope.draws += 1
    return leaf(kinds.SHARE, f"{scope.owner}#{scope.draws - 1}")


def _run(first: Step) -> Expression:
    waiting = [first]
    result: Any = None
    while waiting:
        try:
            waiting.append(waiting[-1].send(result))
            result = None
        except StopIteration as finished:
            waiting.pop()
            result = finished.value
    return result
