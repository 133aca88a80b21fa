"""Lyapunov exponents, by the method of Benettin, Galgani, Giorgilli and Strelcyn.

A run carries perturbations, and pauses to make them orthonormal. The logarithms of what each has
grown by add up to its exponent times the time. With delays, a perturbation includes its past.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.equations.expressions import Expression
from slsweep.dynamics.equations.tangents import is_perturbed
from slsweep.dynamics.solvers.methods.adaptive.problem import Problem
from slsweep.dynamics.solvers.methods.adaptive.run import CompiledRun, Grid

# The growth is noted after each of so many parts of the window.
_PARTS = 64
# So many at either end count less.
_TAPERED = 8
# Between two pauses a perturbation may grow or shrink by e to this power, alone and beside another.
# One that is fainter would escape the substeps' control of the error.
MOST_STRETCHING = 12.0
# A perturbation has vanished if no more than this share of it is outside the earlier ones.
_ROUNDING = 1e-14
# The spans, as shares of the window, over which the growth's variance is measured.
_SHORT_SPAN, _LONG_SPAN = 1 / 32, 1 / 6
# So few spans fit that the variance is itself uncertain. This is Student's t over 1.96.
_FOR_FEW_SPANS = 1.3


class PerturbedRun(CompiledRun):
    """Its program has perturbations. It pauses so many times in each part of the window."""

    def __init__(
        self,
        problem: Problem,
        grid: Grid,
        columns: tuple[Expression, ...],
        most_substeps: float,
        pauses: int,
    ) -> None:
        super().__init__(problem, grid, columns, most_substeps, float)
        variables, count = problem.program.variables, problem.program.exponents
        self._own = len(variables) // (count + 1)
        self._perturbations = [
            variables[first : first + self._own]
            for first in range(self._own, len(variables), self._own)
        ]
        self._is_one_point = problem.size > 1 or bool(problem.wiring.graph)
        for x in variables[self._own :] if self._is_one_point else ():
            self._fill(x, self[x], 0)
        first = min(round(problem.t1 / self.dt), grid.steps - 1)
        # As steps of a stage: the edges of the window's parts, and all pauses.
        self._edges = np.unique(np.linspace(first, grid.steps, _PARTS + 1).round().astype(int))
        self.steps_a_part = (grid.steps - first) / _PARTS
        length = max(int(self.steps_a_part / pauses), 1)
        between = (np.arange(*ends, length) for ends in pairwise([0, *self._edges]))
        self._pauses = np.concatenate([*between, [grid.steps]])

    def blocks(self, stage: int) -> Iterator[Floats]:
        # Over (edge, perturbation, point), the logarithm of the growth in the part before it.
        self._growth = np.zeros(
            (self._edges.size, len(self._perturbations), self.problem.seeds.size)
        )
        self.stretching = np.zeros(self.problem.seeds.size)
        self._first_step = stage * self.grid.steps
        self._is_delayed = self.problem.stage(stage).longest_delay > 0
        self._arrays = [*map(self._arrays_of, self._perturbations)]
        return super().blocks(stage)

    def _arrays_of(self, variables: list[Expression]) -> tuple[list[Floats], list[Floats]]:
        """Return all that is linear in a perturbation: what counts in its length, and the rest.

        With several points, the last two axes are the tile and the lane.
        """
        program, own = self.problem.program, frozenset(variables)
        state = [row for x in variables for row in self._views(x)]
        rates = [
            row for x in variables for row in self._views(("rate", program.variables.index(x)))
        ]
        past, ahead = self._rings.views(self._work, lambda sent: is_perturbed(sent, own))
        if self._is_delayed:
            return state + past, rates + ahead
        return state, past + rates + ahead

    def _take_steps(self, call: Callable[[int, int], None], start: int, stop: int) -> None:
        due = slice(*np.searchsorted(self._pauses, np.array([start, stop]) - self._first_step))
        for pause in self._pauses[due].tolist():
            call(start, start := self._first_step + pause)
            growth = self._orthonormalise()[:, : self.problem.seeds.size]
            self._growth[np.searchsorted(self._edges, pause)] += growth
            if pause:
                stretching = np.ptp(np.vstack([growth, 0 * growth[0]]), axis=0)
                self.stretching = np.fmax(self.stretching, np.nan_to_num(stretching, nan=np.inf))
        call(start, stop)

    def _orthonormalise(self) -> Floats:
        """Return the logarithms of the lengths by Gram and Schmidt, over (perturbation, lane)."""
        lanes = 1 if self._is_one_point else self._padded
        measured = self._arrays[0][0]
        weights = np.concatenate(
            [np.full(own.size // lanes, 1 / own.size * lanes) for own in measured]
        )
        vectors = np.array(
            [np.concatenate([own.reshape(-1, lanes) for own in (*a, *b)]) for a, b in self._arrays]
        )

        def product(first: Floats, second: Floats) -> Any:
            return (weights[:, None] * first[: weights.size] * second[: weights.size]).sum(axis=0)

        lengths = np.empty((len(vectors), lanes))
        for number, vector in enumerate(vectors):
            rounding = _ROUNDING * np.sqrt(product(vector, vector))
            for earlier in vectors[:number]:
                vector -= product(vector, earlier) * earlier
            length = np.sqrt(product(vector, vector))
            vector /= np.where(length > 0, length, 1)
            lengths[number] = length * (length > rounding)
        for vector, (a, b) in zip(vectors, self._arrays, strict=True):
            first = 0
            for own in (*a, *b):
                own[...] = vector[first : (first := first + own.size // lanes)].reshape(own.shape)
        for number in range(self._own, len(self.problem.program.variables)):
            for row in self._views(("lowest", number)):
                row[:] = -1
            for row in self._views(("highest", number)):
                row[:] = 1
        return np.log(lengths)

    @property
    def exponents(self) -> tuple[Floats, Floats]:
        """Return them and their standard errors, over (point, exponent), the largest first."""
        # Each point's numbers lie together, so that their sums do not depend on its neighbours.
        growth = np.ascontiguousarray(self._growth[1:].T)
        times = self.dt * np.diff(self._edges)
        # Tapered ends average out where in its orbit the window starts and ends.
        from_an_end = np.minimum(np.arange(times.size), np.arange(times.size)[::-1]) + 1
        taper = np.minimum(from_an_end / _TAPERED, 1)
        rates = (taper * growth).sum(axis=-1) / (taper @ times)
        wandering = np.cumsum(growth - rates[..., None] * times, axis=-1)
        scatter = _FOR_FEW_SPANS * np.sqrt(_variance_at_the_end(wandering)) / times.sum()
        errors = np.hypot(scatter, 0.5 * self.problem.tolerance * rates)
        order = np.argsort(-rates, axis=-1, kind="stable")
        return np.take_along_axis(rates, order, -1), np.take_along_axis(errors, order, -1)


def _variance_at_the_end(wandering: Floats) -> Floats:
    """Over a span L the growth has the variance C + DL. C is what a perturbation gains and loses
    again within an orbit, so it does not add up, and the taper lowers it.
    """
    count = wandering.shape[-1]
    short, long = (max(round(share * count), 1) for share in (_SHORT_SPAN, _LONG_SPAN))
    if long == short:
        return np.full(wandering.shape[:-1], np.nan)
    of_short, of_long = (
        np.mean((wandering[..., span:] - wandering[..., :-span]) ** 2, axis=-1) / (1 - span / count)
        for span in (short, long)
    )
    rate = np.maximum(of_long - of_short, 0) / (long - short)
    return (of_long - rate * long) / _TAPERED**0.5 + rate * count  # type: ignore[no-any-return]
