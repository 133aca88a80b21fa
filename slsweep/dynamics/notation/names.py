"""What each of a model's own names is, and what to say of a name that is none of them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from slsweep.dynamics.notation.mistakes import Mistake, nearest_or
from slsweep.dynamics.notation.syntax import FLOW, FUNCTION, MAP, QUANTITY, Statement, Tree
from slsweep.dynamics.notation.tokens import Token
from slsweep.dynamics.notation.vocabulary import ARGUMENT_COUNTS, NAMES

CALLED = (FUNCTION, "table")


class Declaration(NamedTuple):
    statement: Statement
    # A noise and a table have none.
    formula: Tree | None

    @property
    def kind(self) -> str:
        return self.statement.kind


def check_distinct(names: Iterable[Token], problem: str) -> None:
    seen = set()
    for name in names:
        if name.text in seen:
            raise Mistake(name.at, f"{name.text!r} {problem}. Remove or rename one of the two.")
        seen.add(name.text)


class Names:
    """Values and functions are looked up apart, so a parameter `delay` leaves delay(…) usable."""

    def __init__(self, statements: Sequence[Statement]) -> None:
        declared: list[tuple[Token, Declaration]] = []
        for line in statements:
            if line.kind in ("wiener", "common", "table"):
                declared += [(name, Declaration(line, None)) for name in line.names]
            elif line.kind in (FLOW, MAP, QUANTITY, FUNCTION, "par", "node"):
                declared += [(name, Declaration(line, tree)) for name, tree in line.entries]
                check_distinct(line.names, "names two arguments")
        check_distinct((name for name, _ in declared), "is defined twice")
        self.values = {name.text: own for name, own in declared if own.kind not in CALLED}
        self.functions = {name.text: own for name, own in declared if own.kind in CALLED}
        self.variables = [name for name, own in self.values.items() if own.kind in (FLOW, MAP)]
        self._aux = {
            name.text for line in statements if line.kind == "aux" for name, _ in line.entries
        }

    def is_variable(self, name: str) -> bool:
        return name in self.values and self.values[name].kind in (FLOW, MAP)

    def check_variable(self, name: Token, what_needs_it: str) -> None:
        if not self.is_variable(name.text):
            remedy = f"Give it an equation, such as {name.text}' = 0."
            if name.text not in self.values:
                remedy = nearest_or(remedy, name.text, self.variables)
            raise Mistake(name.at, f"{name.text!r} is no variable, so {what_needs_it}. {remedy}")

    def unknown_value(
        self, tree: Tree, arguments: Iterable[str], built_in: Iterable[str] = NAMES
    ) -> Mistake:
        name = tree.text
        if name in self._aux:
            return Mistake(
                tree.at,
                f"{name!r} is a result, which no formula can use. "
                f"Define `{name} = …`, and add `aux {name} = {name}`.",
            )
        if name in self.functions:
            return Mistake(tree.at, f"{name!r} is a function. Give its arguments: {name}(…).")
        choices = [*built_in, *self.values, *arguments]
        if name.endswith("_j") and built_in:
            choices = [f"{choice}_j" for choice in choices]
        remedy = f"Define it, as in `par {name.removesuffix('_j')} = 1`."
        return Mistake(tree.at, f"{name!r} is not defined. {nearest_or(remedy, name, choices)}")

    def unknown_function(self, tree: Tree, arguments: Iterable[str]) -> Mistake:
        name = tree.text
        if name.removesuffix("_j") in self.variables:
            remedy = f"Write {name}*(…) for a product, or delay({name}, tau) for its past."
        elif name in (*self.values, *NAMES, *arguments):
            remedy = f"Write {name}*(…) for a product."
        else:
            choices = [*ARGUMENT_COUNTS, *self.functions]
            remedy = nearest_or(f"Define it, as in `{name}(u) = …`.", name, choices)
        return Mistake(tree.at, f"{name!r} is no function. {remedy}")
