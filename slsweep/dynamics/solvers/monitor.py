"""Reducing the states of single oscillators as a run goes, without keeping their history."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from slsweep.arrays import Complexes, Floats, Integers, Values
from slsweep.dynamics.models.base import PhaseMap
from slsweep.dynamics.solvers.system import System


@dataclass(frozen=True)
class States:
    """All oscillators at a few consecutive samples. Arrays are samples × oscillators.

    They are valid during `Monitor.add` only, and must not be changed.
    """

    times: Floats
    # Over (sample, x or y, oscillator), as the model has them. They may be in single precision.
    rows: Values
    phase_map: PhaseMap
    # A signal that swings by less than this share of its size is at rest.
    least_swing: float

    @cached_property
    def raw(self) -> Complexes:
        """Return x + iy. A monitor that must keep up with the kernel reads `rows`."""
        return np.stack([self.rows[:, 0], self.rows[:, 1]], -1, dtype=float).view(complex)[..., 0]

    @cached_property
    def phasor(self) -> Complexes:
        """Return e^{iθ}."""
        return self.phase_map.phasor_at(self.raw)


class Sampler(Protocol):
    def add(self, states: States) -> None: ...


class Monitor(ABC):
    """It reduces the oscillators' states over one window of one run."""

    @staticmethod
    @abstractmethod
    def bytes_held(size: int, samples: int) -> int:
        """Return the most bytes it needs for so many oscillators and samples, results apart."""

    @abstractmethod
    def __init__(self, system: System, times: Floats) -> None:
        """`times` are those of the window's samples, which are evenly spaced."""

    @abstractmethod
    def add(self, states: States) -> None:
        """Take the next samples. The results must not depend on how they are divided."""

    @abstractmethod
    def results(self) -> Mapping[str, ArrayLike]:
        """Return the results by name, after the last sample."""


@dataclass(frozen=True, eq=False)
class Readout:
    """What to take from a run besides its mean field."""

    # The numbers of the steps before which the oscillators are sampled, in ascending order.
    steps: Integers
    # True for the population's moments at each.
    moments: bool = False
    # Each with the range of those samples that it sees.
    monitors: Sequence[tuple[range, Sampler]] = ()

    def deliver(
        self, first: int, rows: Values, dt: float, phase_map: PhaseMap, least_swing: float
    ) -> None:
        """Give each monitor its part of the samples from `first` on."""
        shared: dict[tuple[int, int], States] = {}
        for seen, monitor in self.monitors:
            start, stop = max(seen.start, first), min(seen.stop, first + len(rows))
            if start < stop:
                states = States(
                    dt * self.steps[start:stop].astype(float),
                    rows[start - first : stop - first],
                    phase_map,
                    least_swing,
                )
                monitor.add(shared.setdefault((start, stop), states))


NO_READOUT = Readout(np.empty(0, np.int64))
