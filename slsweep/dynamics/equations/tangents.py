"""A model together with small perturbations of itself, δx′ = J δx, for Lyapunov exponents.

A sum, a mean and a delay are linear, so a perturbation passes through them like a variable.
"""

import math
from dataclasses import replace

import numpy as np

from slsweep.dynamics.equations.definition import Definition
from slsweep.dynamics.equations.derivatives import change_of
from slsweep.dynamics.equations.expressions import (
    DRIVE,
    INDEX,
    PARAMETER,
    TABLE,
    TIME,
    VARIABLE,
    Expression,
    leaf,
    parts_of,
    rewritten,
)
from slsweep.dynamics.equations.hearing import HEARD
from slsweep.dynamics.equations.switches import JUMPS, with_rows

# The length of the past that a run looks back on, or 1.
PASTS_LENGTH = leaf(PARAMETER, "of the past: length")


def perturbation(number: int, name: str) -> Expression:
    return leaf(VARIABLE, f"perturbation {number + 1} of {name}")


def is_perturbed(part: Expression, variables: frozenset[Expression]) -> bool:
    """Return True if it has any of these, or hears one."""
    return any(
        own in variables or (own.kind == HEARD and is_perturbed(own.label.stream.sent, variables))
        for own in parts_of([part])
    )


def objection(definition: Definition) -> str | None:
    """Return why J misses what happens to a perturbation, or None."""
    if definition.resets:
        return "a reset"
    for part in () if definition.is_map else parts_of(definition.slopes.values()):
        is_jump = part.kind in JUMPS
        is_jump |= part.kind == TABLE and not np.diff(definition.tables[part.label].arguments).all()
        if is_jump and part.has(VARIABLE, DRIVE):
            return "a jump that depends on its state"
    return None


def with_perturbations(definition: Definition, count: int, drive: Expression) -> Definition:
    """Return it with so many perturbations of each variable, after the variables, and no `aux`."""
    roots = rewritten(
        [*definition.slopes.values()], lambda own: drive if own.kind == DRIVE else own
    )
    roots = rewritten(roots, with_rows)
    slopes, starts = dict(definition.slopes), dict(definition.starts)
    for number in range(count):
        changes = {leaf(VARIABLE, name): perturbation(number, name) for name in definition.slopes}
        for change, root in zip(changes.values(), roots, strict=True):
            slopes[change.label] = change_of(root, changes)
            starts[change.label] = _start(len(starts), number)
    return replace(definition, slopes=slopes, starts=starts, aux={})


def _start(place: int, number: int) -> Expression:
    """Return one that has no pattern over the variables and the nodes. Pasts differ in shape."""
    scattered = (leaf(INDEX) + math.e * (place + 1)) ** 2 * math.sqrt(2 + place / math.pi)
    return np.cos(scattered + number * math.pi * leaf(TIME) / PASTS_LENGTH)  # type: ignore[no-any-return]
