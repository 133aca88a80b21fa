"""What a method of integration declares, and what it gives to the loop over time."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from slsweep.arrays import Floats, Integers, Values
from slsweep.dynamics.models.base import Model
from slsweep.dynamics.solvers.blocks import ShareOut
from slsweep.dynamics.solvers.moments import Moments
from slsweep.dynamics.solvers.steps import Steps, longest_noisy_step
from slsweep.dynamics.solvers.system import Solution, System

# The first is compiled. The second is the readable reference, in double precision.
BACKENDS = ("numba", "numpy")
# How many points can share a pass: a vector register's worth, in single precision.
LANES = 8


class Samples(NamedTuple):
    """Where samples go. `moments` and `states` are empty if nothing wants them."""

    # For each step its sample's number, or -1.
    numbers: Integers
    # Over (lane, sample, sum).
    moments: Floats
    # Over (lane, sample from `first[0]` on, x or y, oscillator), in the kernel's precision.
    states: Values
    first: Integers


class Stepper(ABC):
    """The runs of one or more points, each in a lane, by one method and back end."""

    # The type of the state's numbers.
    real: Any
    # True if it fills in the moments itself. Otherwise they are summed from its states.
    sums_moments = False

    @abstractmethod
    def take_steps(self, samples: Samples, first: int, stop: int, share_out: ShareOut) -> int:
        """Take some steps from `first` on, and return the next. There is room for the samples
        before `stop`, and for six in any case if it sums its moments.
        """

    def complete(self, rows: Values, steps: Integers) -> Values:
        """Return these steps' `States.rows` with what was known only later, maybe in place."""
        return rows

    @abstractmethod
    def solution(self, lane: int, moments: Moments, sampled: Integers) -> Solution: ...


@dataclass(frozen=True)
class Method:
    """A new one is a Method in `methods`, and an entry in METHODS."""

    name: str
    # The error falls at least as this power of the step, without noise.
    order: int
    # The largest step, times the problem's fastest rate, that still gives usable results.
    step_limit: float
    # True if it takes one step a sample, whatever the frequencies in the tails of g.
    exact_rotation: bool
    # The first try, from (system, the probe's frequency, the window, the study's dt or None).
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
    # True if its stages hear a cubic through stored steps.
    hears_cubics: bool = False
