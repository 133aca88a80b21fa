"""K, and all else about the cells, in the units of their records."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.forces import Force
from slsweep.dynamics.models.stuart_landau import StuartLandau
from slsweep.infer.cells.likelihood import SHARED, Likelihood, Shared
from slsweep.infer.cells.scoring import Maximum, maximise
from slsweep.infer.cells.tracks import CellRecord, CellTrack, Units
from slsweep.measure.peaks import dominant_frequency

_FIRST_RELAXATION, _FIRST_D = 0.3, 1e-3
# What integration, interpolation and the baseline leave uncertain in K: a share of it, and of ω.
_NUMERICAL_ERROR = (3e-4, 4e-6)
# Taking a baseline out gives the errors about this much structure by itself.
_BASELINE_SHARE, _BASELINE_CORRELATION = 0.02, 0.04
# The filter is linear in the state's uncertainty, which fails where the squared amplitude has more
# than this relative variance.
LARGEST_AMPLITUDE_VARIANCE = 0.04


class FittedValue(NamedTuple):
    value: float
    stderr: float

    def differs_from(self, stated: float, negligible: float) -> bool:
        return abs(self.value - stated) > max(4 * self.stderr, negligible)


@dataclass(frozen=True)
class CellFit:
    K: FittedValue
    # Of the cycle; and the rate at which a small departure from it decays, which is 2α.
    amplitude: FittedValue
    relaxation_rate: FittedValue
    shear: FittedValue
    D: FittedValue
    frequencies: Mapping[Hashable, FittedValue]
    # The force that the cells felt, over the one that was given: its size, how far it is ahead,
    # and the relative excess of a tone's frequency.
    force_gain: FittedValue
    force_phase: FittedValue
    mistuning: FittedValue
    # The time at which a tone has that phase.
    middle: float
    # The predictable part of the errors, as a share of the amplitude.
    misfit: float
    # Roughly, the change of K that would move the cells as far as that.
    K_misfit: float
    # The size of the errors' correlations within half a period, with the sign of the largest; 0
    # where chance or the baseline explains them. Coloured noise makes it positive.
    error_correlation: float
    converged: bool
    # For each record, the errors of its first cell's predictions, without MARGIN at either end.
    errors: tuple[Floats, ...]

    @property
    def amplitude_variance(self) -> float:
        return self.D.value / self.relaxation_rate.value / self.amplitude.value**2

    @property
    def typical_frequency(self) -> float:
        return float(np.median([frequency.value for frequency in self.frequencies.values()]))

    @property
    def is_sound(self) -> bool:
        return self.converged and self.amplitude_variance < LARGEST_AMPLITUDE_VARIANCE

    def as_felt(self, tone: Force, scale: float) -> Force:
        """Return the tone as the cells felt it, for signals that are multiplied by `scale`."""
        excess = tone.omega * self.mistuning.value
        phase = tone.phase + self.force_phase.value - excess * self.middle
        return Force(tone.h * self.force_gain.value * scale, tone.omega + excess, phase)

    @property
    def oscillator(self) -> StuartLandau:
        """Return the oscillator that responds as the cells do, if it has the noise `model_D`."""
        return StuartLandau(self.relaxation_rate.value / 2, self.shear.value)

    @property
    def model_D(self) -> float:
        return self.amplitude_variance * self.relaxation_rate.value**2 / 2


def fit_cells(
    records: Sequence[CellRecord],
    known: tuple[StuartLandau, float] | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> CellFit:
    """Return the maximum-likelihood fit of all the cells. If the oscillator and its D are `known`,
    the records are in its units and the force is exact.
    """
    peaks = {
        key: dominant_frequency(values, record.interval)
        for record in sorted(records, key=lambda record: not record.force_samples.any())
        for key, values in record.cells.items()
    }
    units = Units.of(records, list(peaks.values()))
    tracks = [CellTrack(record, units) for record in records]
    frequencies = {key: omega / units.rate for key, omega in peaks.items()}
    likelihood = Likelihood(tracks, frequencies)
    own = np.column_stack([list(frequencies.values()), np.zeros(len(peaks))])
    start = np.zeros(SHARED)
    start[[Shared.LOG_RELAXATION, Shared.LOG_D]] = np.log([_FIRST_RELAXATION, _FIRST_D])
    free: list[int] = [Shared.K, Shared.LOG_D, Shared.LOG_NOISE]
    if known:
        oscillator, D = known
        start[Shared.LOG_RELAXATION] = np.log(2 * oscillator.alpha / units.rate)
        start[Shared.LOG_AMPLITUDE] = np.log(oscillator.peak_x / units.signal)
        start[Shared.SHEAR] = oscillator.shear
        start[Shared.FORCE] = units.force / oscillator.peak_x / units.rate
        start[Shared.LOG_D] = np.log(max(_FIRST_D, D / units.rate / oscillator.alpha))
    else:
        free += [Shared.LOG_RELAXATION, Shared.LOG_AMPLITUDE, Shared.SHEAR]
        free += [Shared.FORCE, Shared.FORCE_AHEAD] * any(track.has_force for track in tracks)
        free += [Shared.MISTUNING] * any(track.has_tone for track in tracks)
        free += [Shared.STEADY_FORCE] * any(record.slow_force is not None for record in records)
    with np.errstate(all="ignore"):
        try:
            found = maximise(likelihood, start, own, free, len(peaks) > 1 and not known, progress)
        except np.linalg.LinAlgError:  # a wild sample made the filter overflow
            found = Maximum(start, own, np.eye(SHARED), np.ones_like(own), converged=False)
        return _in_units(found, likelihood, units, list(peaks))


def _in_units(
    found: Maximum, likelihood: Likelihood, units: Units, keys: list[Hashable]
) -> CellFit:
    """Return the maximum of the likelihood in the records' own units, with standard errors."""
    correlations, errors = _correlations(likelihood, found)
    misfit = _misfit(correlations)
    if not any(track.has_tone for track in likelihood.tracks):
        found = found.if_zero(Shared.FORCE_AHEAD)  # a recorded force seldom acts with a delay
    shared, amplitude = found.shared, float(np.exp(found.shared[Shared.LOG_AMPLITUDE]))

    def scaled(
        value: float, slopes: Mapping[Shared, float], unit: float, power: int = 0
    ) -> FittedValue:
        """Return the value times the unit and that power of the amplitude, with its error by the
        delta method. `slopes` is the value's gradient.
        """
        gradient = np.zeros(SHARED)
        gradient[list(slopes)] = list(slopes.values())
        gradient[Shared.LOG_AMPLITUDE] += power * value
        unit *= amplitude**power
        return FittedValue(
            float(value * unit), float(abs(gradient @ found.covariance @ gradient) ** 0.5 * unit)
        )

    def plain(name: Shared, unit: float, power: int = 0) -> FittedValue:
        return scaled(shared[name], {name: 1}, unit, power)

    def logarithmic(name: Shared, unit: float, power: int = 0) -> FittedValue:
        return scaled(np.exp(shared[name]), {name: np.exp(shared[name])}, unit, power)

    variance = np.exp(shared[Shared.LOG_D] - shared[Shared.LOG_RELAXATION])
    K = plain(Shared.K, units.rate, 1)
    # The last two allow for the filter's linearisation, and for a misfit too slight to be flagged.
    shares = np.array([_NUMERICAL_ERROR[0], variance, 4 * misfit])
    systematic = np.append(abs(K.value) * shares, _NUMERICAL_ERROR[1] * units.rate)
    gain = complex(shared[Shared.FORCE], shared[Shared.FORCE_AHEAD]) or 1e-100
    cos, sin, size = gain.real / abs(gain), gain.imag / abs(gain), abs(gain)
    along = {Shared.FORCE: cos, Shared.FORCE_AHEAD: sin}
    across = {Shared.FORCE: -sin / size, Shared.FORCE_AHEAD: cos / size}
    size_of_errors = float(np.sqrt(np.mean(np.nan_to_num(np.concatenate(errors)) ** 2))) + 1e-100
    samples = sum(signal.size for track in likelihood.tracks for signal in track.observed)
    return CellFit(
        K=FittedValue(K.value, float(np.linalg.norm([K.stderr, *systematic]))),
        amplitude=logarithmic(Shared.LOG_AMPLITUDE, units.signal),
        relaxation_rate=logarithmic(Shared.LOG_RELAXATION, units.rate),
        shear=plain(Shared.SHEAR, 1),
        D=logarithmic(Shared.LOG_D, units.rate * units.signal**2, 2),
        frequencies={
            key: FittedValue(float(units.rate * own[0]), float(units.rate * error[0]))
            for key, own, error in zip(keys, found.own, found.own_stderr, strict=True)
        },
        force_gain=scaled(size, along, units.rate * units.signal / units.force, 1),
        force_phase=scaled(float(np.angle(gain)), across, 1),
        mistuning=plain(Shared.MISTUNING, 1),
        middle=units.time,
        misfit=misfit,
        K_misfit=K.stderr * samples**0.5 * misfit / size_of_errors,
        error_correlation=max(map(_error_correlation, correlations), key=abs),
        converged=found.converged,
        errors=tuple(units.signal * of_record for of_record in errors),
    )


