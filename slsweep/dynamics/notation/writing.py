"""A model's lines as canonical text. Stores keep it and compare it, so its form must not change."""

from collections.abc import Iterable

from slsweep.dynamics.notation.syntax import (
    CALL,
    COMPARISON,
    FACTORS,
    FLOW,
    FUNCTION,
    MAP,
    MINUS,
    POWER,
    QUANTITY,
    SIGNED,
    TERMS,
    Statement,
    Tree,
    number_text,
)


def text_of(statements: Iterable[Statement]) -> str:
    return "\n".join(map(_line, statements))


def formula_text(tree: Tree) -> str:
    """Return it with the parentheses that its order of operations needs."""
    return tree.folded(_joined)


def _line(statement: Statement) -> str:
    kind, names = statement.kind, ", ".join(name.text for name in statement.names)
    if statement.table:
        rows = zip(*(map(number_text, column.tolist()) for column in statement.table), strict=True)
        return f"table {names} [{', '.join(map(' '.join, rows))}]"
    suffix = {FLOW: "'", MAP: "(t+1)", FUNCTION: f"({names})", QUANTITY: ""}.get(kind)
    entries = [
        f"{name.text}{suffix or ''} = {formula_text(tree)}" for name, tree in statement.entries
    ]
    if statement.formula:
        return f"{kind} {formula_text(statement.formula)}{': ' * bool(entries)}{'; '.join(entries)}"
    return entries[0] if suffix is not None else f"{kind} {', '.join(entries) or names}"


def _joined(tree: Tree, texts: list[str]) -> str:
    if not texts:
        return tree.text
    if tree.kind == CALL:
        if tree.text == "if":
            return "if({})then({})else({})".format(*texts)
        return f"{tree.text}({', '.join(texts)})"
    texts = [
        f"({text})" if needs_parentheses(tree, place) else text for place, text in enumerate(texts)
    ]
    if tree.kind == MINUS:
        return f"-{texts[0]}"
    return (tree.text if tree.level >= FACTORS else f" {tree.text} ").join(texts)


def needs_parentheses(tree: Tree, place: int) -> bool:
    """Say whether this operand of an operator or a minus sign is written in parentheses."""
    operand = tree.operands[place]
    is_right = place == len(tree.operands) - 1
    if is_right and tree.level >= TERMS and operand.level == SIGNED:
        return True
    # a^b^c is a^(b^c), but not to XPPAUT, so both groupings are spelt out.
    if is_right or tree.level in (COMPARISON, POWER):
        return operand.level <= tree.level
    return operand.level < tree.level
