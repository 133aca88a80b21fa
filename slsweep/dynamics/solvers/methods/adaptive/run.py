"""One try at a problem: its samples, and what each element says of it afterwards."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator
from copy import copy, deepcopy
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.equations.expressions import Expression
from slsweep.dynamics.equations.program import is_steady
from slsweep.dynamics.solvers.blocks import aligned_zeros
from slsweep.dynamics.solvers.methods.adaptive.draws import keys_of
from slsweep.dynamics.solvers.methods.adaptive.kernel import kernel_for
from slsweep.dynamics.solvers.methods.adaptive.problem import Problem, Stage, lines_of
from slsweep.dynamics.solvers.methods.adaptive.rings import Rings
from slsweep.dynamics.solvers.methods.adaptive.step import PHASE, Fault
from slsweep.dynamics.solvers.methods.adaptive.tile import width_of

# A block has about so many samples of an element; and a call takes so many steps of an element or a
# link, so that an interrupt need not wait for long.
_BLOCK, _WORK_AT_ONCE = 1 << 17, 1 << 22
# A variable's range is forgotten so many times in a stage.
_MEMORIES = 30
# The errors of a phase add up. So beyond these samples, a substep must be the more exact.
_SHORT_RUN = 500


class Grid(NamedTuple):
    """A stage's samples after its start, and the steps between two."""

    samples: int
    per_sample: int = 1

    @property
    def steps(self) -> int:
        return self.samples * self.per_sample


class Run(ABC):
    """Its samples have these `columns` after the signal's three."""

    def __init__(self, problem: Problem, grid: Grid, columns: tuple[Expression, ...]) -> None:
        self.problem, self.grid, self.columns = problem, grid, columns
        self.dt = problem.t2 / grid.steps

    @abstractmethod
    def blocks(self, stage: int) -> Iterator[Floats]:
        """Run the next stage, and yield its samples over (sample, column, element).

        It ends early if every point has a fault.
        """

    @abstractmethod
    def copy(self) -> "Run":
        """Return one that goes on from here by itself."""

    @abstractmethod
    def __getitem__(self, name: Hashable) -> Floats:
        """Return that row of the kernel, over the elements. One that it lacks is 0."""


class CompiledRun(Run):
    """An element fails if it is on course for more than `most_substeps`."""

    def __init__(
        self,
        problem: Problem,
        grid: Grid,
        columns: tuple[Expression, ...],
        most_substeps: float,
        real: Any,
    ) -> None:
        super().__init__(problem, grid, columns)
        program, stage, width = problem.program, problem.stage(0), width_of(real)
        self._rings = Rings(problem, self.dt, real)
        self._work: dict[str, Any] = self._rings.arrays(stage)
        form = self._rings.link_form, columns, real, problem.size > 1
        self._kernel, self._rows = kernel_for(program, *form)
        tiles = -(-problem.count // width)
        for shelf, rows in self._rows.items():
            shape = (1 if shelf.is_shared else tiles, len(rows), width)
            self._work[shelf.name] = aligned_zeros(shape, shelf.dtype)
            self._work[f"count of {shelf.name}"] = len(rows)
        self._padded = tiles * width
        self._work |= {"tile_count": tiles, "size": problem.size, "per_sample": grid.per_sample}
        settings = {"dt": self.dt, "goes_on": 1}
        settings["tolerance"] = problem.tolerance * np.clip(_SHORT_RUN / grid.samples, 0.005, 1)
        settings["fading"] = min(_MEMORIES / grid.steps, 1.0)
        settings["substep_rate"] = most_substeps / (problem.t2 * problem.stages)
        self._work |= {name: np.full(1, value, float) for name, value in settings.items()}
        for name, table in program.definition.tables.items():
            self._work |= {f"{key} of {name}": own for key, own in lines_of(table).items()}
        self._start(stage)

    def _views(self, name: Hashable) -> list[Any]:
        """Return the rows of that name, each over (tile, lane)."""
        shelves = self._rows.items()
        return [self._work[shelf.name][:, rows[name]] for shelf, rows in shelves if name in rows]

    @property
    def _names(self) -> set[Hashable]:
        return {name for rows in self._rows.values() for name in rows}

    def __getitem__(self, name: Hashable) -> Floats:
        for row in self._views(name):
            return row.astype(float).ravel()[: self.problem.count]  # type: ignore[no-any-return]
        return np.zeros(self.problem.count)

    def copy(self) -> "CompiledRun":
        twin = copy(self)
        twin._work = deepcopy(self._work)
        return twin

    def _fill(self, name: Hashable, values: Any, spare: float | None = None) -> None:
        """Spare lanes repeat the last element, unless they are given a value."""
        for view in self._views(name):
            count = min(self.problem.count, view.size)
            row = np.empty(view.size)
            row[:count] = values
            row[count:] = row[count - 1] if spare is None else spare
            view[:] = row.reshape(view.shape)

    def _start(self, stage: Stage) -> None:
        problem, program = self.problem, self.problem.program
        for x, start in zip(program.variables, stage.values(program.variables, 0.0), strict=True):
            self._fill(x, start)
        self._fill("fault", Fault.NONE, Fault.NO_ELEMENT)
        self._fill("is element", 1, 0)
        self._fill("h", self.dt / 16)
        for number in range(len(program.resets)):  # what holds at the start has not turned true
            self._fill(("held", number), 1)
            self._fill(("fired at", number), -np.inf)
        for name in (name[1] for name in self._names if isinstance(name, tuple) and "keys" in name):
            nodes = np.arange(problem.size) * (not program.definition.noises.get(name))
            self._fill(("keys", name), keys_of(problem.seeds, name, nodes).view(float))

    def blocks(self, stage: int) -> Iterator[Floats]:
        problem, (samples, every), values = self.problem, self.grid, self.problem.stage(stage)
        for name in self._names:
            if isinstance(name, Expression) and is_steady(name):
                self._fill(name, values.steady(name))
        self._fill("low", np.inf)
        self._fill("high", -np.inf)
        for number in range(len(problem.program.aux)):
            self._fill(("integral", number), 0)
        work, width = self._work | self._rings.weights(values), self._padded
        held, last = max(_BLOCK // width, 1), (stage + 1) * self.grid.steps
        at_once = max(_WORK_AT_ONCE // (width + self._work.get("backs", np.empty(0)).size), 1)
        for first in range(0, samples + 1, held):
            count = min(held, samples + 1 - first)
            block = np.empty((count, PHASE + len(self.columns), width))
            kernel = self._kernel.given(**work, sampled=block)
            start = last - (samples - first) * every
            call = partial(kernel, start // every, last - self.grid.steps, last)
            stop = min(start + count * every, last + 1)
            for step in range(start, stop, at_once):
                self._take_steps(call, step, min(step + at_once, stop))
                if not work["goes_on"][0] or (problem.size == 1 and self["fault"].all()):
                    return
            yield block[..., : problem.count]

    def _take_steps(self, call: Callable[[int, int], None], start: int, stop: int) -> None:
        call(start, stop)
