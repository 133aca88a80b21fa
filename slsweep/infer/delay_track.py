"""A record whose probe hears x̄ late, and the fit of K and the delay from a nearby guess."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.models.base import Oscillator
from slsweep.infer.trajectory import NOISE_FLOOR, ProbeTrack, least_squares, standard_errors
from slsweep.measure.record import Record

# The places of the unknowns that all tracks share. The oscillator's fitted constants follow, then
# each probe's ω, then each track's first state.
K_AT, DELAY_AT = 0, 1
_NUDGE = 1e-6
_BOTH = np.array([-1.0, 1.0])
_MOST_STEPS, _MOST_HALVINGS = 12, 3


class DelayedTrack(ProbeTrack):
    def __init__(self, record: Record, guess: Oscillator, omega: float, D: float) -> None:
        super().__init__(record, guess, omega)
        # With this ratio of process to observation noise, the filter forgets within a period.
        self._high_gain_ratio = (np.pi / self.per_period) ** 2
        # The noise on y reaches x within a quarter period, so it counts as noise on x too.
        self._own_variance = 4 * D * self.interval
        self._own_variance += self._high_gain_ratio * (NOISE_FLOOR * self.amplitude) ** 2

    def heard(self, delay: float, span: slice) -> Floats:
        """Return x̄ at the nodes of these samples, `delay` earlier, and 0 where it was not
        recorded.
        """
        place = span.start * self.nodes - delay / self.interval * self.nodes
        first, count = math.floor(place) - 1, (span.stop - 1 - span.start) * self.nodes + 4
        padded = np.zeros(count)
        known = self.mean[max(first, 0) : max(first + count, 0)]
        padded[max(-first, 0) :][: known.size] = known
        s = place - first - 1
        cubic = [-s * (s - 1) * (s - 2), 3 * (s * s - 1) * (s - 2)]
        cubic += [-3 * s * (s + 1) * (s - 2), s * (s * s - 1)]
        return np.correlate(padded, np.divide(cubic, 6))

    def delayed_errors(self, unknowns: Floats, span: slice, has_high_gain: bool) -> Floats:
        """Return the filter's standardised errors, where `unknowns` is (K, delay, *fitted
        constants, ω, *state).

        The errors of a high-gain filter are linear in the drive, but they waste a noisy record.
        """
        K, delay, *fitted, omega = unknowns[: -self.state_size].tolist()
        others = [*fitted, *unknowns[-self.state_size :]]
        process_variance = (
            self._high_gain_ratio * self.probe_noise**2
            if has_high_gain
            else self.process_variance_at(K)
        )
        force = self.force[span.start * self.nodes : (span.stop - 1) * self.nodes + 1]
        drive = 2 * K * self.heard(delay, span) + force
        return self.filtered(omega, others, drive, span, process_variance + self._own_variance)


@dataclass(frozen=True)
class LocalMinimum:
    unknowns: Floats
    # Of each track from the sample `first` on, over their standard deviations.
    errors: Floats
    first: int
    jacobian: Floats

    @property
    def K(self) -> float:
        return float(self.unknowns[K_AT])

    @property
    def delay(self) -> float:
        return float(self.unknowns[DELAY_AT])

    @property
    def stderrs(self) -> Floats:
        # In order of time, since probes that share x̄ share its noise.
        slopes = self.jacobian.reshape(-1, *self.errors.shape).swapaxes(1, 2)
        found = standard_errors(slopes.reshape(len(slopes), -1), self.errors.T.ravel())
        return np.where(np.isnan(found), np.inf, found)


class DelayedTracks:
    """Each probe's records. All have the same times."""

    def __init__(
        self,
        probes: Sequence[tuple[Sequence[Record], float]],
        guess: Oscillator,
        fitted_constants: int,
        D: float,
    ) -> None:
        self._guess, self._tracks = guess, list[DelayedTrack]()
        self._start = [*guess.constants[:fitted_constants], *(omega for _, omega in probes)]
        self._columns: list[list[int]] = []
        shared = 2 + fitted_constants
        for number, (records, omega) in enumerate(probes):
            for record in records:
                first = shared + len(probes) + len(guess.names) * len(self._tracks)
                state = range(first, first + len(guess.names))
                self._columns.append([*range(shared), shared + number, *state])
                self._tracks.append(DelayedTrack(record, guess, omega, D))
        self.interval, self.size = self._tracks[0].interval, self._tracks[0].observed.size

    def guess(self, K: float, delay: float, first: int) -> Floats:
        states = [value for track in self._tracks for value in track.state_at(first, self._guess)]
        return np.array([K, delay, *self._start, *states])

    def errors(self, unknowns: Floats, span: slice, has_high_gain: bool) -> Floats:
        pairs = zip(self._tracks, self._columns, strict=True)
        return np.array(
            [track.delayed_errors(unknowns[own], span, has_high_gain) for track, own in pairs]
        )

    def jacobian(
        self, unknowns: Floats, errors: Floats, span: slice, has_high_gain: bool
    ) -> Floats:
        """Return the errors' forward differences, over (unknown, sample of any track)."""
        found = np.zeros((unknowns.size, *errors.shape))
        for row, (track, own) in enumerate(zip(self._tracks, self._columns, strict=True)):
            for column, nudge in zip(own, _NUDGE * np.eye(len(own)), strict=True):
                nudged = track.delayed_errors(unknowns[own] + nudge, span, has_high_gain)
                found[column, row] = (nudged - errors[row]) / _NUDGE
        return found.reshape(unknowns.size, -1)

    def descend(
        self, unknowns: Floats, span: slice, has_high_gain: bool, reach: float
    ) -> LocalMinimum:
        """Return the minimum that Gauss-Newton steps find, with the delay kept within `reach` of
        where it starts.
        """
        errors, bounds = (
            self.errors(unknowns, span, has_high_gain),
            unknowns[DELAY_AT] + reach * _BOTH,
        )
        for _ in range(_MOST_STEPS):
            jacobian = self.jacobian(unknowns, errors, span, has_high_gain)
            step, cost = least_squares(jacobian, -errors.ravel()), np.sum(errors**2)
            # One sample's share is nothing, nor is a small part of what the model cannot explain.
            negligible = 0.1 + 1e-3 * max(cost - 2 * errors.size, 0)
            if np.sum((step @ jacobian) ** 2) < negligible:
                break
            step *= min(1, reach / 2 / (abs(step[DELAY_AT]) + 1e-300))
            for share in 0.5 ** np.arange(_MOST_HALVINGS + 1):
                trial = unknowns + share * step
                trial[DELAY_AT] = np.clip(trial[DELAY_AT], *bounds)
                if np.sum((tried := self.errors(trial, span, has_high_gain)) ** 2) < cost:
                    unknowns, errors = trial, tried
                    break
            if cost - np.sum(errors**2) < negligible:
                break
        return LocalMinimum(unknowns, errors, span.start, jacobian)
