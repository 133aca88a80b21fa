"""The `trajectory` estimator: the K at which one oscillator, driven by 2K x̄ + P, retraces x_p.

Noise on x̄ would pull a plain least-squares K towards zero. Here each error is divided by its
standard deviation under that noise, which grows with K: total least squares, free of that bias.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import leastsq

from slsweep.arrays import Floats
from slsweep.dynamics.models.base import Oscillator
from slsweep.infer.trajectory_filter import NODES_PER_STEP, NUDGE, filter_for
from slsweep.interpolation import MARGIN, upsample
from slsweep.measure.noise import white_noise_sd
from slsweep.measure.record import Record

_STEP_LIMIT = 0.3
# Noise below this share of the amplitude is lost among the errors of interpolation.
NOISE_FLOOR = 1e-5
# Spans in periods. A short span has no false minimum, and its result starts the next.
_SPANS = (6, 40, 400, 4_000, 40_000)
# With hidden variables these come first, and hold a state within this share of its swing.
_HELD_SPANS, _HELD_WITHIN = (2, 6), 0.01
# The phases among which a start is sought: for a planar cycle, and for one that may have spikes.
_START_PHASES = (64, 1024)
_SOUND_MISFIT = 1e-3
_ERROR_BATCHES = 24
_NUDGE = 1e-7
# What integration and interpolation leave uncertain in a rate, as a share of ω_p.
_NUMERICAL_ERROR = 2e-6


@dataclass(frozen=True)
class TrajectoryFit:
    """Values and standard errors of (K, ω_p, *the fitted constants)."""

    values: Floats
    stderrs: Floats
    # The RMS error beyond the noise, as a share of the probe's amplitude.
    misfit: float
    # The change of K that would move the probe as far as that.
    K_misfit: float


class ProbeTrack:
    """One record, ready for the filter."""

    def __init__(self, record: Record, guess: Oscillator, omega: float) -> None:
        rate = max(guess.rate(omega), record.force.omega)
        self.substeps = math.ceil(record.interval * rate / _STEP_LIMIT)
        self.interval, self.nodes = record.interval, NODES_PER_STEP * self.substeps
        # The ends are left out, because interpolation amplifies noise there.
        self.observed = record.x_probe[MARGIN:-MARGIN]
        inner = slice(MARGIN * self.nodes, -MARGIN * self.nodes)
        self.mean = upsample(record.xbar - guess.mean_x, self.nodes)[inner]
        self.force = upsample(record.force.at(record.times), self.nodes)[inner]
        self.amplitude = float(np.sqrt(2) * self.observed.std())
        floor = NOISE_FLOOR * self.amplitude
        self.probe_noise = max(white_noise_sd(record.x_probe), floor)
        mean_noise = white_noise_sd(record.xbar)
        self.mean_noise = mean_noise if mean_noise > floor else 0.0
        self._recent: dict[tuple[float, ...], Floats] = {}
        self.per_period = 2 * np.pi / omega / record.interval
        self._guess, self.state_size = guess, len(guess.names)
        # A state among the unknowns is in these.
        self._units = np.ones(self.state_size) * guess.units

    def state_at(self, sample: int, guess: Oscillator) -> list[float]:
        """Return the point of the cycle whose next period is most like the record's from this
        sample.
        """
        advance = 2 * np.pi / self.per_period * np.arange(math.ceil(self.per_period))
        phases = np.linspace(0, 2 * np.pi, _START_PHASES[self.state_size > 2])
        x, _ = guess.on_cycle(phases[:, None] + advance)
        best = np.sum((x - self.observed[sample : sample + advance.size]) ** 2, axis=1).argmin()
        return (np.ravel(guess.states_at(phases[[best]])) / self._units).tolist()  # type: ignore[no-any-return]

    def errors(self, unknowns: Floats, periods: float) -> Floats:
        """Return the standardised errors over so many periods, where `unknowns` is (K, ω_p, *fitted
        constants, *state).
        """
        # The fit asks for the same point again before each Jacobian.
        if (key := (*unknowns.tolist(), periods)) not in self._recent:
            self._recent[key] = self._errors(*key)
            if len(self._recent) > 2 * unknowns.size:
                del self._recent[next(iter(self._recent))]
        return self._recent[key]

    def _errors(self, K: float, omega: float, *rest: float) -> Floats:
        *others, periods = rest
        samples = int(min(periods * self.per_period, self.observed.size))
        span = slice((samples - 1) * self.nodes + 1)
        drive = 2 * K * self.mean[span] + self.force[span]
        return self.filtered(omega, others, drive, slice(samples), self.process_variance_at(K))

    def process_variance_at(self, K: float) -> float:
        """Return the process noise that one noisy sample of x̄ seems to give, as a variance."""
        return (2 * K * self.interval * self.mean_noise) ** 2

    def filtered(
        self, omega: float, others: Sequence[float], drive: Floats, samples: slice, process: float
    ) -> Floats:
        """`others` are the fitted constants and the first state, and `process` is a variance."""
        guess, observed = self._guess, np.ascontiguousarray(self.observed[samples])
        first, *_ = *others[: -self.state_size], *guess.constants
        given = guess.parameters(omega, first, guess.shear) | {"dt": self.interval / self.substeps}
        given |= {"process": process, "noise": self.probe_noise**2}
        assert drive.size > (observed.size - 1) * self.nodes
        filter_for(guess.equations, tuple(given), process > 0).given(
            parameters=np.array([*given.values()], float),
            state=self._units * others[-self.state_size :],
            nudges=NUDGE * self._units,
            drive=drive,
            observed=observed,
            errors=(errors := np.empty(observed.size)),
        )(observed.size, self.substeps)
        return errors if np.isfinite(errors[-1]) else np.full(errors.size, 1e12)


def fit_trajectory(
    records: Sequence[Record], guess: Oscillator, omega: float, fitted_constants: int = 0
) -> TrajectoryFit:
    """Return the fit of K, ω_p and the first `fitted_constants` of the oscillator's, by the
    Levenberg-Marquardt method. Each record's first state is fitted too.

    All records are of one probe. `guess` and `omega` come from its peaks; K starts at zero.
    """
    fit = _fit(records, guess, omega, fitted_constants)
    if len(guess.names) == 2 or fit.misfit < _SOUND_MISFIT:
        return fit
    # A record that starts at a spike's threshold leaves hidden variables no margin.
    lost = round(np.pi / omega / records[0].interval)
    later = [
        replace(own, start=float(own.times[lost]), xbar=own.xbar[lost:], x_probe=own.x_probe[lost:])
        for own in records
    ]
    return min(fit, _fit(later, guess, omega, fitted_constants), key=lambda own: own.misfit)


def _fit(
    records: Sequence[Record], guess: Oscillator, omega: float, fitted_constants: int
) -> TrajectoryFit:
    tracks = [ProbeTrack(record, guess, omega) for record in records]
    shared = 2 + fitted_constants
    states = [value for track in tracks for value in track.state_at(0, guess)]
    unknowns = np.array([0.0, omega, *guess.constants[:fitted_constants], *states])
    of_states = shared + np.arange(len(states)).reshape(len(tracks), -1)
    columns = [[*range(shared), *own] for own in of_states]

    def errors(unknowns: Floats, periods: float) -> Floats:
        pairs = zip(tracks, columns, strict=True)
        return np.concatenate([track.errors(unknowns[own], periods) for track, own in pairs])

    def jacobian(unknowns: Floats, periods: float) -> Floats:
        blocks = []
        for track, own in zip(tracks, columns, strict=True):
            base = track.errors(unknowns[own], periods)
            block = np.zeros((unknowns.size, base.size))
            for column, nudge in zip(own, _NUDGE * np.eye(len(own)), strict=True):
                block[column] = (track.errors(unknowns[own] + nudge, periods) - base) / _NUDGE
            blocks.append(block)
        return np.hstack(blocks)

    longest = max(track.observed.size / track.per_period for track in tracks)
    spans: Sequence[int] = _SPANS
    if len(guess.names) > 2:
        unknowns, spans = _near_the_cycle(errors, jacobian, unknowns, shared), _SPANS[1:]
    for periods in [*(span for span in spans if span < longest), math.inf]:
        # Stop when the sum of squares falls by less than a hundredth of one sample's share.
        tolerance = 0.01 / errors(unknowns, periods).size
        unknowns = leastsq(
            errors, unknowns, (periods,), jacobian, True, True, ftol=tolerance, xtol=1e-9, maxfev=40
        )[0]
    final = errors(unknowns, math.inf)
    noise_share = max(track.probe_noise / track.amplitude for track in tracks)
    # The noise level is itself an estimate, so a modest excess over it proves nothing.
    excess = float(np.mean(final**2)) - 1 - 25 / math.sqrt(final.size)
    slopes = jacobian(unknowns, math.inf)
    stderrs = standard_errors(slopes, final)[:shared]
    # Of the effect of K, the part that no other unknown can mimic.
    own = slopes[0] - least_squares(slopes[1:], slopes[0]) @ slopes[1:]
    return TrajectoryFit(
        values=unknowns[:shared],
        stderrs=np.hypot(stderrs, _NUMERICAL_ERROR * omega),
        misfit=noise_share * max(excess, 0.0) ** 0.5,
        K_misfit=(max(excess, 0.0) / (float(np.mean(own**2)) + 1e-100)) ** 0.5,
    )


def _near_the_cycle(
    errors: Callable[[Floats, float], Floats],
    jacobian: Callable[[Floats, float], Floats],
    start: Floats,
    shared: int,
) -> Floats:
    """Return a first fit of a few periods, in which the first states are held near their guesses.

    Noise leaves hidden variables nearly free. They could stray to where a spike is lost or gained,
    and no fit comes back from there.
    """
    holding = np.eye(start.size)[shared:] / _HELD_WITHIN

    def held(unknowns: Floats, periods: float) -> Floats:
        return np.append(errors(unknowns, periods), holding @ (unknowns - start))

    def slopes(unknowns: Floats, periods: float) -> Floats:
        return np.hstack([jacobian(unknowns, periods), holding.T])

    found = start
    for periods in _HELD_SPANS:
        found = leastsq(held, found, (periods,), slopes, True, True, ftol=1e-5, maxfev=20)[0]
    return found


def least_squares(rows: Floats, target: Floats) -> Floats:
    """Return the rows' weights that best give the target. A row without any effect, like a delay at
    K = 0, gets none.
    """
    normal = rows @ rows.T
    if not np.isfinite(normal).all():
        return np.zeros(len(rows))
    sizes = np.sqrt(np.diag(normal)) + 1e-100
    return np.linalg.lstsq(normal / np.outer(sizes, sizes), rows @ target / sizes, 1e-13)[0] / sizes


def standard_errors(jacobian: Floats, errors: Floats) -> Floats:
    """Return each unknown's standard error: the larger of that for white errors and the sandwich
    estimate from batches, which allows for correlated ones.
    """
    try:
        covariance = np.linalg.inv(np.einsum("in,jn", jacobian, jacobian))
    except np.linalg.LinAlgError:
        return np.full(len(jacobian), np.inf)
    starts = np.arange(_ERROR_BATCHES) * errors.size // _ERROR_BATCHES
    influence = covariance @ np.add.reduceat(jacobian * errors, starts, axis=1)
    white = np.abs(np.diag(covariance)) * np.mean(errors**2)
    return np.sqrt(np.maximum(white, np.sum(influence**2, axis=1)))
