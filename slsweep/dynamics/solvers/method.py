"""What a method of integration declares, and what it gives to the loop over time."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from slsweep.arrays import Integers, Values
from slsweep.compiling import template
from slsweep.dynamics.models.base import Model
from slsweep.dynamics.solvers.moments import Moments
from slsweep.dynamics.solvers.steps import Steps, longest_noisy_step
from slsweep.dynamics.solvers.system import Solution, System

# The first is compiled. The second is the readable reference, in double precision.
BACKENDS = ("numba", "numpy")
# How many points can share a pass: a vector register's worth, in single precision.
LANES = 8


@template(inline=True)
def as_stored(x: Any, y: Any, start: int, j: Any, plan: Any) -> tuple[Any, Any]:
    return x, y


@template(inline=True)
def nothing_to_unpack(work: Any, block: int) -> None:
    pass


@dataclass(frozen=True, eq=False)
class Kernels:
    """A step is one or more passes over the oscillators. Each pass is

        plan = plan_pass(work, step, stage)     the scalar side: what the oscillators will hear
        advance(work, plan, step, stage, block) for every block, in any order, on any thread
        settle(work, step, stage)               adds up the blocks' sums to the next mean field

    `work` is a named tuple of the method's own. Its `state` has the rows x and y, and its `size`
    is N. The compiled back end compiles these templates, and the NumPy one interprets them.

    A method may advance several points at once, each in a lane. `state` then has two rows for each.
    """

    plan_pass: Any
    advance: Any
    settle: Any
    # (x, y, start, j, plan) -> the true x and y of oscillator start + j before a step, where the
    # stored ones are staggered against it.
    true_state: Any = as_stored
    # The values of the names that those leave open.
    names: Mapping[str, Any] = field(default_factory=dict)
    # (work, block) brings a block of `state` up to date before it is sampled.
    unpack: Any = nothing_to_unpack


class Stepper:
    """The runs of one or more points, by one method and back end."""

    def __init__(self, work: Any, kernels: Kernels, passes: int = 1) -> None:
        self.work, self.kernels, self.passes = work, kernels, passes

    def prepare(self, step: int, stop: int) -> int:
        """Get ready for the steps from `step` on, and return how far towards `stop` they reach."""
        return stop

    def plans_ahead(self, step: int) -> list[Any]:
        """Return the plans of several steps if one pass over a huge population can take them."""
        return []

    def complete(self, rows: Values, steps: Integers) -> Values:
        """Return these steps' `States.rows` with what was known only later, maybe in place."""
        return rows

    def solution(self, lane: int, moments: Moments, sampled: Integers) -> Solution:
        return Solution(self.work.zbar + 0j, moments)


@dataclass(frozen=True)
class Method:
    """A new one is a METHOD in a file of its own, and an entry in METHODS."""

    name: str
    # The error falls at least as this power of the step, without noise.
    order: int
    # The largest step, times the problem's fastest rate, that still gives usable results.
    step_limit: float
    # True if it takes one step a sample, whatever the frequencies in the tails of g.
    exact_rotation: bool
    # (system, the probe's frequency, the window, the study's dt or None)
    steps: Callable[[System, float, float, float | None], Steps]
    # The compiled time for a step of a node or a link, generously.
    seconds: float
    # Why it cannot integrate a model, or None if it can.
    objection: Callable[[Model], str | None]
    # (systems, dt, steps, is_compiled, threads). There is one system, unless it has lanes.
    stepper: Callable[[Sequence[System], float, int, bool, int], Stepper]
    # Both take (system, dt, steps, is_compiled).
    bytes_per_oscillator: Callable[[System, float, int, bool], int]
    history_bytes: Callable[[System, float, int, bool], int] = lambda *run: 0
    longest_noisy_step: Callable[[System], float] = longest_noisy_step
    # (system, dt, steps, is_compiled). Runs with equal keys can share a pass; with None, none can.
    lane_key: Callable[[System, float, int, bool], Hashable | None] = lambda *run: None
