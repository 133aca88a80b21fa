"""The code that measures a run's error and rates, as `guard.Watch` defines them."""

from typing import Any

import numpy as np

from slsweep.dynamics.equations.derivatives import jacobian
from slsweep.dynamics.equations.equations import Parameters, State
from slsweep.dynamics.equations.machine import Code
from slsweep.dynamics.equations.values import Complex, Value
from slsweep.dynamics.solvers.guard import FADING, MEMORIES
from slsweep.dynamics.solvers.methods.runge_kutta.form import Form

# The rows of `watched`, which is over the nodes. The running means of the three squares start at
# MEANS, and their largest values at LARGEST. GROWTH is a sum.
SIZE, MEANS, LARGEST, GROWTH, WATCHED_ROWS = 0, 1, 4, 7, 8


def write_look(
    code: Code,
    form: Form,
    p: Parameters,
    at: Value,
    state: State,
    slopes: State,
    last_slopes: State,
) -> None:
    """Write one look at a tile, whose first number is `at`.

    `slopes` are those at the step's result, and `last_slopes` those of its last stage.
    """
    equations, watched = form.equations, code.array("watched", form.real)

    def row(number: int) -> tuple[Any, int]:
        return code.integer("watched_stride") * number + at, form.width

    def in_units(values: State) -> State:
        if equations.turns:
            return values
        return [
            own * p(f"per_swing {name}")
            for own, name in zip(values, equations.variables, strict=True)
        ]

    centres = [0 if equations.turns else p(f"centre {name}") for name in equations.variables]
    u = in_units([own - centre for own, centre in zip(state, centres, strict=True)])
    least = float(np.finfo(form.real).tiny) if equations.turns else 1.0
    size = _larger(_larger(_square(u), least), FADING * watched[row(SIZE)])
    watched[row(SIZE)], per_size = size, 1 / size

    gaps = in_units([a - b for a, b in zip(slopes, last_slopes, strict=True)])
    z, (dx, dy, *others) = Complex(*u[:2]), in_units(slopes)
    velocity = Complex(dx, dy) + Complex(0, p("omega") if form.turns_exactly else 0) * z
    in_frame = velocity - Complex(0, p("frame")) * z
    error = _square(gaps) * per_size * (p("dt") * (1 / 6)) ** 2
    if form.noise:  # what noise drives relaxes fast, and that is no signal to follow
        motion = ((z.conjugate * in_frame).y * per_size) ** 2
    else:
        motion = _square([*in_frame, *others]) * per_size
    turning = ((z.conjugate * velocity).y * per_size) ** 2
    for number, square in enumerate((error, motion, turning)):
        share = 1 / MEMORIES[number]
        mean = watched[row(MEANS + number)] * (1 - share) + square * share
        watched[row(MEANS + number)] = mean
        watched[row(LARGEST + number)] = _larger(mean, watched[row(LARGEST + number)])
    if form.watches_growth:
        watched[row(GROWTH)] += _growth(form, state, p)


def _larger(first: Any, second: Any) -> Any:
    """It is one instruction, since it need not pass NaN on: a run that has one fails anyway."""
    return np.where(first > second, first, second)


def _square(values: State) -> Any:
    return sum(own * own for own in values)


def _growth(form: Form, state: State, p: Parameters) -> Any:
    """Return the RMS eigenvalue of the symmetric part of the uncoupled node's Jacobian."""
    rows, count = jacobian(form.equations)(state, p), len(state)
    symmetric = [rows[i][j] + rows[j][i] for i in range(count) for j in range(count)]
    return np.sqrt(_square(symmetric) * (1 / (4 * count)))