def _correlations(likelihood: Likelihood, found: Maximum) -> tuple[list[Floats], list[Floats]]:
    """Return, for each record, a table of its errors' correlations and its first cell's errors.
    A table has a row a cell: the number of errors, their median variance, and the sums of the
    standardised errors' products at lags of up to two periods.
    """
    sums: dict[CellTrack, list[Floats]] = {}
    first: dict[CellTrack, Floats] = {}
    for track, _, _, (errors,), (variances,) in likelihood.filtered(found.shared, found.own):
        first.setdefault(track, errors)
        lags = min(int(4 * np.pi / track.interval), errors.size // 4)
        scores = errors / np.sqrt(variances)
        products = np.fft.irfft(np.abs(np.fft.rfft(scores, 2 * scores.size)) ** 2)[: lags + 1]
        sums.setdefault(track, []).append(np.append([errors.size, np.median(variances)], products))
    return [np.array(rows) for rows in sums.values()], list(first.values())


def _misfit(correlations: Sequence[Floats]) -> float:
    """Return the size of the predictable part of the errors, in the worst record. A fitted D makes
    the errors' size right for any data, but only the right model makes them white, so this
    measures their autocorrelation.
    """
    squares = []
    for rows in correlations:
        count, _, total, *products = np.sum(rows, axis=0)
        chance = (1 + 5 * (2 / len(products)) ** 0.5) / count
        share = (2 * max(np.mean(np.square(products)) / total**2 - chance, 0)) ** 0.5
        size = total / count * np.mean(rows, axis=0)[1]
        squares.append(max(share - _BASELINE_SHARE, 0) * size)
    return float(np.nan_to_num(np.max(squares) ** 0.5, nan=1.0))


def _error_correlation(rows: Floats) -> float:
    """Return one record's value of `CellFit.error_correlation`."""
    count, _, total, *products = rows.sum(axis=0)
    squares = np.square(products) / total**2
    early, late = squares[: max(squares.size // 4, 1)], squares[squares.size // 2 :]
    excess = early.sum() - early.size / count
    by_chance = 4 * (2 * early.size) ** 0.5 / count
    # What a baseline or a wrong waveform leaves in the errors lasts for periods.
    if not (excess > max(by_chance, _BASELINE_CORRELATION**2) and early.mean() > 2 * late.mean()):
        return 0.0
    return float(np.copysign(excess**0.5, products[early.argmax()]))
