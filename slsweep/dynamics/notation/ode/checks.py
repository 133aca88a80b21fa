"""What XPPAUT would compute otherwise than the translation. None of it may pass in silence."""

from collections.abc import Iterable, Sequence
from graphlib import TopologicalSorter

from slsweep.dynamics.equations.definition import Definition
from slsweep.dynamics.equations.expressions import (
    NOISE,
    TIME,
    VARIABLE,
    ZERO,
    leaf,
    parts_of,
    substituted,
)
from slsweep.dynamics.notation.defining import at_defaults
from slsweep.dynamics.notation.meaning import Meaning
from slsweep.dynamics.notation.mistakes import Doubt, Mistake
from slsweep.dynamics.notation.names import Names
from slsweep.dynamics.notation.ode.lines import OdeFile, unsupported
from slsweep.dynamics.notation.ode.options import Options
from slsweep.dynamics.notation.syntax import CALL, FUNCTION, QUANTITY, Statement, Tree
from slsweep.dynamics.notation.tokens import NAME
from slsweep.dynamics.notation.vocabulary import DRAWS

_FUNCTIONS_LEFT_OUT = {"ran", "poisson", "besselj", "bessely", "besseli", "lgamma", "hom_bcs"}
_FUNCTIONS_LEFT_OUT |= {"shift", "ishift", "del_shft", "set", "mean", *DRAWS}
_OF_XPPAUT = ("t", "pi")


def check_words(lines: Sequence[Statement]) -> None:
    """Refuse XPPAUT's words that we lack, and ours that it lacks, such as omega."""
    names = Names(lines)
    for word in _OF_XPPAUT:
        if own := names.values.get(word):
            raise Mistake(own.statement.at, f"{word!r} is XPPAUT's own name. Choose another.")
    for line in lines:
        arguments = {*_OF_XPPAUT, *(name.text for name in line.names)}
        for name, _ in line.entries if line.kind == "when" else ():
            if not names.is_variable(name.text):
                raise unsupported(name.at, f"a `global` that sets {name.text!r}, no variable,")
        for part in (part for tree in line.formulas for part in tree.parts()):
            if part.kind == NAME and part.text not in names.values and part.text not in arguments:
                raise names.unknown_value(part, arguments, built_in=())
            if part.kind != CALL or part.text in names.functions:
                continue
            if part.text in _FUNCTIONS_LEFT_OUT:
                raise unsupported(part.at, f"{part.text}(…)")
            if part.text == "delay" and not _is_variable(part.operands[0], names, arguments):
                raise unsupported(part.at, "a delay of anything but a variable")


def _is_variable(tree: Tree, names: Names, arguments: set[str]) -> bool:
    return tree.kind == NAME and names.is_variable(tree.text) and tree.text not in arguments


class _Reach:
    """The names that each quantity and function uses, however indirectly, as bits of an integer."""

    def __init__(self, lines: Sequence[Statement]) -> None:
        self._places: dict[str, int] = {}
        uses = {
            line.entries[0].name.text + "(" * (line.kind == FUNCTION): self.names_in(
                line.formulas, line
            )
            for line in lines
            if line.kind in (QUANTITY, FUNCTION)
        }
        quantities = {line.entries[0].name.text for line in lines if line.kind == QUANTITY}
        self.of: dict[str, int] = {}
        # Those of them that it uses by way of a quantity.
        self.by_quantity: dict[str, int] = {}
        for name in TopologicalSorter(uses).static_order():
            self.of[name], self.by_quantity[name] = self.bits([name]), 0
            for used in uses.get(name, ()):
                self.of[name] |= self.of[used]
                self.by_quantity[name] |= (self.of if name in quantities else self.by_quantity)[
                    used
                ]

    def bits(self, names: Iterable[str]) -> int:
        return sum(1 << self._places.setdefault(name, len(self._places)) for name in set(names))

    @staticmethod
    def names_in(trees: Iterable[Tree], line: Statement) -> set[str]:
        """A function's name ends in (, since a value may have the same name."""
        parts = [part for tree in trees for part in tree.parts()]
        values = {part.text for part in parts if part.kind == NAME}
        calls = {f"{part.text}(" for part in parts if part.kind == CALL}
        return values - {name.text for name in line.names} | calls


