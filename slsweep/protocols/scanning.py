"""A scanner at a run of planar oscillators."""

from functools import cached_property

import numpy as np

from slsweep.arrays import Complexes
from slsweep.dynamics.solvers.monitor import States
from slsweep.dynamics.solvers.precision import resting_swing
from slsweep.dynamics.solvers.system import System
from slsweep.protocols.point import Point
from slsweep.protocols.scan import Recorder, Scan, balloon_for


class StageScanning:
    """It takes a stage's samples from its start, as a monitor takes those of the window."""

    def __init__(self, system: System, recorder: Recorder, filters: bool) -> None:
        self._oscillator, self._recorder, self._filters = system.nodes.oscillator, recorder, filters
        self._least_swing = np.empty(0)

    def add(self, states: States) -> None:
        self._recorder.add(states.rows[:, 0] if self._filters else states.raw)
        last = states.rows[-1, 0] + 1j * states.rows[-1, 1].astype(float)
        self._least_swing = resting_swing(self._oscillator, last, states.least_swing)

    def _own_states(self) -> tuple[Complexes, Complexes]:
        raw, phase_map = self._recorder.samples_of(0), self._oscillator.phase_map
        return phase_map.centred(raw), phase_map.phasor_at(raw)

    @cached_property
    def scan(self) -> Scan:
        return self._recorder.scan(0, self._least_swing, self._own_states)


def scannings_of(point: Point, system: System, keeps_nodes: bool) -> list[StageScanning]:
    """Return one for each stage."""
    scanner, spacing, size = point.setup.scanner, point.steps.interval, system.nodes.size
    window, balloon = (point.values["t1"], point.values["t2"]), balloon_for(scanner, size, spacing)
    recorders = (
        Recorder(scanner, spacing, window, size, balloon, keeps_nodes)
        for _ in range(point.protocol.stage_count(point))
    )
    return [StageScanning(system, recorder, scanner.filters) for recorder in recorders]
