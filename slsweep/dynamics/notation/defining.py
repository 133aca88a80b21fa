"""A model's lines as a Definition."""

from collections.abc import Mapping, Sequence

from slsweep.dynamics.equations import expressions as kinds
from slsweep.dynamics.equations.definition import Definition
from slsweep.dynamics.equations.expressions import Expression, applied, leaf, number, rewritten
from slsweep.dynamics.notation import traits
from slsweep.dynamics.notation.meaning import Meaning
from slsweep.dynamics.notation.mistakes import Doubt, Mistake
from slsweep.dynamics.notation.names import check_distinct
from slsweep.dynamics.notation.resets import reset_of
from slsweep.dynamics.notation.syntax import FLOW, FUNCTION, MAP, QUANTITY, Entry, Statement
from slsweep.dynamics.notation.writing import text_of

_OF_A_START = traits.NO_NOISE | traits.forbidding(
    "Use numbers, parameters, node constants, draws and t.",
    *(kinds.SUM, kinds.MEAN, kinds.DELAY, kinds.VARIABLE, kinds.DRIVE),
)


def definition_of(lines: Sequence[Statement], meaning: Meaning, doubts: list[Doubt]) -> Definition:
    """Return what the lines define, and add to the doubts."""
    is_map, names = _is_map(lines), meaning.names
    rules = {} if is_map else traits.LINEAR_NOISE
    slopes = {name.text: meaning.of(tree, rules) for name, tree in _entries(lines, FLOW, MAP)}
    parameters = {entry.name.text: _default(entry, meaning) for entry in _entries(lines, "par")}
    starts = dict.fromkeys(slopes, kinds.ZERO) | _starts(_entries(lines, "init"), meaning)
    phase, observed = _measured(lines, "phase", meaning), _measured(lines, "observe", meaning)
    usual = applied("cos", phase) if phase else leaf(kinds.VARIABLE, names.variables[0])
    results = _entries(lines, "aux")
    check_distinct((name for name, _ in results), "names two results")
    aux = {name.text: meaning.of(tree, traits.NO_NOISE, "a result") for name, tree in results}
    flows = {} if is_map else slopes
    resets = tuple(reset_of(line, meaning, flows, doubts) for line in lines if line.kind == "when")
    for name, own in (names.values | names.functions).items():
        if own.kind in (QUANTITY, FUNCTION, "node"):
            meaning.check_definition(name, own)
    for length, at in at_defaults(meaning.second_arguments["delay"], parameters):
        if not 0 <= length < float("inf"):
            raise Mistake(at, f"the delay is {length:g} at the defaults. Make it 0 or more.")
    doubts += _keywords_as_names(meaning)
    noises = {name: own.kind == "common" for name, own in names.values.items() if not own.formula}
    return Definition(
        text=text_of(lines),
        slopes=slopes,
        starts=starts,
        signal=observed or usual,
        phase=phase,
        is_map=is_map,
        parameters=parameters,
        constants=meaning.constants,
        noises=noises,
        resets=resets,
        tables={line.names[0].text: line.table for line in lines if line.table},
        aux=aux,
    )


def _entries(lines: Sequence[Statement], *wanted: str) -> list[Entry]:
    return [entry for line in lines if line.kind in wanted for entry in line.entries]


def _is_map(lines: Sequence[Statement]) -> bool:
    equations = [line for line in lines if line.kind in (FLOW, MAP)]
    if not equations:
        raise Mistake(
            lines[0].at if lines else 0,
            "the model has no variable. Give it an equation, such as x' = -x or x(t+1) = x/2.",
        )
    for line in equations:
        if line.kind != equations[0].kind:
            raise Mistake(
                line.at,
                "the model mixes a flow and a map. Write all as x' = …, or all as x(t+1) = ….",
            )
    return equations[0].kind == MAP


def _default(entry: Entry, meaning: Meaning) -> float:
    value = meaning.of(entry.formula, {})
    if value.kind != kinds.NUMBER:
        raise Mistake(
            entry.formula.at,
            f"the default of {entry.name.text!r} is not a constant. "
            f"Give a number, or make it a quantity: `{entry.name.text} = …` without `par`.",
        )
    return float(value.label)


def _starts(entries: Sequence[Entry], meaning: Meaning) -> dict[str, Expression]:
    check_distinct((name for name, _ in entries), "has two starts")
    for name, _ in entries:
        meaning.names.check_variable(name, "it has no start")
    return {
        name.text: meaning.of(tree, _OF_A_START, "a start", name.text) for name, tree in entries
    }


def _measured(lines: Sequence[Statement], keyword: str, meaning: Meaning) -> Expression | None:
    found = [line for line in lines if line.kind == keyword]
    if len(found) > 1:
        raise Mistake(found[1].at, f"the model has two `{keyword}` lines. Remove one.")
    rules = traits.NO_NOISE | traits.NO_DRIVE
    return meaning.of(found[0].formulas[0], rules, f"`{keyword}`") if found else None


def at_defaults(
    places: Mapping[Expression, int], parameters: Mapping[str, float]
) -> list[tuple[float, int]]:
    """Return the value and place of those expressions that the parameters' defaults fix."""
    defaults = {leaf(kinds.PARAMETER, name): number(value) for name, value in parameters.items()}
    values = rewritten(list(places), lambda part: defaults.get(part, part))
    pairs = zip(values, places.values(), strict=True)
    return [(value.label, at) for value, at in pairs if value.kind == kinds.NUMBER]


def _keywords_as_names(meaning: Meaning) -> list[Doubt]:
    """`phase = theta` is a valid line, but hardly what its author wanted."""
    return [
        Doubt(
            own.statement.at,
            f"this defines a quantity {word!r} that nothing uses. For the keyword, drop the =.",
        )
        for word in ("observe", "phase")
        if (own := meaning.names.values.get(word))
        if own.kind == QUANTITY and word not in meaning.used
    ]
