"""The loop over time of the split method's handwritten kernels, which sample as they go."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from slsweep.arrays import Floats, Integers, Values
from slsweep.compiling import interpreted, specialised, template
from slsweep.dynamics.models.base import PhaseMap
from slsweep.dynamics.solvers.blocks import (
    HUGE,
    MOST_STEPS_A_PASS,
    ShareOut,
    block_count,
    bounds_of,
    total_of,
)
from slsweep.dynamics.solvers.method import Samples, Stepper
from slsweep.dynamics.solvers.moments import SUMS, circle_sums, plain_sums

# Bound by `specialised` or `interpreted`: the Kernels, and a function from below.
plan_pass: Any = None
advance: Any = None
settle: Any = None
true_state: Any = None
sample_block: Any = None


@dataclass(frozen=True, eq=False)
class Kernels:
    """A step is one pass over the oscillators:

        plan = plan_pass(work, step)        the scalar side: what the oscillators will hear
        advance(work, plan, step, block)    for every block, in any order, on any thread
        settle(work, step)                  adds up the blocks' sums to the next mean field

    `work` is a named tuple of their own. Its `state` has the rows x and y, and its `size` is N.
    The compiled back end compiles these templates, and the NumPy one interprets them.
    """

    plan_pass: Any
    advance: Any
    settle: Any
    # (x, y, start, j, plan) -> the true x and y of oscillator start + j before a step. The stored
    # ones are staggered against it.
    true_state: Any
    # The values of the names that those leave open. Without any, they are interpreted.
    names: Mapping[str, Any] = field(default_factory=dict)


class _Sampling(NamedTuple):
    """The one lane of `Samples`, and the blocks' sums of the latest steps."""

    numbers: Integers
    moments: Floats
    states: Values
    first: Integers
    block_sums: Floats


class LoopedStepper(Stepper):
    sums_moments = True

    def __init__(self, work: Any, kernels: Kernels) -> None:
        self.work, self.real, self._loops = work, work.state.dtype, _loops(kernels)
        self._is_shared = bool(kernels.names) and work.size >= HUGE
        self._block_sums = np.empty((MOST_STEPS_A_PASS, block_count(work.size), SUMS))

    def plans_ahead(self, step: int) -> list[Any]:
        """Return the plans of several steps if one pass over a huge population can take them."""
        return []

    def take_steps(self, samples: Samples, first: int, stop: int, share_out: ShareOut) -> int:
        work, loops, (numbers, moments, states, first_sample) = self.work, self._loops, samples
        sampling = _Sampling(numbers, moments[0], states[0], first_sample, self._block_sums)
        if not self._is_shared:
            loops.take_steps(work, sampling, first, stop)
            return stop
        plans = self.plans_ahead(first) or [loops.plan_pass(work, first)]
        # Tuples of one length share one compilation.
        padded = (*plans, *plans[:1] * MOST_STEPS_A_PASS)[:MOST_STEPS_A_PASS]
        visit = partial(loops.visit_blocks, work, sampling, padded, len(plans), first)
        share_out(visit, block_count(work.size))
        for step in range(first, first + len(plans)):
            loops.finish_pass(work, sampling, step)
        return first + len(plans)


@template()
def _take_steps(work: Any, sampling: _Sampling, first: int, stop: int) -> None:
    for step in range(first, stop):
        plan = plan_pass(work, step)
        for block in range(sampling.block_sums.shape[1]):
            _visit(work, sampling, plan, step, block)
        _finish_pass(work, sampling, step)


@template(inline=True)
def _visit(work: Any, sampling: _Sampling, plan: Any, step: int, block: int) -> None:
    if sampling.numbers[step] >= 0:
        sample_block(work.state, work.size, sampling, plan, step, block)
    advance(work, plan, step, block)


@template(inline=True)
def _finish_pass(work: Any, sampling: _Sampling, step: int) -> None:
    if sampling.numbers[step] >= 0 and sampling.moments.size:
        for column in range(SUMS):
            sums = sampling.block_sums[step % MOST_STEPS_A_PASS, :, column]
            sampling.moments[sampling.numbers[step], column] = total_of(sums)
    settle(work, step)


@template()
def _visit_blocks(
    work: Any, sampling: _Sampling, plans: Any, count: int, step: int, first: int, stop: int
) -> None:
    """Take each block through the first `count` plans while it is in the cache."""
    for block in range(first, stop):
        for ahead in range(count):
            _visit(work, sampling, plans[ahead], step + ahead, block)


@template()
def _sample_compiled(
    state: Any, size: int, sampling: _Sampling, plan: Any, step: int, block: int
) -> None:
    start, stop = bounds_of(block, size)
    x, y = state[0, start:stop], state[1, start:stop]
    if sampling.moments.size:
        circle_sums(x, y, start, plan, sampling.block_sums[step % MOST_STEPS_A_PASS, block])
    if sampling.states.size:
        rows = sampling.states[sampling.numbers[step] - sampling.first[0]]
        true_x, true_y = rows[0, start:stop], rows[1, start:stop]
        for j in range(x.size):
            true_x[j], true_y[j] = true_state(x[j], y[j], start, j, plan)


@template()
def _sample_in_numpy(
    state: Any, size: int, sampling: _Sampling, plan: Any, step: int, block: int
) -> None:
    start, stop = bounds_of(block, size)
    x, y = true_state(*state[:2, start:stop], start, np.arange(stop - start), plan)
    if sampling.moments.size:
        sampling.block_sums[step % MOST_STEPS_A_PASS, block] = plain_sums(x + 1j * y, PhaseMap())
    if sampling.states.size:
        sampling.states[sampling.numbers[step] - sampling.first[0], :, start:stop] = x, y


class _Loops(NamedTuple):
    take_steps: Any
    plan_pass: Any
    visit_blocks: Any
    finish_pass: Any


@cache
def _loops(kernels: Kernels) -> _Loops:
    parts = ("plan_pass", "advance", "settle", "true_state")
    names = {name: getattr(kernels, name) for name in parts}
    names["sample_block"] = _sample_compiled if kernels.names else _sample_in_numpy
    bind = partial(specialised if kernels.names else interpreted, **names, **kernels.names)
    return _Loops(*map(bind, (_take_steps, kernels.plan_pass, _visit_blocks, _finish_pass)))
