"""An .ode file's lines in our notation."""

from collections.abc import Sequence
from dataclasses import replace

from slsweep.dynamics.equations.definition import Definition
from slsweep.dynamics.notation.defining import definition_of
from slsweep.dynamics.notation.meaning import Meaning
from slsweep.dynamics.notation.mistakes import Doubt
from slsweep.dynamics.notation.names import Names
from slsweep.dynamics.notation.ode import checks
from slsweep.dynamics.notation.ode.lines import OdeFile
from slsweep.dynamics.notation.ode.options import leading_number, plain_number
from slsweep.dynamics.notation.syntax import (
    CALL,
    FLOW,
    MAP,
    OPERATOR,
    Entry,
    Statement,
    Tree,
    number_tree,
)
from slsweep.dynamics.notation.tokens import NAME, NUMBER
from slsweep.dynamics.notation.writing import formula_text


def read_ode(text: str, doubts: list[Doubt]) -> tuple[Definition, dict[str, float]]:
    """Return the file's model, and its t1 and t2."""
    file = OdeFile(doubts)
    file.read(text)
    lines = file.statements
    checks.check_words(lines)
    # To XPPAUT, one x(t+1) makes every equation a map's.
    if file.options.method == "d" or any(line.kind == MAP for line in lines):
        lines = [replace(line, kind=MAP) if line.kind == FLOW else line for line in lines]
    if file.options.t0:
        lines = [_shifted(line, file) for line in lines]
    lines = _with_starts(lines, file)
    meaning = Meaning(Names(lines))
    definition = definition_of(lines, meaning, doubts)
    checks.check_order(lines, file, definition.is_map)
    checks.check_values(definition, meaning, file.options)
    doubts += checks.jumps_at_the_start(lines, definition)
    return definition, file.options.window


def _shifted(line: Statement, file: OdeFile) -> Statement:
    """Return it with t + t0 for t. `_with_starts` does the starts."""
    if line.kind == "init" or "t" in (name.text for name in line.names):
        return line
    entries = tuple(Entry(name, _later(tree, file.options.t0)) for name, tree in line.entries)
    formula = line.formula and _later(line.formula, file.options.t0)
    return replace(line, entries=entries, formula=formula)


def _later(tree: Tree, t0: float) -> Tree:
    def shift(part: Tree, operands: list[Tree]) -> Tree:
        if (part.kind, part.text) == (NAME, "t") and t0:
            return Tree(OPERATOR, "+", part.at, part, number_tree(t0, part.at))
        return Tree(part.kind, part.text, part.at, *operands)

    return tree.folded(shift)


def _with_starts(lines: Sequence[Statement], file: OdeFile) -> list[Statement]:
    """Return them with one start for each variable: the last that the file gives.

    x(0) = … gives the past as a formula, but the start only as the number that it begins with.
    """
    starts: dict[str, tuple[Entry, bool]] = {}
    pasts: dict[str, Tree] = {}
    for line in lines:
        for entry in line.entries if line.kind == "init" else ():
            starts[entry.name.text] = entry, line.at in file.inits
            if line.at not in file.inits:
                pasts[entry.name.text] = _later(entry.formula, file.options.t0)
    calls = [part for line in lines for tree in line.formulas for part in tree.parts()]
    delayed = {own.operands[0].text for own in calls if (own.kind, own.text) == (CALL, "delay")}
    final: dict[Entry, Entry] = {}
    for name, (entry, is_number) in starts.items():
        at, start = entry.name.at, entry.formula
        if not is_number:
            written = file.source_of(entry)
            is_past = name in delayed and "t" in (part.text for part in start.parts())
            value = (
                leading_number(written, at) if is_past else plain_number(written, at, file.doubts)
            )
            start = number_tree(value, at)
        if name in delayed:
            start = _after_past(start, pasts.get(name))
        final[entry] = Entry(entry.name, start)
    found = [
        replace(line, entries=tuple(final[own] for own in line.entries if own in final))
        if line.kind == "init"
        else line
        for line in lines
    ]
    return [line for line in found if line.entries or line.kind != "init"]


def _after_past(start: Tree, past: Tree | None) -> Tree:
    at = start.at
    zero = Tree(NUMBER, "0", at)
    if formula_text(past or zero) == formula_text(start):
        return start
    return Tree(
        CALL, "if", at, Tree(OPERATOR, "<", at, Tree(NAME, "t", at), zero), past or zero, start
    )
