"""What a scanner records of one stage of a run."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from slsweep.arrays import Booleans, Complexes, Floats, Values
from slsweep.correlations import fc_dynamics
from slsweep.errors import PointError
from slsweep.measure.balloon import Balloon
from slsweep.measure.band_pass import band_passed
from slsweep.measure.record import window_of
from slsweep.protocols.scanner import Scanner

# BOLD is at rest if it swings by less. It is about 0.01 otherwise.
_RESTING_BOLD = 1e-9

# To z and e^{iθ} as the model has them, over (sample, node).
OwnStates = Callable[[], tuple[Complexes, Complexes]]


@dataclass(frozen=True, eq=False)
class Scan:
    """The recorded samples of one point. Arrays are over the window's samples and the nodes."""

    scanner: Scanner
    interval: float
    signals: Floats
    # Over the nodes: a swing that is no more than rounding, and whether it is exceeded.
    least_swing: Floats
    is_moving: Booleans
    # The nodes' mean from t = 0 on. A band-pass leaves it NaN before the window.
    mean: Floats
    own_states: OwnStates

    @cached_property
    def _states(self) -> tuple[Complexes, Complexes]:
        if not self.scanner.filters:
            return self.own_states()
        from scipy.signal import hilbert

        swing = self.signals if self.scanner.band else self.signals - self.signals.mean(axis=0)
        z = hilbert(swing * self.is_moving, axis=0)
        return z, z / np.maximum(np.abs(z), 1e-300)

    @property
    def z(self) -> Complexes:
        """Return the analytic signal of a filtered one, or else the model's z."""
        return self._states[0]

    @property
    def phasors(self) -> Complexes:
        """Return e^{iθ}, which is 0 where there is no phase."""
        return self._states[1]

    @cached_property
    def frequencies(self) -> Floats:
        """Return the mean speed of each phase. The ends, which filters distort, count less."""
        advances = np.angle(self.z[1:] * self.z[:-1].conj())
        speeds = np.average(advances, 0, np.hanning(len(advances) + 2)[1:-1]) / self.interval
        return np.where(self.is_moving, speeds, np.nan)

    @cached_property
    def fc_dynamics(self) -> Floats:
        length = round(self.scanner.fc_window / self.interval)
        return fc_dynamics(self.signals[:, self.is_moving], length)


class Recorder:
    """Takes all samples of a stage from its start, and keeps those that the scanner records.

    Its columns are the nodes of some points, so many of each. A sample may be x + iy.
    """

    def __init__(
        self,
        scanner: Scanner,
        spacing: float,
        window: tuple[float, float],
        size: int,
        balloon: Balloon | None,
        keeps_nodes: bool = True,
    ) -> None:
        self._scanner, self._spacing, self._size = scanner, spacing, size
        self._balloon, self._keeps_nodes = balloon, keeps_nodes
        self.every = scanner.every(spacing)
        self.interval = scanner.interval or self.every * spacing
        self.window = window_of(*window, self.interval, 1 << 62)
        self._means, self._kept = list[Floats](), list[Values]()
        self._taken, self._recorded, self._last = 0, 0, np.empty(0)

    def add(self, samples: Values, integrals: Floats | None = None) -> None:
        """Without the signal's `integrals` over time, straight lines join its samples."""
        is_recorded = (self._taken + np.arange(len(samples))) % self.every == 0
        if self._balloon:
            recorded = self._through(self._balloon, samples, integrals, is_recorded)
        else:
            recorded = samples[is_recorded].astype(np.result_type(samples, float))
        self._taken += len(samples)
        first, self._recorded = self._recorded, self._recorded + len(recorded)
        points = samples.shape[1] // self._size
        self._means.append(recorded.real.reshape(-1, points, self._size).mean(axis=-1))
        start, stop = (max(end - first, 0) for end in (self.window.start, self.window.stop))
        self._kept.append(recorded[start:stop, : None if self._keeps_nodes else 0].copy())

    def _through(
        self, balloon: Balloon, samples: Values, integrals: Floats | None, is_recorded: Booleans
    ) -> Floats:
        given = np.asarray(samples if integrals is None else integrals, float)
        rows = np.vstack([self._last, given]) if self._taken else given
        self._last = given[-1].copy()
        if integrals is None:
            activity = (rows[1:] + rows[:-1]) / 2
        else:
            activity = np.diff(rows, axis=0) / self._spacing
        if self._taken:
            return balloon.through(activity, is_recorded)
        return np.vstack([balloon.read(), balloon.through(activity, is_recorded[1:])])

    @cached_property
    def _all(self) -> tuple[Values, Floats]:
        found = np.concatenate(self._kept), np.concatenate(self._means)[: self.window.stop]
        self._kept, self._means = [], []
        return found

    def samples_of(self, point: int) -> Values:
        return self._all[0][:, point * self._size : (point + 1) * self._size]

    def scan(self, point: int, least_swing: Floats, own_states: OwnStates) -> Scan:
        """`least_swing` is that of the model's own signal."""
        signals, mean = self.samples_of(point).real, self._all[1][:, point].copy()
        if self._balloon:
            _require_flow(mean, self.interval)
            least_swing = np.full(self._size, _RESTING_BOLD)
        least_swing = least_swing[: signals.shape[1]]
        is_moving = np.ptp(signals, axis=0) > least_swing
        if band := self._scanner.band:
            signals = band_passed(signals, self.interval, band) * is_moving
            mean = np.concatenate([np.full(self.window.start, np.nan), signals.mean(axis=1)])
        return Scan(self._scanner, self.interval, signals, least_swing, is_moving, mean, own_states)


def balloon_for(scanner: Scanner, size: int, spacing: float) -> Balloon | None:
    """Return the vessels of a run. All of its stages share them."""
    return Balloon(size, spacing * scanner.bold) if scanner.bold else None


def _require_flow(mean: Floats, interval: float) -> None:
    if (is_lost := np.isnan(mean)).any():
        raise PointError(
            f"by t = {interval * is_lost.argmax():g} the signal has driven the blood flow of "
            "output.bold to 0, or beyond measure. It should stay above about −0.4 and below "
            "1,000. Scale it, in a model of equations by `observe`"
        )
