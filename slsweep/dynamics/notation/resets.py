"""A `when` line as a Reset."""

from collections.abc import Mapping

from slsweep.dynamics.equations import expressions as kinds
from slsweep.dynamics.equations.definition import Reset
from slsweep.dynamics.equations.expressions import Expression, leaf, parts_of, substituted
from slsweep.dynamics.notation.meaning import Meaning
from slsweep.dynamics.notation.mistakes import Doubt, Mistake
from slsweep.dynamics.notation.names import check_distinct
from slsweep.dynamics.notation.syntax import Statement, Tree
from slsweep.dynamics.notation.traits import NO_NOISE, NOT_FINITE, TRUTH

_STEPWISE = (*kinds.COMPARISONS, "floor", "sign")


def reset_of(
    line: Statement, meaning: Meaning, flows: Mapping[str, Expression], doubts: list[Doubt]
) -> Reset:
    """The assignments are made in turn, as XPPAUT makes them. `flows` is empty for a map."""
    assert line.formula
    condition = _condition(line.formula, meaning, flows)
    check_distinct((name for name, _ in line.entries), "is reset twice in this line")
    values: dict[Expression, Expression] = {}
    for name, tree in line.entries:
        meaning.names.check_variable(name, "it cannot be reset")
        written = meaning.of(tree, NO_NOISE, "a reset")
        parts = parts_of([written])
        meaning.count_parts(len(parts) + len(values), tree.at)
        # Sums, means and delays keep the values that they had before the reset.
        kept = {part: part for part in parts if part.kind in (kinds.SUM, kinds.MEAN, kinds.DELAY)}
        value = substituted(written, values | kept)
        if meaning.traits.has(value, NOT_FINITE):
            raise Mistake(
                name.at, "with the new values before it, this is not finite. Put it first."
            )
        if value is not written:
            message = (
                f"the reset of {name.text!r} uses the new value of a variable before it, since "
                "assignments are made in turn. To use the old value, put it first."
            )
            doubts.append(Doubt(name.at, message))
        values[leaf(kinds.VARIABLE, name.text)] = value
    return Reset(condition, {variable.label: value for variable, value in values.items()})


def _condition(tree: Tree, meaning: Meaning, flows: Mapping[str, Expression]) -> Expression:
    condition = meaning.of(tree, NO_NOISE, "a reset")
    if condition.kind == kinds.NUMBER or not meaning.traits.has(condition, TRUTH):
        raise Mistake(
            tree.at, "the condition is no comparison that can turn true. Write one, such as x > 30."
        )
    parts = parts_of([condition])
    meaning.count_parts(len(parts), tree.at)
    gliding: set[Expression] = set()
    for part in parts if flows else ():
        follows = not gliding.isdisjoint(part.operands)
        if part.kind == "equal" and follows:
            raise Mistake(
                next((own.at for own in tree.parts() if own.text == "=="), tree.at),
                "this == would hold for no length of time, since its sides vary continuously. "
                "Use >= or <=.",
            )
        moves = part.kind == kinds.VARIABLE and flows[part.label] is not kinds.ZERO
        if (
            moves
            or part.kind in (kinds.TIME, kinds.DRIVE)
            or (follows and part.kind not in _STEPWISE)
        ):
            gliding.add(part)
    return condition
