"""The tokens of one line as a statement."""

import re
from collections.abc import Callable

from slsweep.dynamics.equations.definition import Table
from slsweep.dynamics.notation.formulas import RESERVED, Parser
from slsweep.dynamics.notation.mistakes import LONGEST_NAME, Mistake, nearest_or
from slsweep.dynamics.notation.syntax import (
    COMPARING,
    FLOW,
    FUNCTION,
    MAP,
    OPERATOR,
    QUANTITY,
    Entry,
    Statement,
    Tree,
)
from slsweep.dynamics.notation.tokens import END, NAME, NUMBER, Token

_LISTS = {word: word for word in ("par", "node", "init", "aux")} | {"number": QUANTITY}
_LISTS |= dict.fromkeys(("p", "param", "params", "parameter", "parameters"), "par")
_KEYWORDS = ("par", "node", "init", "aux", "wiener", "common", "when", "table", "observe", "phase")
_WHEN = "Write a reset as in `when x > 30: x = c; u = u + d`."
_GLOBAL = "Write a reset as in `global 1 x - 30 {x = c; u = u + d}`."
_EQUATION = "Write x' = …, x(t+1) = …, name = … or f(u, v) = …."


def statements_of(line: Parser, table_of: Callable[[Token], Table]) -> list[Statement]:
    """Return what the line says. A keyword may also be a name, as in `phase' = 1`."""
    first, second = line.tokens[:2]
    word, at = first.text, first.at
    signs = {token.text for token in line.tokens}
    if word in ("observe", "phase") and "=" not in signs:
        line.take()
        found = [Statement(word, at, formula=line.formula())]
    elif word == "when" and (":" in signs or second.kind == NAME):
        found = [_when(line)]
    elif word == "global" and ("{" in signs or second.kind == NUMBER):
        found = command_of(word, line)
    elif word == "table" and second.kind == NAME:
        line.take()
        found = [Statement(word, at, names=(_name(line),), table=table_of(line.take()))]
    elif second.kind == NAME and first.kind == NAME:
        found = command_of(word, line)
    else:
        line.skip("!")  # XPPAUT's mark of a quantity that depends on parameters alone
        found = [equation_of(line)]
    line.finish()
    return found


def command_of(word: str, line: Parser) -> list[Statement]:
    """Read a line that starts with this keyword, however that is spelt."""
    at = line.take().at
    if word == "global":
        return [_global(line, at)]
    if word in ("wiener", "common"):
        names = []
        while line.next.kind != END:
            names.append(_name(line))
            line.skip(",")
        return [Statement(word, at, names=tuple(names))]
    if word not in _LISTS:
        remedy = nearest_or(f"Start it with one of {', '.join(_KEYWORDS)}.", word, _KEYWORDS)
        raise Mistake(at, f"no line starts with {word!r} and a name. {remedy}")
    entries = _entries(line, f"Write `{word} a = 1, b = 2`.")
    if _LISTS[word] == QUANTITY:
        return [Statement(QUANTITY, at, (entry,)) for entry in entries]
    return [Statement(_LISTS[word], at, entries)]


def is_name(text: str) -> bool:
    is_word = re.fullmatch(r"\w+", text) and text.isidentifier()
    return bool(is_word) and len(text) <= LONGEST_NAME and text not in (*RESERVED, "and", "or")


def _name(line: Parser) -> Token:
    if line.next.kind != NAME or line.next.text in RESERVED:
        raise line.lacks("a name", f"Start it with a letter, and avoid {', '.join(RESERVED)}.")
    return line.take()


def _entries(line: Parser, remedy: str) -> tuple[Entry, ...]:
    """Read `a = 1, b = 2`, with commas, semicolons or only spaces between the entries."""
    entries = []
    while True:
        name = _name(line)
        line.expect("=", remedy)
        entries.append(Entry(name, line.formula()))
        if line.skip(",") or line.skip(";"):
            if line.next.kind == NUMBER:
                raise line.lacks("a name", "Write decimals with a point.")
            if line.next.kind == END or line.next.text == "}":
                return tuple(entries)
        elif line.next.kind != NAME or line.tokens[line.place + 1].text != "=":
            return tuple(entries)


def _when(line: Parser) -> Statement:
    at = line.take().at
    condition = line.formula()
    line.expect(":", "Compare with >, < or ==. " * (line.next.text == "=") + _WHEN)
    return Statement("when", at, _entries(line, _WHEN), condition)


def _global(line: Parser, at: int) -> Statement:
    """Read XPPAUT's reset, which falls where a formula passes 0 upwards (1) or downwards (-1)."""
    if line.skip("1") or line.skip("+", "1"):
        comparison = ">="
    elif line.skip("-", "1"):
        comparison = "<="
    elif line.next.text == "0":
        raise Mistake(line.next.at, "`global 0` is not supported. Give a direction, 1 or -1.")
    else:
        raise line.lacks("1 or -1", _GLOBAL)
    is_enclosed = line.skip("{")
    level = line.formula()
    if level.text in (*COMPARING, "heav"):
        raise Mistake(level.at, f"`global` needs a formula that passes through 0. {_GLOBAL}")
    if is_enclosed:
        line.close("}")
    line.expect("{", _GLOBAL)
    entries = _entries(line, _GLOBAL)
    line.close("}")
    return Statement(
        "when", at, entries, Tree(OPERATOR, comparison, at, level, Tree(NUMBER, "0", at))
    )


def equation_of(line: Parser) -> Statement:
    if line.next.text in ("+", "-", "*", "/"):
        raise line.lacks("a name", "To continue the line above, end that with \\.")
    name = _name(line)
    kind, arguments = QUANTITY, []
    if line.skip("'"):
        kind = FLOW
        if line.next.text == "'":
            raise Mistake(line.next.at, "an equation has one prime. Write x' = v and v' = ….")
    elif name.text.startswith("d") and line.skip("/", "dt"):
        kind, name = FLOW, Token(NAME, name.text[1:], name.at + 1)
        if not is_name(name.text):
            raise Mistake(name.at, f"{name.text!r} cannot name a variable. Write dx/dt = ….")
    elif line.skip("(", "t", "+", "1", ")"):
        kind = MAP
    elif line.skip("(", "0", ")"):
        kind = "init"
    elif line.skip("("):
        kind, arguments = FUNCTION, [_name(line)]
        while line.skip(","):
            arguments.append(_name(line))
        line.expect(")", _EQUATION)
    line.expect("=", _EQUATION)
    return Statement(kind, name.at, (Entry(name, line.formula()),), names=tuple(arguments))
