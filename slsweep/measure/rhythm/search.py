"""Try the candidates in turn, and keep the strongest that noise and drift cannot explain."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from slsweep.arrays import Floats
from slsweep.measure.noise import white_noise_sd
from slsweep.measure.rhythm import evidence
from slsweep.measure.rhythm.band import FEWEST_FITTED, Band
from slsweep.measure.rhythm.candidates import Candidate, propose
from slsweep.measure.rhythm.comb import Comb, fit_comb
from slsweep.measure.rhythm.envelope import Envelope, envelope_of
from slsweep.measure.rhythm.fit import DriftingFit, Waveform
from slsweep.measure.rhythm.lines import Periodogram
from slsweep.measure.rhythm.sampling import in_bins, on_even_times, pieces_for, unweighted_drift

# Evidence that noise reaches in under one record of a hundred, and of a thousand.
_LIKELY, _CLEAR = 13.0, 20.0
# What it takes to report a rhythm that is weak beside the noise, and to overrule a stronger one.
_FOR_FAINT, CERTAIN = 23.0, 30.0
_LINE_ALLOWANCE = 6.2  # so that odds of a thousand to one are clear
_MOST_TRIED = 10
_ANY = Band()
_MOST_NARROWING = 12.0
_SAMPLES_PER_PERIOD = 256
_MOST_HARMONICS, _LARGEST_DESIGN = 24, 2_000_000
_FEWEST_PRESENT, _MOSTLY_ABSENT = 2.4, 0.4
_FAINT = 0.3  # of the variance about the baseline
_LEAST_HUMP = 0.15  # of the variance of the signal's change over one period
_CLEAR_OF_RINGING = 0.6  # of the whole variance
_EVEN = 0.92  # the share of cycles present; the envelope of noise has π/4


@dataclass(eq=False)
class Finding:
    # The samples that were fitted.
    position: Floats
    values: Floats
    fitter: DriftingFit
    fit: Waveform
    evidence: float = -math.inf
    repeating_power: float = 0.0

    @cached_property
    def noise_sd(self) -> float:
        return white_noise_sd(self.fit.residual)

    @cached_property
    def envelope(self) -> Envelope:
        return envelope_of(self.position, self.fit, self.noise_sd)

    @cached_property
    def tracked(self) -> Waveform:
        """Return the waveform along the envelope's phase, where a steady one would be blurred."""
        if (harmonics := len(self.fit.amplitudes)) == 1 and len(self.values) > _LARGEST_DESIGN / 10:
            return self.fit
        harmonics = _affordable(
            max(harmonics, 8) if harmonics > 1 else 1, self.values, self.fit.cycles
        )
        return self.fitter.at(self.fit.cycles, harmonics, self.envelope.deviation_at(self.position))

    @cached_property
    def power(self) -> float:
        fundamental = float(np.mean(self.envelope.size**2)) / 2
        return max(self.fit.power, self.tracked.power, fundamental, self.repeating_power)

    @property
    def is_clear(self) -> bool:
        return self.evidence > _CLEAR


def search(
    position: Floats,
    values: Floats,
    least_power: float,
    band: Band = _ANY,
    least_unless_a_line: float = 0.0,
    is_given: bool = False,
) -> tuple[Finding | None, float]:
    """Return the finding, and the largest power among slower candidates that were turned down.

    If the band `is_given` beforehand, noise has had fewer chances, and less evidence will do.
    """
    refused: list[Candidate] = []
    spectrum = Periodogram(even := on_even_times(position, values))
    candidates = [
        candidate
        for candidate in propose(even, spectrum, band.widened(0.5) if is_given else band)
        if candidate.power >= least_power
        if candidate.power >= least_unless_a_line or spectrum.has_line_at(candidate.cycles)
    ]
    narrowing = np.clip(even.size / 2 / (band.high - band.low + 2), 1, _MOST_NARROWING)
    credit = 2 * math.log(narrowing) * is_given
    for candidate in candidates[:_MOST_TRIED]:
        comb = _comb(position, values, candidate.cycles)
        if is_given and comb.cycles > 1.5 * candidate.cycles and comb.cycles > band.high:
            # In noise, a chance line at a multiple can draw the comb away from a faint rhythm.
            comb = Comb(candidate.cycles, 1)
        if comb.cycles > band.high + 0.5 * is_given:
            # A lone line is hum, which can mislead. Many are what a fit left of its waveform.
            refused += [candidate] * (comb.harmonics == 1)
            continue
        found = _examine(position, values, spectrum, candidate, comb, credit)
        if found and (found.fit.cycles in band or not is_given):
            slower = [other.power for other in refused if other.cycles < 0.8 * found.fit.cycles]
            return found, max(slower, default=0.0)
        refused.append(candidate)
    return None, max((candidate.power for candidate in refused), default=0.0)


def where_present(found: Finding) -> Finding:
    """Return the finding, fitted again where it is if it fills little of the record."""
    envelope, fit = found.envelope, found.fit
    if envelope.cycles_present > _MOSTLY_ABSENT * fit.cycles:
        return found
    size = np.interp(found.position, envelope.position, envelope.size)
    weights = (size / size.max()) ** 2 / (0.2 + size / size.max()) + 1e-4
    fitter = DriftingFit(found.position, found.values, fit.cycles, weights)
    return replace(found, fitter=fitter, fit=fitter.near(fit.cycles, len(fit.amplitudes)))


