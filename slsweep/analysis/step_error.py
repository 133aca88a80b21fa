"""How much of a result is the solver's: its change with half the step, and by another method.

With half the step, the observables of the true motion also get a sample at every step.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from slsweep.arrays import Booleans, Floats
from slsweep.dynamics.solvers.methods import METHODS, mean_field_methods
from slsweep.engine.design import Design, describe_point
from slsweep.engine.rules import SEED
from slsweep.errors import InputError, PointError
from slsweep.protocols.simulation import INTERVAL, STEP
from slsweep.study.simulated_study import SimulatedStudy
from slsweep.study.stored_point import StoredPoint

# An error passes if it is below this share of its result, or below what rounding does.
TOLERANCE, _ROUNDING = 0.01, 1e-6
# Seeds for a result's scatter; and, round by round, for telling an error from noise or chaos.
_SCATTER_SEEDS, _ROUNDS = 5, (1, 6, 16)
_STANDARD_ERRORS = 3.0
_MOST_HALVINGS = 6
_ITS_METHOD = "its method"
# Finer samples also move the window's edges, which changes a mean by the weight of so many samples.
_EDGE_SAMPLES = 3

Results = dict[str, Floats]


@dataclass(frozen=True)
class StepError:
    """The numerical error of one result at one point. For an array, all are RMS values."""

    result: str
    point: dict[str, Any]
    # The size that the error is judged against, and the standard deviation over seeds; for an
    # estimate, at least its standard error.
    size: float
    scatter: float
    # As estimated from half the step, and from another method if one can take the point.
    by_half_step: float
    by_other_method: float | None
    # The larger of the two is a mean over so many seeds, with this standard error.
    seeds: int
    error: float
    error_stderr: float

    @property
    def allowed(self) -> float:
        return max(self.scatter, TOLERANCE * self.size, _ROUNDING)

    @property
    def excess(self) -> float:
        """Return a ratio above 1 if the error surely exceeds both the scatter and the tolerance."""
        return (self.error - _STANDARD_ERRORS * self.error_stderr) / self.allowed


@dataclass(frozen=True)
class Accuracy:
    """The worst error of each result; the step that would do, if one fails; and remarks."""

    points: int
    errors: tuple[StepError, ...]
    step: float | None
    notes: tuple[str, ...]


def corners_first(design: Design, done: Booleans) -> Iterator[int]:
    """Yield the finished points: the corners, from the one where all is largest, and then random
    others.
    """
    ends = []
    for dim, columns in design.dimensions.items():
        rows = [0] if dim == SEED else [row for values in columns.values() for row in _ends(values)]
        ends.append([row * design.stride(dim) for row in dict.fromkeys(rows)])
    last = sum(offsets[-1] for offsets in ends)
    first, *others = map(sum, product(*ends))
    corners = dict.fromkeys(index for index in (first, last, *others) if done[index])
    yield from corners
    rest = np.random.default_rng(0).permutation(np.flatnonzero(done))
    yield from (int(index) for index in rest if index not in corners)


def _ends(values: Any) -> list[int]:
    if values.dtype == object:
        return sorted(np.unique(values, return_index=True)[1].tolist())
    return [int(values.argmax()), int(values.argmin())]


def _rms(values: Any) -> float:
    known = np.asarray(values)[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if known.size else 0.0


class _Trial:
    """One point, solved at any step and seed."""

    def __init__(self, stored: StoredPoint) -> None:
        assert isinstance(stored.study, SimulatedStudy)
        self._stored, point, simulation = stored, stored.point, stored.study.simulation
        # A model of equations has one method, which no study names.
        self.method = "" if point.model.definition else point.solver.method.name
        self._seed = int(point.settings["seed"])
        # A run may take shorter steps than its point foresees.
        if isinstance(outcome := stored.outcome(), str):
            raise PointError(f"{self.method or _ITS_METHOD}: {outcome}")
        self.dt, self._interval = (np.asarray(outcome[note]).item() for note in (STEP, INTERVAL))
        has_choice = self.method and not point.system.needs_network_method
        others = mean_field_methods(point.model) if has_choice else []
        self._other = next((other.name for other in others if other.name != self.method), "")
        self._scales = dict(simulation.protocol.scales)
        self._stderrs, self._details = dict[str, str](), set[str]()
        for observable in simulation.built_in_observables:
            self._scales |= observable.scales
            self._stderrs |= observable.stderrs
            self._details |= {*observable.details}
        samples = point.window_samples * point.steps.interval / self._interval
        self._edges_share = _EDGE_SAMPLES / samples
        finest = simulation.sampling_every_step()
        self._sampled = {
            variable.name
            for observable in finest.built_in_observables
            for variable in finest.variables_of(observable)
        }
        self._solved: dict[tuple[str, float, int, bool], Results] = {}
        self.notes: list[str] = []

    def _results(self, method: str, dt: float, seed: int, every_step: bool = False) -> Results:
        if (key := (method, dt, seed, every_step)) not in self._solved:
            solver = {"method": method or None, "dt": dt}
            outcome = self._stored.outcome_by(solver, self._seed + seed, every_step)
            if isinstance(outcome, str):
                raise PointError(f"{method or _ITS_METHOD} with dt = {dt:g}: {outcome}")
            self._solved[key] = {
                var.name: np.asarray(value, float)
                for var, value in outcome.items()
                if not var.is_note
            }
        return self._solved[key]

    def _halved(self, dt: float, seed: int) -> Results:
        """Return the results at half the step; by its finest samples, where the usual ones err."""
        usual = self._results(self.method, dt / 2, seed)
        finest = self._results(self.method, dt / 2, seed, every_step=True) if self._sampled else {}
        return usual | {
            name: finest[name]
            for name in self._sampled & usual.keys()
            if _rms(finest[name] - usual[name]) > self._edges_share * self._size(name, usual)
        }

    def _size(self, name: str, results: Results) -> float:
        parts = [results[key] for key in self._scales.get(name, [name]) if key in results]
        return math.hypot(*map(_rms, parts))

    def _other_step(self, dt: float) -> float:
        """Return the other method's step: its default or half of `dt`, whichever is shorter, and
        with the same samples.
        """
        default = self._stored.solved_by({"method": self._other}, self._seed)[1].steps.dt
        return self._interval / math.ceil(self._interval / min(default, dt / 2) - 1e-9)

    def _by_other(self, dt: float, seeds: int) -> list[Results] | None:
        if self._other and not self.notes:
            try:
                return [self._results(self._other, self._other_step(dt), at) for at in range(seeds)]
            except (InputError, PointError) as error:
                reason = str(error).rpartition("solver.dt: ")[2].partition(". ")[0]
                self.notes.append(f"{self._other} cannot serve as a check: {reason}.")
        return None

    def errors(self, dt: float) -> list[StepError]:
        """Return each result's error at this step. Another step draws other noise, so more seeds
        are taken while an error may be chance.
        """
        for seeds in _ROUNDS:
            own = [self._results(self.method, dt, at) for at in range(max(seeds, _SCATTER_SEEDS))]
            halved = [self._halved(dt, at) for at in range(seeds)]
            other = self._by_other(dt, seeds)
            names = [name for name in own[0] if name not in self._details]
            found = [self._error_of(name, own, halved, other) for name in names]
            is_sure = seeds > 1 and any(error.excess > 2 for error in found)
            if is_sure or all(error.error <= error.allowed for error in found):
                break
        return found

    def _error_of(
        self, name: str, own: list[Results], halved: list[Results], other: list[Results] | None
    ) -> StepError:
        def change(finer: list[Results], factor: float) -> tuple[float, float]:
            changes = factor * np.array(
                [a[name] - b[name] for a, b in zip(own, finer, strict=False)]
            )
            spread = changes.std(axis=0, ddof=min(len(finer) - 1, 1))
            return _rms(changes.mean(axis=0)), _rms(spread) / len(finer) ** 0.5

        # Half the step keeps a share of the error, which the method's order tells.
        order = METHODS[self.method].order if self.method else 1
        by_half = change(halved, 1 / (1 - 0.5**order))
        by_other = change(other, 1.0) if other else None
        scatter = _rms(np.std([results[name] for results in own], axis=0, ddof=1))
        if stderr := self._stderrs.get(name):  # seeds can agree far better than a fit knows
            scatter = max(scatter, _rms([results[stderr] for results in own]))
        return StepError(
            name,
            self._stored.varied,
            self._size(name, halved[0]),
            scatter,
            by_half[0],
            by_other[0] if by_other else None,
            len(halved),
            *max(
                by_half, by_other or by_half, key=lambda pair: pair[0] - _STANDARD_ERRORS * pair[1]
            ),
        )

    def step_that_does(self) -> float | None:
        for halvings in range(1, _MOST_HALVINGS + 1):
            if all(error.excess <= 1 for error in self.errors(self.dt / 2**halvings)):
                return self.dt / 2**halvings
        return None


def accuracy_of(points: Iterator[StoredPoint]) -> Accuracy:
    worst: dict[str, StepError] = {}
    steps, notes, count = [], [], 0
    for stored in points:
        place = describe_point(stored.varied)
        try:
            trial = _Trial(stored)
            with np.errstate(invalid="ignore"):  # a user's result may be infinite
                errors = trial.errors(trial.dt)
                if any(error.excess > 1 for error in errors):
                    steps.append(trial.step_that_does())
        except PointError as error:
            notes.append(f"at {place}: not checked, since it fails by {str(error).rstrip('.')}.")
            continue
        count += 1
        notes += [f"at {place}: {note}" for note in trial.notes]
        for found in errors:
            worst[found.result] = max(worst.get(found.result, found), found, key=_severity)
    step = min(filter(None, steps)) if steps and all(steps) else None
    return Accuracy(count, tuple(worst.values()), step, tuple(notes))


def _severity(error: StepError) -> tuple[bool, float]:
    return error.excess > 1, error.error / error.allowed
