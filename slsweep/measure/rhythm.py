"""The frequency, amplitude and forced response of a recorded signal whose baseline drifts.

Times ascend and values have no gaps, but the sampling may be uneven.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from slsweep.arrays import Floats
from slsweep.measure.harmonic import fit_harmonic
from slsweep.measure.rhythm_fit import DriftingFit
from slsweep.measure.rhythm_spectrum import MIN_CYCLES, Peak, find_peaks

MIN_SAMPLES = 24

_MAX_PEAKS_TRIED = 8
_SEARCH_CYCLES = 0.75  # how far from a spectral peak its fitted frequency may lie
_ROUNDING = 1e-12  # of the values' size
_NEGLIGIBLE = 1e-6  # of their range


@dataclass(frozen=True)
class Rhythm:
    """The dominant oscillation. If there is none, the numbers are NaN and `warning` says why."""

    omega: float = math.nan
    omega_stderr: float = math.nan
    amplitude: float = math.nan
    amplitude_stderr: float = math.nan
    warning: str | None = None

    @property
    def found(self) -> bool:
        return not math.isnan(self.omega)

    @property
    def frequency(self) -> float:
        """Cycles per unit of time."""
        return self.omega / math.tau

    @property
    def period(self) -> float:
        return math.tau / self.omega

    @property
    def period_stderr(self) -> float:
        return self.period * self.omega_stderr / self.omega


@dataclass(frozen=True)
class Response:
    """values ≈ baseline + Re(amplitude e^{-i(ωt + phase)}), or NaN and a `warning`."""

    amplitude: complex = complex(math.nan, math.nan)
    stderr: float = math.nan  # of each component
    warning: str | None = None


def measure_rhythm(times: Floats, values: Floats) -> Rhythm:
    """Take the tallest significant spectral peak and refine it by least squares."""
    if len(times) < MIN_SAMPLES:
        return Rhythm(warning=f"too short: {len(times)} samples, and {MIN_SAMPLES} are needed")
    rounding = _ROUNDING * np.abs(values).max()
    if np.ptp(values) <= rounding:
        return Rhythm(warning="constant")
    times = times - times[0]
    smallest = max(rounding, _NEGLIGIBLE * np.ptp(values))
    peaks = [peak for peak in find_peaks(times, values) if peak.amplitude > smallest]
    for peak in peaks[:_MAX_PEAKS_TRIED]:
        if rhythm := _refine(times, values, peak):
            return rhythm
    return Rhythm(
        warning=f"no oscillation of {MIN_CYCLES} or more cycles stands out from noise and drift"
    )


def response_at(times: Floats, values: Floats, omega: float, phase: float = 0.0) -> Response:
    """The component at a known frequency: χ = amplitude / h for a force 2h cos(ωt + phase)."""
    if len(times) < MIN_SAMPLES or omega * (times[-1] - times[0]) < (MIN_CYCLES - 0.5) * math.tau:
        return Response(
            warning=f"χ needs {MIN_SAMPLES} samples and {MIN_CYCLES} cycles of the force"
        )
    if omega * np.median(np.diff(times)) >= 0.9 * math.pi:
        return Response(
            warning="χ needs more than 2.2 samples a period of the force; "
            "check that omega_ex is in radians per unit of the time column"
        )
    fitter = DriftingFit(times, values, omega, np.ones_like(times))
    fit = fitter.at(omega)
    harmonic = fit_harmonic(times, fitter.without_baseline(fit), omega, phase)
    # The harmonic's own error does not know that the baseline came from the same data.
    stderr = math.sqrt(np.mean(fitter.stderrs(fit, omega_is_fitted=False) ** 2))
    return Response(harmonic.amplitude, stderr)


def _refine(times: Floats, values: Floats, peak: Peak) -> Rhythm | None:
    """The best sinusoid near `peak`, or None if drift or a gap made the peak."""
    per_cycle = math.tau / times[-1]
    # The taper keeps harmonics and the baseline's loose ends from pulling the frequency.
    weights = np.sin(math.pi * (0.02 + 0.96 * times / times[-1])) ** 2
    fitter = DriftingFit(times, values, peak.cycles * per_cycle, weights)
    shift = minimize_scalar(
        lambda shift: fitter.at((peak.cycles + shift) * per_cycle).misfit,
        bounds=(-_SEARCH_CYCLES, _SEARCH_CYCLES),
        options={"xatol": 1e-7},
    ).x
    fit = fitter.at((peak.cycles + shift) * per_cycle)
    if abs(shift) > 0.99 * _SEARCH_CYCLES or abs(fit.amplitude) < peak.amplitude / 2:
        return None
    amplitude_stderr, _, omega_stderr = fitter.stderrs(fit, omega_is_fitted=True)
    if abs(fit.amplitude) < amplitude_stderr:
        return None
    is_clear = peak.is_clear and abs(fit.amplitude) > 2 * amplitude_stderr
    return Rhythm(
        omega=float(fit.omega),
        omega_stderr=float(omega_stderr),
        amplitude=abs(fit.amplitude),
        amplitude_stderr=float(amplitude_stderr),
        warning=None if is_clear else "doubtful: the oscillation is faint or unsteady",
    )
