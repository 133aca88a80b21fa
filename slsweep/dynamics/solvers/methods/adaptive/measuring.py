"""What the samples of one stage say of each element."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cache, cached_property

import numpy as np

from slsweep.arrays import Booleans, Complexes, Floats, Integers, Values
from slsweep.dynamics.equations.expressions import Expression
from slsweep.dynamics.equations.machine import elementwise
from slsweep.dynamics.solvers.methods.adaptive import cycles
from slsweep.dynamics.solvers.methods.adaptive.run import Run
from slsweep.dynamics.solvers.methods.adaptive.step import PHASE, SIGNAL

# A window of up to so many bytes is kept. A larger one is run again whenever it is read.
KEPT_BYTES = 2e8
# A node has stopped if it has been silent for so many of its longest cycles.
_SILENT_CYCLES = 3
# A cycle passes the middle of the signal's range by this share of it. Noise would pass a small one
# many times over, and a beat's faint cycles would miss a large one.
_MARGIN, _NOISY_MARGIN = 0.02, 0.25


@cache
def _cos_and_sin() -> Callable[[Floats], Floats]:
    """Ours are several times as fast as NumPy's."""
    return elementwise(lambda x: [np.cos(x), np.sin(x)], 1, float)


def _phasors(phases: Floats) -> Complexes:
    found = np.empty(phases.shape, complex)
    found.real, found.imag = _cos_and_sin()(phases.ravel()).reshape(2, *phases.shape)
    return found


class Listener(ABC):
    """It is given all samples of one run, those before the window too."""

    @abstractmethod
    def start_stage(self) -> None: ...

    @abstractmethod
    def add(self, block: Floats) -> None: ...


