"""How far the changes of a run's functional connectivity are from those of a recording."""

from functools import lru_cache

import numpy as np

from slsweep.arrays import Floats
from slsweep.correlations import distance_between, fc_dynamics, window_starts
from slsweep.dynamics.networks.packing import Packed
from slsweep.engine.schema import Variable
from slsweep.protocols.observables.base import Observable
from slsweep.protocols.point import Point
from slsweep.protocols.scan import Scan

# Those of each window, and what correlating them takes.
_BYTES_PER_PAIR = 48


@lru_cache(maxsize=8)
def _of_recording(recording: Packed, window: float) -> Floats:
    series, interval = recording.get("series"), recording.get("interval")
    assert series is not None
    assert interval is not None
    return fc_dynamics(series, round(window / float(interval)))


def _distance(point: Point, scan: Scan) -> dict[str, float]:
    """As with `fc_fit`, most pairs of nodes must move."""
    recording = point.setup.inputs.packed("recording", point.settings)
    assert recording
    if scan.is_moving.mean() ** 2 < 0.5:
        return {"fcd_distance": np.nan}
    recorded = _of_recording(recording, scan.scanner.fc_window)
    return {"fcd_distance": distance_between(scan.fc_dynamics, recorded)}


def _bytes(point: Point) -> int:
    scanner, recording = point.setup.scanner, point.setup.inputs.packed("recording", point.settings)
    assert scanner.interval
    of_run = int((point.values["t2"] - point.values["t1"]) / scanner.interval)
    samples = max(of_run, len(recording.content) // (8 * point.size) if recording else 0)
    windows = window_starts(samples, round(scanner.fc_window / scanner.interval))
    return _BYTES_PER_PAIR * len(windows) * point.size**2 // 2


OBSERVABLE = Observable(
    "fcd",
    (Variable("fcd_distance", "distance of the FC's dynamics from the recording's"),),
    of_scan=_distance,
    takes_any_scan=True,
    bytes_held=_bytes,
)
