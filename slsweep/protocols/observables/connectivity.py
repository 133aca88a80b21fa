"""How alike each pair of oscillators moves over the window."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from slsweep.arrays import Complexes, Floats
from slsweep.dynamics.networks.assembling import Recipe
from slsweep.dynamics.networks.matching import matched
from slsweep.dynamics.networks.packing import Packed
from slsweep.dynamics.solvers.monitor import Monitor, States
from slsweep.dynamics.solvers.precision import resting_swing
from slsweep.dynamics.solvers.system import System
from slsweep.engine.schema import Variable
from slsweep.one_thread import one_blas_thread
from slsweep.protocols.observables.base import HAS_RECORDING, NODE, OTHER_NODE, Observable
from slsweep.protocols.point import Point
from slsweep.protocols.scan import Scan

# Samples are gathered for one matrix product, always this many, so that sums have a fixed order.
_GATHERED = 256


class PairSums:
    """The sums behind fc and plv, for so many nodes and samples."""

    def __init__(self, size: int, samples: int) -> None:
        self._samples, self._gathered = samples, np.empty((3, _GATHERED, size))
        self._products, self._in_phase, self._sin_cos = np.zeros((3, size, size))
        self._mean, self._reduced, self._waiting = np.zeros(size), 0, 0

    def add(self, signals: Floats, phasors: Complexes) -> None:
        done = 0
        while count := min(len(signals) - done, _GATHERED - self._waiting):
            source, target = slice(done, done + count), slice(self._waiting, self._waiting + count)
            (x, cos, sin), phasor = self._gathered[:, target], phasors[source]
            x[:], cos[:], sin[:] = signals[source], phasor.real, phasor.imag
            done, self._waiting = done + count, self._waiting + count
            if self._waiting == _GATHERED or self._reduced + self._waiting == self._samples:
                self._reduce()

    def _reduce(self) -> None:
        """Add the samples by Chan's update of the covariance, so no offset costs digits."""
        count, before = self._waiting, self._reduced
        x, cos, sin = self._gathered[:, :count]
        mean = x.mean(axis=0)
        swing = np.vstack(
            [x - mean, (mean - self._mean) * (count * before / (count + before)) ** 0.5]
        )
        with one_blas_thread():
            self._products += swing.T @ swing
            self._in_phase += cos.T @ cos + sin.T @ sin  # half the work of a complex product
            self._sin_cos += sin.T @ cos
        self._mean += (mean - self._mean) * (count / (count + before))
        self._reduced, self._waiting = before + count, 0

    def results(self, at_rest: Floats) -> dict[str, Floats]:
        """A node whose standard deviation is at most `at_rest` has no correlations."""
        locking = np.hypot(self._in_phase, self._sin_cos - self._sin_cos.T) / self._samples
        spread = np.sqrt(np.diag(self._products))
        spread[spread <= at_rest * self._samples**0.5] = np.nan
        fc = np.clip(self._products / np.outer(spread, spread), -1, 1)
        return {"fc": fc, "plv": np.minimum((locking + locking.T) / 2, 1)}


class _PairMonitor(Monitor):
    @staticmethod
    def bytes_held(size: int, samples: int) -> int:
        return 56 * size**2 + 56 * _GATHERED * size

    def __init__(self, system: System, times: Floats) -> None:
        self._sums = PairSums(system.nodes.size, times.size)
        self._oscillator, self._at_rest = system.nodes.oscillator, np.zeros(system.nodes.size)

    def add(self, states: States) -> None:
        self._at_rest = resting_swing(self._oscillator, states.raw[-1], states.least_swing)
        self._sums.add(states.rows[:, 0], states.phasor)

    def results(self) -> dict[str, Floats]:
        return self._sums.results(self._at_rest)


def _of_scan(point: Point, scan: Scan) -> dict[str, Floats]:
    sums, has_phase = PairSums(point.size, len(scan.signals)), scan.phasors.any(axis=0)
    sums.add(scan.signals, scan.phasors)
    found = sums.results(np.where(scan.is_moving, 0, np.inf))
    return found | {"plv": np.where(np.outer(has_phase, has_phase), found["plv"], np.nan)}


def recorded_fc(recording: Packed, recipe: Recipe) -> Floats:
    """Return the recording's correlations, in the order of the network's rows."""
    order = matched(recipe.inputs | {"recording": recording}).placings["recording"].rows
    fc = recording.get("fc")
    assert fc is not None
    return fc[order][:, order]


def _fit_to_recording(point: Point, found: Mapping[str, Any]) -> dict[str, float]:
    """Return Pearson's correlation of fc with the recording's, over the pairs that both have.

    Nodes at rest have no correlations. A fit to the few pairs that they may leave would be chance.
    """
    if not (recording := point.setup.inputs.packed("recording", point.settings)):
        return {}
    above = np.triu_indices(recording.size, 1)
    pairs = np.array([found["fc"][above], recorded_fc(recording, point.recipe)[above]])
    recorded = np.isfinite(pairs[1]).sum()
    pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
    if pairs.shape[1] < max(3, recorded / 2) or not np.ptp(pairs, axis=1).all():
        return {"fc_fit": np.nan}
    ours, theirs = pairs - pairs.mean(axis=1, keepdims=True)
    return {"fc_fit": np.sum(ours * theirs) / np.sqrt(np.sum(ours**2) * np.sum(theirs**2))}


OBSERVABLE = Observable(
    "connectivity",
    (
        Variable("fc", "functional connectivity: the correlation of x", (NODE, OTHER_NODE)),
        Variable("plv", "phase-locking value", (NODE, OTHER_NODE)),
    ),
    _PairMonitor,
    further={HAS_RECORDING: (Variable("fc_fit", "correlation of fc with the recording's"),)},
    derive=_fit_to_recording,
    of_scan=_of_scan,
    takes_any_scan=True,
    bytes_held=lambda point: _PairMonitor.bytes_held(point.size, 0) * bool(point.setup.scanner),
)