class Stretch:
    """The next stage of a run, which it takes. Arrays have the points or the elements last."""

    def __init__(self, run: Run, stage: int, listener: Listener | None = None) -> None:
        self.run, self.problem, self.stage, self.listener = run, run.problem, stage, listener
        if listener:
            listener.start_stage()
        problem, samples = run.problem, run.grid.samples
        self.interval = problem.t2 / samples
        self.first = math.ceil(problem.t1 / self.interval - 1e-9)
        self.count = samples + 1 - self.first
        size = 8 * self.count * (PHASE + len(run.columns)) * problem.count
        # Either the window is kept, or the run as it was before it.
        self._kept: list[tuple[int, Floats]] = []
        self._before = run.copy() if size > KEPT_BYTES else None
        # From the stage's start on.
        self.mean_signal = np.empty((samples + 1, problem.seeds.size))
        self._sums = np.zeros((cycles.SUM_ROWS, problem.count))
        self._turning = np.zeros((3, problem.count))
        self._turns = np.zeros((2, cycles.TURN_ROWS, problem.count))
        self._order = np.zeros(self.count * (problem.size > 1), complex)
        self._aux_sums = np.zeros((len(problem.program.aux), problem.count))
        self._last = np.zeros((PHASE + len(run.columns), problem.count))
        for first, block in self._in_window(self._noting_the_mean(run.blocks(stage))):
            self._add(first, block)

    def _noting_the_mean(self, blocks: Iterator[Floats]) -> Iterator[Floats]:
        done = 0
        for block in blocks:
            signal = block[:, SIGNAL]
            mean = signal if self.problem.size == 1 else signal.mean(axis=1, keepdims=True)
            self.mean_signal[done : done + len(block)] = mean
            done += len(block)
            if self.listener:
                self.listener.add(block)
            yield block

    def _in_window(self, blocks: Iterator[Floats]) -> Iterator[tuple[int, Floats]]:
        first = -self.first
        for block in blocks:
            if first + len(block) > 0:
                yield max(first, 0), block[max(-first, 0) :]
            first += len(block)

    def _add(self, first: int, block: Floats) -> None:
        program, self._last = self.problem.program, block[-1]
        if self._before is None:
            self._kept.append((first, block))
        cycles.add_sums(block, first, self._sums)
        if program.phase:
            unwraps = not program.has_unwrapped_phase
            cycles.count_turns(block, first, unwraps, self._turning, self._turns)
            if self._order.size:
                phase = block[:, PHASE]
                self._order[first : first + len(block)] = _phasors(phase).mean(axis=1)
        if program.definition.is_map:
            for sums, aux in zip(self._aux_sums, program.aux, strict=True):
                sums[:] = np.vstack([sums, self.column(block, aux)]).cumsum(axis=0)[-1]

    def column(self, block: Floats, expression: Expression) -> Floats:
        return block[:, PHASE + self.run.columns.index(expression)]

    def over_nodes(self, values: Values) -> Values:
        """Return values over the elements as over (point, node)."""
        return values.reshape(*values.shape[:-1], self.problem.seeds.size, self.problem.size)

    def blocks(self) -> Iterator[tuple[int, Floats]]:
        """Yield the window's samples, each block with the number of its first."""
        if self._before is None:
            return iter(self._kept)
        return self._in_window(self._before.copy().blocks(self.stage))

    @property
    def lowest(self) -> Floats:
        return self._sums[cycles.LOWEST]

    @property
    def highest(self) -> Floats:
        return self._sums[cycles.HIGHEST]

    @cached_property
    def least_swing(self) -> Floats:
        return self.run["least swing"] + 1e-290

    @cached_property
    def is_moving(self) -> Booleans:
        return self.highest - self.lowest > self.least_swing

    @cached_property
    def variance(self) -> Floats:
        mean, mean_square = self._sums[[cycles.SUM, cycles.SQUARES]] / self.count
        return np.maximum(mean_square - mean**2, 0) * self.is_moving

    @property
    def amplitudes(self) -> Floats:
        """Return those of sinusoids with the signals' variances."""
        return np.sqrt(2 * self.variance)

    @property
    def mean_square_span(self) -> Floats:
        """Return the mean square of the signal's range between two samples."""
        return self._sums[cycles.SQUARED_SPANS] / self.count * self.is_moving

    @property
    def aux(self) -> Floats:
        """Return each one's mean over the window, over (aux, element)."""
        if self.problem.program.definition.is_map:
            return self._aux_sums / self.count
        integrals = [self.run["integral", number] for number in range(len(self._aux_sums))]
        return np.reshape(integrals, self._aux_sums.shape) / (self.problem.t2 - self.problem.t1)

    @cached_property
    def _marks(self) -> tuple[Integers, Floats]:
        """Return where each element's marks start, and their times. One that stops has none."""
        state, elements, times = np.zeros((cycles.MARK_ROWS, self.problem.count)), [], []
        share = _NOISY_MARGIN if self.problem.program.noises else _MARGIN
        for first, block in self.blocks():
            found = np.empty(block[:, 0].size, np.int64), np.empty(block[:, 0].size)
            count = cycles.mark_cycles(block, first, self._sums, share, state, *found)
            elements.append(found[0][:count].copy())
            times.append(found[1][:count].copy())
        order = np.concatenate(elements).argsort(kind="stable")
        owners, marks = np.concatenate(elements)[order], np.concatenate(times)[order]
        last, longest = np.zeros((2, self.problem.count))
        np.maximum.at(last, owners, marks)
        np.maximum.at(longest, owners[1:], np.diff(marks) * (np.diff(owners) == 0))
        is_kept = (self._goes_on(last, longest) & self.is_moving)[owners]
        return np.searchsorted(owners[is_kept], np.arange(self.problem.count + 1)), marks[is_kept]

    def _goes_on(self, last: Floats, longest: Floats) -> Booleans:
        return (longest > 0) & (self.count - 1 - last <= _SILENT_CYCLES * longest)

    @cached_property
    def periods(self) -> Floats:
        """Return each element's mean period, or NaN if it does not oscillate."""
        if self.problem.program.phase:
            forwards, backwards = self._turns
            is_forwards = forwards[cycles.TURNS] >= backwards[cycles.TURNS]
            count, last, longest = np.where(is_forwards, forwards, backwards)
            return self.interval * last / np.where(self._goes_on(last, longest), count, np.nan)
        starts, marks = self._marks
        marks, count = np.append(marks, np.nan), np.diff(starts) - 1.0
        length = marks[starts[1:] - 1] - marks[starts[:-1]]
        return self.interval * length / np.where(count > 0, count, np.nan)

    @property
    def frequencies(self) -> Floats:
        """Return the mean speed of each element's phase."""
        if not self.problem.program.phase:
            return 2 * np.pi / self.periods
        return 2 * np.pi * self._turning[1] / (self.interval * (self.count - 1))

    def phases(self, first: int, block: Floats) -> Floats:
        """Return θ over (sample, element). A sinusoid is cos θ. It is NaN without a cycle."""
        if self.problem.program.phase:
            return block[:, PHASE]
        turns = np.empty((len(block), self.problem.count))
        cycles.even_phases(first, *self._marks, turns)
        return 2 * np.pi * (turns - 0.25)

    def phasors(self) -> Iterator[tuple[Floats, Complexes]]:
        """Yield each block with its e^{iθ}, which is 0 without a cycle."""
        for first, block in self.blocks():
            yield block, np.nan_to_num(_phasors(self.phases(first, block)))

    @property
    def final_phase(self) -> Floats:
        return self.phases(self.count - 1, self._last[None])[0] % (2 * np.pi)

    @cached_property
    def order(self) -> Complexes:
        """Return the mean e^{iθ} of a point's nodes at each sample, or NaN if none has a phase."""
        if self.problem.program.phase:
            return self._order
        if np.isnan(self.periods).all():
            return np.full(self.count, np.nan, complex)
        sums = np.zeros(self.count, complex)
        cycles.add_even_phasors(*self._marks, sums)
        return -1j * sums / self.problem.count