def check_order(lines: Sequence[Statement], file: OdeFile, is_map: bool) -> None:
    reach = _Reach(lines)
    _check_quantities(lines, reach, file, is_map)
    _check_resets(lines, reach, is_map)


def _check_quantities(
    lines: Sequence[Statement], reach: _Reach, file: OdeFile, is_map: bool
) -> None:
    """XPPAUT computes those with ! before the run and the others in each step, from the top."""
    names = [line.entries[0].name for line in lines if line.kind == QUANTITY]
    derived = [name for name in names if name.text in file.derived]
    constant = file.derived | file.numbers
    fixed = [name for name in names if name.text not in constant]
    moving = reach.bits(["t", *Names(lines).variables, *(name.text for name in fixed)])
    for name in derived:
        if reach.of[name.text] & moving:
            raise Mistake(name.at, f"{name.text!r} uses more than parameters. Leave out its !.")
    for group in (derived, fixed):
        below = 0
        for name in reversed(group):
            if reach.of[name.text] & below:
                problem = f"{name.text!r} uses a quantity below it, whose value to XPPAUT is stale"
                if is_map and group is fixed:
                    raise Mistake(name.at, f"{problem}. That is not supported: put that one first.")
                file.doubts.append(Doubt(name.at, f"{problem}, and here is not. Put that first."))
            below |= reach.bits([name.text])


def _check_resets(lines: Sequence[Statement], reach: _Reach, is_map: bool) -> None:
    for line in lines:
        if line.kind == "when" and is_map:
            raise unsupported(line.at, "`global` in a map")
        assigned = 0
        for name, tree in line.entries if line.kind == "when" else ():
            if any(
                reach.by_quantity.get(own, 0) & assigned for own in reach.names_in([tree], line)
            ):
                raise Mistake(
                    name.at,
                    "a quantity of a variable that was just reset is not supported, since XPPAUT "
                    "takes its old value. Put this assignment first.",
                )
            assigned |= reach.bits([name.text])


def jumps_at_the_start(lines: Sequence[Statement], definition: Definition) -> list[Doubt]:
    """Warn where a variable's past does not end at its start."""
    found = []
    for name, _ in (entry for line in lines if line.kind == "init" for entry in line.entries):
        if (start := definition.starts[name.text]).kind != "where":
            continue
        _, past, now = start.operands
        if past is ZERO:
            message = f"to XPPAUT the past of {name.text!r} is 0, and not its start. "
            found.append(Doubt(name.at, f"{message}To give it one, write {name.text}(0)=…."))
        elif substituted(past, {leaf(TIME): ZERO}) is not now:
            message = f"to XPPAUT {name.text!r} starts at {now.label:g}, whatever its past. "
            found.append(Doubt(name.at, f"{message}Set the start with a later `init`."))
    return found


def check_values(definition: Definition, meaning: Meaning, options: Options) -> None:
    delays = meaning.second_arguments["delay"]
    if delays and definition.is_map:
        raise unsupported(min(delays.values()), "a delay in a map")
    for length, at in at_defaults(delays, definition.parameters):
        if length > options.delay:
            raise Mistake(
                at,
                f"the delay of {length:g} is past `@ delay={options.delay:g}`, so XPPAUT would "
                f"ignore it or stop. Write `@ delay={length:g}` or more.",
            )
    for modulus, at in at_defaults(meaning.second_arguments["mod"], definition.parameters):
        if modulus < 0:
            raise Mistake(at, "mod(…) by a negative number is not supported. Use a positive one.")
    if definition.is_map or options.method == "e":
        return
    # Euler's method gives Itô's reading of the noise, and the others do not.
    for part in parts_of(definition.slopes.values()):
        factors = [own for own in part.operands if own.has(VARIABLE) and not own.has(NOISE)]
        if part.kind in ("multiply", "divide", "where") and part.has(NOISE) and factors:
            raise Mistake(
                next(own.statement.at for own in meaning.names.values.values() if not own.formula),
                "noise that depends on a variable is not supported with this method, which does "
                "not read it as Itô's. Add `@ meth=euler`.",
            )