def fitted(position: Floats, values: Floats, comb: Comb) -> Finding:
    """Return the fit of the comb's harmonics, with its evidence not yet weighed."""
    position, values = in_bins(position, values, round(_SAMPLES_PER_PERIOD * comb.cycles))
    fitter = DriftingFit(position, values, comb.cycles, _taper(position, comb.cycles))
    fit = fitter.near(comb.cycles, _affordable(comb.harmonics, values, comb.cycles))
    return Finding(position, values, fitter, fit)


def fitted_near(position: Floats, values: Floats, cycles: float) -> Finding:
    """Return the fit of a fundamental that is known roughly, with the harmonics that it shows."""
    comb = _comb(position, values, cycles)
    return fitted(
        position, values, Comb(cycles, comb.harmonics if comb.cycles < 1.5 * cycles else 1)
    )


def _affordable(harmonics: int, values: Floats, cycles: float) -> int:
    resolved = int(0.48 * len(values) / cycles)
    return max(min(harmonics, resolved, _MOST_HARMONICS, _LARGEST_DESIGN // len(values)), 1)


def _examine(
    position: Floats,
    values: Floats,
    spectrum: Periodogram,
    candidate: Candidate,
    comb: Comb,
    credit: float,
) -> Finding | None:
    """Return the candidate's fit, or None if noise or drift can explain it."""
    if comb.cycles < FEWEST_FITTED - 0.2:
        return None
    found = fitted(position, values, comb)
    cycles = found.fit.cycles
    if cycles < FEWEST_FITTED or not found.fit.power:
        return None
    # Bridged gaps hold no evidence.
    observed = np.minimum(np.diff(found.position), 0.5 / cycles).sum()
    found.evidence = _evidence_of_line(found, spectrum)
    if found.evidence < CERTAIN:
        found.evidence = max(found.evidence, observed * _evidence_for(found, candidate))
    found.evidence += credit
    if found.evidence < _LIKELY or found.envelope.cycles_present < _FEWEST_PRESENT:
        return None
    if _is_ringing(found):
        return None
    if abs(math.log(candidate.cycles / cycles)) < 0.1:
        found.repeating_power = candidate.power
    faint = found.power < _FAINT * found.fitter.detrended.var()
    return None if faint and found.evidence < _FOR_FAINT else found


def _is_ringing(found: Finding) -> bool:
    """Return whether the finding is a spline's misfit to drift, which goes when the knots move."""
    fit, position = found.fit, found.position
    # A spline with many knots misses a drift by very little.
    if fit.power > _CLEAR_OF_RINGING * min(1, 30 / fit.cycles) * found.values.var():
        return False
    more = 1 + int(fit.cycles / 5) + (fit.cycles < 3)
    fitter = DriftingFit(position, found.values, fit.cycles, _taper(position, fit.cycles), more)
    change = fitter.at(fit.cycles, len(fit.amplitudes)).amplitudes - fit.amplitudes
    return bool(np.linalg.norm(change) > 0.5 * np.linalg.norm(fit.amplitudes))


def _evidence_of_line(found: Finding, spectrum: Periodogram) -> float:
    fit = found.fit
    for cycles, power in spectrum.tallest(fit.cycles - 0.75, fit.cycles + 0.75, 1):
        if abs(fit.amplitudes[0]) ** 2 / 2 > power / 4:  # or else drift or a gap made the line
            return spectrum.line_evidence(cycles, power) + _LINE_ALLOWANCE
    return -math.inf


def _evidence_for(found: Finding, candidate: Candidate) -> float:
    def squares(values: Floats) -> Floats:
        return evidence.dct_power(on_even_times(found.position, values))

    fit, before = found.fit, squares(found.fitter.detrended)
    orders = range(1, len(fit.amplitudes) + 1)
    best = evidence.of_waveform(before, squares(fit.residual), fit.cycles, orders)
    # Smoothed noise has faint side lobes, which rise from below as a wandering rhythm does.
    if (
        best < _CLEAR
        and found.fitter.detrended.var()
        > _LEAST_HUMP * np.diff(found.values[:: max(int(len(found.values) / fit.cycles), 1)]).var()
    ):
        best = max(
            best, *(evidence.of_hump(before, centre) for centre in (fit.cycles, candidate.cycles))
        )
    if best < _CLEAR and len(orders) > 1 and found.envelope.cycles_present > _EVEN * fit.cycles:
        # The phase was taken from the fundamental, so only the harmonics can confirm it.
        orders = range(2, len(found.tracked.amplitudes) + 1)
        tracked = evidence.of_waveform(before, squares(found.tracked.residual), fit.cycles, orders)
        # A few spikes can be regular by chance.
        best = max(best, min(tracked, 4 * fit.cycles))
    return best


def _comb(position: Floats, values: Floats, cycles: float) -> Comb:
    position, values = in_bins(position, values, round(_SAMPLES_PER_PERIOD * cycles))
    drift = unweighted_drift(position, pieces_for(cycles, len(values)))
    return fit_comb(on_even_times(position, drift.removed_from(values)), cycles)


def _taper(position: Floats, cycles: float) -> Floats:
    """Return Hann weights, which keep the baseline's loose ends from pulling the frequency.

    A record of few cycles cannot spare its ends, and gets flatter ones.
    """
    floor = np.clip(1 - (cycles - 3) / 3, 0, 1)
    return floor + (1 - floor) * np.sin(np.pi * (0.02 + 0.96 * position)) ** 2
