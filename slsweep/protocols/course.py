"""What single nodes do over the window of one point, for a replay."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from slsweep.arrays import Floats, Integers, spaced
from slsweep.dynamics.solvers.monitor import Monitor, States
from slsweep.dynamics.solvers.system import System

_MOST_NODES, _MOST_VALUES = 500, 4_000_000


@dataclass(frozen=True)
class Thinning:
    """Of so many nodes it keeps some that are evenly spaced. Of so many samples it keeps the last,
    since every other one could alias a rhythm.
    """

    size: int
    samples: int

    @property
    def nodes(self) -> Integers:
        return spaced(self.size, _MOST_NODES)

    @property
    def first(self) -> int:
        return max(self.samples - _MOST_VALUES // self.nodes.size, 0)

    def __str__(self) -> str:
        said = [f"{self.nodes.size:,} of {self.size:,} nodes"] * (self.nodes.size < self.size)
        if self.first:
            said.append(f"the last {self.samples - self.first:,} of {self.samples:,} samples")
        return ", and ".join(said)


@dataclass(frozen=True)
class Course:
    thinning: Thinning
    times: Floats
    # Over (time, node), for the nodes that are kept.
    variables: Mapping[str, Floats]
    signal: Floats
    stimuli: list[Floats]
    # Over the time, from all nodes: their mean signal, and the modulus of their mean e^{iθ}.
    mean_signal: Floats
    order: Floats


class CourseMonitor(Monitor):
    """Keeps the course of planar oscillators."""

    @staticmethod
    def bytes_held(size: int, samples: int) -> int:
        return 32 * _MOST_VALUES

    def __init__(self, system: System, times: Floats) -> None:
        self._thinning, self._system = Thinning(system.nodes.size, times.size), system
        self._times, self._taken = times[self._thinning.first :], -self._thinning.first
        self._states = np.empty((self._times.size, 2, self._thinning.nodes.size))
        self._mean, self._order = np.empty((2, self._times.size))

    def add(self, states: States) -> None:
        start, self._taken = self._taken, self._taken + states.times.size
        if self._taken > 0:
            own, kept = slice(max(-start, 0), None), slice(max(start, 0), self._taken)
            self._states[kept] = states.rows[own][..., self._thinning.nodes]
            self._mean[kept] = states.rows[own, 0].mean(axis=-1, dtype=float)
            self._order[kept] = np.abs(states.phasor[own].mean(axis=-1))

    def results(self) -> dict[str, Floats]:
        return {"x": self._states[:, 0], "y": self._states[:, 1]}

    def course(self, times: Floats) -> Course:
        """`times` are the window's, from the start of its stage."""
        nodes, force, variables = self._system.nodes, self._system.force, self.results()
        gains = nodes.per_node("force", np.ones(nodes.size))[self._thinning.nodes]
        stimuli = [np.outer(force.at(self._times), gains)] if force.h else []
        return Course(
            self._thinning,
            times[self._thinning.first :],
            dict(zip(nodes.oscillator.names, variables.values(), strict=False)),
            variables["x"],
            stimuli,
            self._mean,
            self._order if nodes.oscillator.has_phase_map else np.nan * self._order,
        )
