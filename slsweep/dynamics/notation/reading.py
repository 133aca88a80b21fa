"""Reading a model's text."""

from pathlib import Path
from typing import NamedTuple

from slsweep.dynamics.equations.definition import Definition
from slsweep.dynamics.notation.defining import definition_of
from slsweep.dynamics.notation.formulas import Parser
from slsweep.dynamics.notation.meaning import Meaning
from slsweep.dynamics.notation.mistakes import Doubt, Mistake, marked_line, with_line_number
from slsweep.dynamics.notation.names import Names
from slsweep.dynamics.notation.ode.translating import read_ode
from slsweep.dynamics.notation.statements import statements_of
from slsweep.dynamics.notation.syntax import Statement
from slsweep.dynamics.notation.tables import ReadTable, Tables
from slsweep.dynamics.notation.tokens import lines_of
from slsweep.errors import InputError

_MOST_WARNINGS = 20


class Reading(NamedTuple):
    definition: Definition
    warnings: tuple[str, ...]
    # `t1` and `t2`, from an .ode file.
    settings: dict[str, float]


def read_model(
    text: str,
    *,
    folder: Path = Path(),
    is_ode: bool = False,
    first_line: int = 1,
    read_table: ReadTable | None = None,
) -> Reading:
    """Return what the text defines, or raise an InputError that marks the first mistake.

    `read_table` returns the two columns of a table's file, which is looked for in `folder`.
    """
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    doubts: list[Doubt] = []
    settings: dict[str, float] = {}
    try:
        if is_ode:
            definition, settings = read_ode(text, doubts)
        else:
            lines = parsed(text, Tables(folder, read_table))
            definition = definition_of(lines, Meaning(Names(lines)), doubts)
    except Mistake as mistake:
        message = with_line_number(text, first_line, mistake.at, mistake.message)
        raise InputError(f"{message}\n{marked_line(text, mistake.at)}") from None
    if definition.text != text:
        _check_readable(definition.text, first_line)
    doubts.sort()
    if more := doubts[_MOST_WARNINGS:]:
        doubts[_MOST_WARNINGS:] = [Doubt(more[0].at, f"more warnings follow: {len(more):,}.")]
    warnings = tuple(with_line_number(text, first_line, *doubt) for doubt in doubts)
    return Reading(definition, warnings, settings)


def parsed(text: str, tables: Tables | None = None) -> list[Statement]:
    table_of = (tables or Tables(Path(), None)).read
    return [own for line in lines_of(text) for own in statements_of(Parser(line), table_of)]


def _check_readable(canonical: str, first_line: int) -> None:
    """A store must never get a text that is past a limit, and this one may have more signs."""
    try:
        parsed(canonical)
    except Mistake as mistake:
        message = f"line {first_line}: in the form that a store keeps, {mistake.message}"
        raise InputError(f"{message}\n{marked_line(canonical, mistake.at)}") from None
