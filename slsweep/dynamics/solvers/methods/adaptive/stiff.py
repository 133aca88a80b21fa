"""A flow without noise or delays, by SciPy's LSODA. It serves stiff models, and as the reference.

It takes one point, and hears its sums and means exactly.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping
from copy import copy
from typing import Any

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.equations.expressions import VARIABLE, Expression, leaf
from slsweep.dynamics.equations.switches import is_stimulus
from slsweep.dynamics.solvers.methods.adaptive.problem import Problem
from slsweep.dynamics.solvers.methods.adaptive.run import Grid, Run
from slsweep.dynamics.solvers.methods.adaptive.step import HIGH, LEAST_SWING, LOW, PHASE, Fault
from slsweep.errors import PointError

# Its Jacobian is dense, and made of differences.
MOST_VARIABLES = 300
# Over the tolerance, the relative error of a step; and the absolute one, over the largest start.
_RELATIVE, _ABSOLUTE = 1e-6, 1e-11
_MOST_STEPS, _MOST_STALLS = 1_000_000, 500
# From a time to the state, over (variable, node). Several times make an axis between the two.
Course = Callable[[Any], Floats]


def objection(problem: Problem) -> str | None:
    """Return what the problem has that SciPy cannot take, or None."""
    program = problem.program
    if program.definition.is_map:
        return "is a map"
    if program.exponents:
        return "asks for Lyapunov exponents"
    if program.noises:
        return "has noise"
    if problem.stage(0).longest_delay:
        return "has a delay"
    if problem.size * len(program.slopes) > MOST_VARIABLES:
        return f"has over {MOST_VARIABLES} variables in all"
    return None


class SciPysRun(Run):
    def __init__(self, problem: Problem, grid: Grid, columns: tuple[Expression, ...]) -> None:
        super().__init__(problem, grid, columns)
        self._program, self._stage = problem.program, problem.stage(0)
        self._rates = [*self._program.slopes.values(), *self._program.aux]
        starts = self._stage.values(self._program.variables, 0.0)
        self._state = np.zeros((len(self._rates), problem.size))
        self._state[: len(starts)] = [*map(self._stage.over_elements, starts)]
        self._scale = np.abs(self._state).max() or 1.0
        self._modes: dict[Expression, Any] = {}
        self._held = np.ones((len(self._program.resets), problem.size), bool)
        self._rows: dict[Hashable, Floats] = {}
        self._time, self._steps, self._stalls = 0.0, 0, 0

    def __getitem__(self, name: Hashable) -> Floats:
        count = len(self._program.slopes)
        if isinstance(name, Expression):
            return self._state[self._program.variables.index(name)].copy()
        if isinstance(name, tuple) and name[0] == "integral":
            return self._state[count + name[1]].copy()
        return self._rows.get(name, np.zeros(self.problem.size))

    def copy(self) -> "SciPysRun":
        twin = copy(self)
        twin._state, twin._modes, twin._rows = self._state.copy(), {**self._modes}, {**self._rows}
        return twin

    def _values(self, roots: list[Expression], t: Any, state: Floats) -> Floats:
        known = self._modes | dict(zip(self._program.variables, state, strict=False))
        found = np.empty((len(roots), *state.shape[1:]))
        for row, value in enumerate(self._stage.values(roots, t, known)):
            found[row] = value
        return found

    def _slopes(self, t: float, flat: Floats) -> Floats:
        found = self._values(self._rates, t, flat.reshape(self._state.shape))
        counts, aux = self._modes[self._program.is_in_window], found[len(self._program.slopes) :]
        aux[:] = np.where(counts, aux, 0)
        return found.ravel()

    def _settle(self) -> None:
        for _ in range(16):
            for mode, switch in self._program.switches.items():
                (self._modes[mode],) = self._values([switch], self._time, self._state)
            resets = self._program.resets
            holds = self._values([own.condition for own in resets], self._time, self._state) != 0
            fires, self._held = holds & ~self._held, holds
            for reset, where in zip(resets, fires, strict=True):
                values = self._values([*reset.values.values()], self._time, self._state)
                for name, value in zip(reset.values, values, strict=True):
                    row = self._program.variables.index(leaf(VARIABLE, name))
                    self._state[row, where] = value[where]
            if not fires.any():
                return
        self._fail(Fault.ENDLESS_RESETS, 0)

    def _fail(self, fault: Fault, place: Any) -> None:
        culprit, node = divmod(int(place), self.problem.size)
        for name, value in {"fault": fault, "culprit": culprit, "failed at": self._time}.items():
            self._rows[name] = (np.arange(self.problem.size) == node) * float(value)

    def _first_change(self, is_of_time: bool, stop: float, state_at: Course) -> float:
        """Return the first time up to `stop` at which such a switch changes, or infinity."""
        switches = {m: s for m, s in self._program.switches.items() if is_stimulus(s) == is_of_time}

        def has_changed(t: float) -> bool:
            values = self._values([*switches.values()], t, state_at(t))
            return bool((np.abs(values - [self._modes[mode] for mode in switches]) > 0).any())

        times = np.linspace(self._time, stop, 3)[1:] if switches else ()
        before, after = self._time, next(filter(has_changed, times), np.inf)
        while (
            before < (middle := 0.5 * (before + after)) < after and after - before > 1e-30 * self.dt
        ):
            before, after = (before, middle) if has_changed(middle) else (middle, after)
        return float(after)

    def _smooth_steps(self, stop: float) -> Iterator[tuple[float, Course]]:
        """Yield each step's end and its course, while the modes hold. It ends early at a fault."""
        from scipy.integrate import LSODA

        start, shape, tolerance = self._state.copy(), self._state.shape, self.problem.tolerance
        slopes = self._slopes(self._time, start)[: len(self._program.slopes) * shape[1]]
        if not np.isfinite(slopes).all():
            self._fail(Fault.NOT_A_NUMBER, np.isfinite(slopes).argmin())
            return
        if stop - self._time < 1e-14 * stop:
            yield stop, lambda t: np.moveaxis(np.add.outer(start, 0 * t), 1, -1)
            return
        solver = LSODA(
            self._slopes,
            self._time,
            start.ravel(),
            stop,
            max_step=16 * self.dt,  # to meet what a switch does between its ends
            rtol=max(_RELATIVE * tolerance, 1e-13),
            atol=_ABSOLUTE * tolerance * self._scale,
        )

        def course(t: Any) -> Floats:
            return np.moveaxis(dense(t).reshape(*shape, *np.shape(t)), 1, -1)

        while solver.status == "running":
            solver.step()
            if solver.status == "failed" or not np.isfinite(solver.y).all():
                self._fail(Fault.BLOWN_UP, np.abs(self._state).argmax())
                return
            dense = solver.dense_output()
            yield solver.t, course

    def _steps_until(self, end: float) -> Iterator[tuple[float, Course]]:
        """Yield each step's end and its course, and then move on to that end."""
        while self._time < end and not self["fault"].any():
            stop = min(self._first_change(True, end, lambda t: self._state), end)
            for reached, course in self._smooth_steps(stop):
                switch = self._first_change(False, reached, course)
                time = min(switch, reached)
                yield time, course
                self._count_step(time)
                self._time, self._state = time, course(time).copy()
                if switch == time:
                    break
            self._settle()

    def _count_step(self, reached: float) -> None:
        self._steps += 1
        self._stalls = (self._stalls + 1) * (reached - self._time < 1e-13 * reached)
        if self._steps > _MOST_STEPS or self._stalls > _MOST_STALLS:
            raise PointError(
                f"SciPy's solver makes no headway at t = {reached:.6g}. Look for a variable that "
                "blows up there or slides along a jump, or lower t2"
            )

    def blocks(self, stage: int) -> Iterator[Floats]:
        problem, roots = self.problem, [self._program.signal, *self.columns]
        self._stage, self._state[len(self._program.slopes) :] = problem.stage(stage), 0
        times = np.linspace(stage * problem.t2, (stage + 1) * problem.t2, self.grid.samples + 1)
        block = np.empty((times.size, PHASE + len(self.columns), problem.size))
        block[:, LOW], block[:, HIGH], others = np.inf, -np.inf, [0, *range(PHASE, block.shape[1])]
        self._settle()
        for reached, state_at in self._steps_until(times[-1]):
            due = slice(*np.searchsorted(times, [self._time, reached]))
            at = np.append(times[due], np.linspace(self._time, reached, 9))
            values = self._values(roots, at[:, None], state_at(at))
            block[due, others] = values[:, :-9].swapaxes(0, 1)
            if np.all(self._modes[self._program.is_in_window]):
                following = np.searchsorted(times, at[-9:])
                np.minimum.at(block[:, LOW], following, values[0, -9:])
                np.maximum.at(block[:, HIGH], following, values[0, -9:])
        if not self["fault"].any():
            block[-1, others] = self._values(roots, self._time, self._state)
            block[:, LOW], block[:, HIGH] = (
                np.minimum(block[:, LOW], block[:, 0]),
                np.maximum(block[:, HIGH], block[:, 0]),
            )
            self._rows["least swing"] = LEAST_SWING * np.abs(block[:, 0]).max(axis=0)
            yield block

    def fastest_decay(self, state: Mapping[Expression, Floats], time: float) -> float:
        """Move to that state, and return the rate of its fastest mode of decay."""
        self._time, self._state[: len(state)] = time, [*state.values()]
        self._settle()
        flat = self._state.ravel()
        nudges, plain = 1e-7 * np.abs(flat) + 1e-12 * self._scale, self._slopes(time, flat)
        columns = [self._slopes(time, flat + own) - plain for own in np.diag(nudges)]
        return float(-np.linalg.eigvals(np.nan_to_num(np.transpose(columns) / nudges)).real.min())
