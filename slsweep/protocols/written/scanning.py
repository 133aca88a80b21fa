"""A scanner at a run of equations."""

from collections.abc import Iterator

import numpy as np

from slsweep.arrays import Complexes, Floats, Values
from slsweep.dynamics.equations.program import SIGNALS_INTEGRAL
from slsweep.dynamics.solvers.methods.adaptive.measuring import Listener, Stretch
from slsweep.dynamics.solvers.methods.adaptive.run import Run
from slsweep.dynamics.solvers.methods.adaptive.step import PHASE, SIGNAL
from slsweep.protocols.scan import Recorder, Scan, balloon_for
from slsweep.protocols.scanner import Scanner


class Scanning(Listener):
    def __init__(self, scanner: Scanner, keeps_nodes: bool, run: Run) -> None:
        self._scanner, self._keeps_nodes, self._run = scanner, keeps_nodes, run
        self._spacing = run.problem.t2 / run.grid.samples
        self._balloon = balloon_for(scanner, run.problem.count, self._spacing)

    def start_stage(self) -> None:
        problem = self._run.problem
        self.recorder = Recorder(
            self._scanner,
            self._spacing,
            (problem.t1, problem.t2),
            problem.size,
            self._balloon,
            self._keeps_nodes,
        )

    def add(self, block: Floats) -> None:
        integrals = None
        if self._balloon:
            integrals = block[:, PHASE + self._run.columns.index(SIGNALS_INTEGRAL)]
        self.recorder.add(block[:, SIGNAL], integrals)


def recorded(stretch: Stretch, blocks: Iterator[Values], point: int) -> Values:
    """Return one point's share of the window's blocks, at the samples that any scanner records."""
    listener, number, found = stretch.listener, stretch.first, []
    every = listener.recorder.every if isinstance(listener, Scanning) else 1
    for block in blocks:
        found.append(stretch.over_nodes(block)[-number % every :: every, point].copy())
        number += len(block)
    return np.concatenate(found)


def own_states(stretch: Stretch, point: int) -> tuple[Complexes, Complexes]:
    """Return z and e^{iθ} over (sample, node)."""
    phasors = recorded(stretch, (own for _, own in stretch.phasors()), point)
    return stretch.over_nodes(stretch.amplitudes)[point] * phasors, phasors


def scan_of(stretch: Stretch, point: int) -> Scan | None:
    if not isinstance(stretch.listener, Scanning):
        return None
    least_swing = stretch.over_nodes(stretch.least_swing)[point]
    return stretch.listener.recorder.scan(point, least_swing, lambda: own_states(stretch, point))
