"""A model's lines as MathML."""

import re
import unicodedata
from html import escape

from slsweep.dynamics.notation.names import Names
from slsweep.dynamics.notation.reading import parsed
from slsweep.dynamics.notation.syntax import (
    CALL,
    FACTORS,
    FLOW,
    FUNCTION,
    MAP,
    MINUS,
    POWER,
    SIGNED,
    TERMS,
    WHOLE,
    Statement,
    Tree,
)
from slsweep.dynamics.notation.tokens import NAME, NUMBER
from slsweep.dynamics.notation.writing import needs_parentheses

_GREEK = {
    unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda"): letter
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
_GREEK |= {name.capitalize(): letter.upper() for name, letter in _GREEK.items()}
_GREEK |= {"eps": "ε", "inf": "∞"}
_SIGNS = {"-": "−", "<=": "≤", ">=": "≥", "==": "=", "!=": "≠", "&": "∧", "|": "∨"}
_FENCES = {"mean": "⟨⟩", "abs": "||", "floor": "⌊⌋", "flr": "⌊⌋", "ceil": "⌈⌉"}
_LABELS = {"par": "parameters", "node": "each node", "init": "start", "aux": "result"}
_LABELS |= {"wiener": "each node’s noise", "common": "common noise", "observe": "signal"}
_THIN, _WIDE = '<mspace width="0.25em"/>', '<mspace width="0.8em"/>'
_COMMA = "<mo>,</mo>"


def typeset(text: str) -> list[str]:
    """Return one <math> element for each line of a `Definition.text`."""
    lines = parsed(text)
    setter = _Setter(Names(lines))
    return [f'<math displaystyle="true">{setter.line(line)}</math>' for line in lines]


def _row(*parts: str) -> str:
    return f"<mrow>{''.join(parts)}</mrow>"


def _sign(text: str) -> str:
    return f"<mo>{escape(_SIGNS.get(text, text))}</mo>"


def _words(text: str) -> str:
    return f"<mtext>{escape(text)}</mtext>"


def _fenced(inside: str, fences: str = "()") -> str:
    # Otherwise even a subscript makes them grow.
    is_tall = any(tag in inside for tag in ("<mfrac", "<munder", "<mtable"))
    start = "<mo>" if is_tall else '<mo stretchy="false">'
    return _row(f"{start}{fences[0]}</mo>", inside, f"{start}{fences[1]}</mo>")


def _symbol(text: str) -> str:
    return f"<mn>{text}</mn>" if text.isdigit() else f"<mi>{escape(_GREEK.get(text, text))}</mi>"


def _name(text: str) -> str:
    """What follows the first _, and digits at the end, are subscripts."""
    base, *indices = text.split("_") if all(text.split("_")) else [text]
    if numbered := re.fullmatch(r"(\D+)(\d+)", base):
        base, indices = numbered[1], [numbered[2], *indices]
    if not indices:
        return _symbol(base)
    return f"<msub>{_symbol(base)}{_row(_COMMA.join(map(_symbol, indices)))}</msub>"


def _number(text: str) -> str:
    digits, _, exponent = text.partition("e")
    if not exponent:
        return f"<mn>{digits}</mn>"
    power = f"<msup><mn>10</mn><mn>{str(int(exponent)).replace('-', '−')}</mn></msup>"
    return power if digits == "1" else _row(f"<mn>{digits}</mn>", _sign("×"), power)


class _Setter:
    def __init__(self, names: Names) -> None:
        self.names = names

    def line(self, line: Statement) -> str:
        names = _COMMA.join(_name(name.text) for name in line.names)
        entries = [
            _row(_left_side(line.kind, _name(name.text), names), _sign("="), self._formula(tree))
            for name, tree in line.entries
        ]
        if line.table:
            entries = [names + _WIDE + _words(f"({len(line.table.values):,} rows)")]
        content = (_COMMA + _WIDE).join(entries)
        if line.formula:
            content = self._formula(line.formula) + (_words(":") + _WIDE) * bool(content) + content
        if line.kind in (*_LABELS, "table", "when", "phase"):
            return _words(_LABELS.get(line.kind, line.kind)) + _WIDE + (content or names)
        return content

    def _formula(self, tree: Tree) -> str:
        return tree.folded(self._part)

    def _part(self, tree: Tree, parts: list[str]) -> str:
        """A chain of operators stays flat, since browsers limit how deep elements nest."""
        if tree.kind in (NAME, NUMBER):
            return _name(tree.text) if tree.kind == NAME else _number(tree.text)
        if tree.kind == CALL:
            return self._call(tree, parts)
        if tree.text == "/":
            return f"<mfrac>{''.join(map(_row, parts))}</mfrac>"
        if tree.text == "^":
            base = tree.operands[0]
            is_plain = base.level == WHOLE and not self._is_sum(base)
            is_plain &= base.kind != NUMBER or "e" not in base.text
            return f"<msup>{parts[0] if is_plain else _fenced(parts[0])}{_row(parts[1])}</msup>"
        parts = [
            _fenced(part) if self._needs_fences(tree, place) else part
            for place, part in enumerate(parts)
        ]
        if tree.kind == MINUS:
            return _row(_sign("-"), *parts)
        if tree.text != "*":
            return _sign(tree.text).join(parts)
        first = tree.operands[1]
        while first.level == POWER:
            first = first.operands[0]
        # Side by side, 2 and 3 or 2 and ½ would read as one number.
        return (_sign("·") if first.kind == NUMBER or first.text == "/" else _THIN).join(parts)

    def _needs_fences(self, tree: Tree, place: int) -> bool:
        operand = tree.operands[place]
        if operand.text == "if" or (tree.text == "*" and place == 0 and self._ends_in_sum(operand)):
            return True
        is_one_term = operand.text == "/" or (tree.kind == MINUS and operand.level == FACTORS)
        return not is_one_term and needs_parentheses(tree, place)

    def _is_sum(self, tree: Tree) -> bool:
        return (tree.kind, tree.text) == (CALL, "sum") and "sum" not in self.names.functions

    def _ends_in_sum(self, tree: Tree) -> bool:
        """Σ would seem to reach over the next factor."""
        while tree.text == "*" or tree.kind == MINUS:
            tree = tree.operands[-1]
        return self._is_sum(tree)

    def _call(self, tree: Tree, parts: list[str]) -> str:
        name = None if tree.text in self.names.functions else tree.text
        if name == "sum":
            is_loose = tree.operands[0].level <= TERMS or tree.operands[0].level == SIGNED
            inside = _fenced(parts[0]) if is_loose else parts[0]
            return _row("<munder><mo>∑</mo><mi>j</mi></munder>", _name("W_ij"), _THIN, inside)
        if name == "sqrt":
            return f"<msqrt>{parts[0]}</msqrt>"
        if name in _FENCES:
            return _fenced(parts[0], _FENCES[name])
        if name == "if":
            cases = [(parts[1], _words("if") + _THIN + parts[0]), (parts[2], _words("otherwise"))]
            rows = "".join(f"<mtr><mtd>{a}</mtd><mtd>{b}</mtd></mtr>" for a, b in cases)
            return _row(_sign("{"), f"<mtable>{rows}</mtable>")
        head = _name(tree.text) if name is None else f"<mi>{escape(name)}</mi>"
        return _row(head, _fenced(_COMMA.join(parts)))


def _left_side(kind: str, name: str, arguments: str) -> str:
    d = '<mi mathvariant="normal">d</mi>'
    if kind == FLOW:
        return f"<mfrac>{_row(d, name)}{_row(d, _name('t'))}</mfrac>"
    if kind == MAP:
        return name + _fenced(_name("t") + _sign("+") + _number("1"))
    return name + _fenced(arguments) if kind == FUNCTION else name
