"""The numbers that summarise a forced record and a free record."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slsweep.arrays import Complexes, Floats
from slsweep.measure.harmonic import PIECES, Harmonic, HarmonicFitter
from slsweep.measure.noise import white_noise_sd
from slsweep.measure.peaks import find_cycles, maxima
from slsweep.measure.record import Record


@dataclass(frozen=True)
class ForcedResponse:
    """`slsweep.protocols.probing` describes each field."""

    chi_c: float
    chi_s: float
    chi_stderr: float
    chi_drift: float
    xbar_rest: float
    r1max: float
    r1max_stderr: float
    probe_c: float
    probe_s: float
    probe_stderr: float
    probe_coherence: float


@dataclass(frozen=True)
class FreeRhythm:
    omega_p_obs: float
    omega_p_stderr: float
    alpha_obs: float
    alpha_stderr: float
    xbar_free_rest: float


def measure_forced(record: Record, peak_x: float) -> ForcedResponse:
    """Return χ and the probe's response. `peak_x` is the probe's largest x without the force."""
    window, force = record.window, record.force
    fitter = HarmonicFitter(record.times[window], force.omega, force.phase)
    mean, probe = fitter.fit(record.xbar[window]), fitter.fit(record.x_probe[window])
    _, heights = maxima(record.x_probe, window)
    return ForcedResponse(
        chi_c=mean.amplitude.real / force.h,
        chi_s=mean.amplitude.imag / force.h,
        chi_stderr=mean.stderr / force.h,
        chi_drift=_drift(mean.pieces) / force.h,
        xbar_rest=_beyond_noise(mean.residual_rms, record),
        r1max=float(heights.max() - peak_x),
        r1max_stderr=_sd(heights),
        probe_c=probe.amplitude.real,
        probe_s=probe.amplitude.imag,
        probe_stderr=_unexplained_stderr(probe, mean),
        probe_coherence=abs(probe.amplitude) / max(float(_mean(np.abs(probe.pieces))), 1e-300),
    )


def measure_free(record: Record, cycle: Floats | None = None) -> FreeRhythm:
    """Return the unforced probe's frequency and squared radius, and what is left of x̄."""
    window = record.window
    cycles = find_cycles(record.times[window], record.x_probe[window], cycle)
    return FreeRhythm(
        omega_p_obs=cycles.omega,
        omega_p_stderr=cycles.omega_stderr,
        alpha_obs=cycles.radius**2,
        alpha_stderr=2 * cycles.radius * cycles.radius_stderr,
        xbar_free_rest=_beyond_noise(float(record.xbar[window].std()), record),
    )


def _beyond_noise(rms: float, record: Record) -> float:
    """Return the part of an RMS value of x̄ that white noise does not account for."""
    return max(rms**2 - white_noise_sd(record.xbar[record.window]) ** 2, 0.0) ** 0.5


def _mean(values: NDArray[Any]) -> Any:
    """Return the mean. ndarray.mean and .std cost more than the rest of a tiny measurement."""
    return values.sum() / values.size


def _sd(values: NDArray[Any]) -> float:
    swing = values - _mean(values)
    return float(np.vdot(swing, swing).real / swing.size) ** 0.5


def _drift(pieces: Complexes) -> float:
    """Return the change between the window's halves, beyond the later half's scatter."""
    early, late = pieces[: pieces.size // 2], pieces[pieces.size // 2 :]
    return max(float(abs(_mean(early) - _mean(late))) - 2 * _sd(late), 0.0)


def _unexplained_stderr(probe: Harmonic, mean: Harmonic) -> float:
    """Return the standard error of the probe's modulus, without the part that follows x̄.

    A fluctuation of x̄ moves χ and the probe together, and so cancels in an estimate of K.
    """
    if probe.pieces.size < PIECES // 2:
        return probe.stderr
    modulus, swing = np.abs(probe.pieces), mean.pieces - mean.amplitude
    causes = np.array([np.ones(swing.size), swing.real, swing.imag]).T
    rest = modulus - causes @ np.linalg.lstsq(causes, modulus)[0]
    return float(np.sqrt(rest @ rest / (rest.size - 3) / rest.size))
