"""Least squares for a sinusoid that rides on a slowly drifting baseline."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import cho_solve_banded, cholesky_banded

from slsweep.arrays import Complexes, Floats

_DEGREE = 3
# A spline with knots this far apart follows drift but cannot follow the oscillation.
_PERIODS_PER_KNOT = 1.5
_MIN_SAMPLES_PER_KNOT = 8
_MAX_NOISE_BLOCKS = 24


@dataclass(frozen=True, eq=False)
class Sinusoid:
    """values ≈ baseline + Re(amplitude e^{-iωt})."""

    omega: float
    amplitude: complex
    residual: Floats
    misfit: float  # the weighted sum of squared residuals


class DriftingFit:
    """Fits of one signal near one frequency, each jointly with a cubic spline baseline.

    Subtracting a smoothed copy first would take some of the oscillation with it; the joint fit
    does not. The spline's equations are banded, so a fit takes linear time.
    """

    def __init__(self, times: Floats, values: Floats, omega: float, weights: Floats) -> None:
        self._times = times
        self._weights = weights
        self._position = (times - times[0]) / (times[-1] - times[0])
        self._cycles = omega * (times[-1] - times[0]) / (2 * np.pi)
        pieces = max(
            1, int(min(self._cycles / _PERIODS_PER_KNOT, len(times) / _MIN_SAMPLES_PER_KNOT))
        )
        knots = np.arange(-_DEGREE, pieces + _DEGREE + 1) / pieces
        # `extrapolate` only skips a slow bounds check: the positions lie within the knots.
        self._basis = BSpline.design_matrix(self._position, knots, _DEGREE, extrapolate=True)
        gram = self._basis.T @ self._basis.multiply(weights[:, None]).tocsr()
        bands = np.array([np.pad(gram.diagonal(k), (0, k)) for k in range(_DEGREE + 1)])
        bands[0] += 1e-13 * bands[0].max()  # pieces inside a gap have no data
        self._factor = cholesky_banded(bands, lower=True)
        self._detrended = self._detrend(values - values.mean())

    def at(self, omega: float) -> Sinusoid:
        angle = omega * self._times
        waves = np.array([self._detrend(np.cos(angle)), self._detrend(np.sin(angle))])
        weighted = waves * self._weights
        parts = np.linalg.lstsq(weighted @ waves.T, weighted @ self._detrended, rcond=1e-10)[0]
        residual = self._detrended - parts @ waves
        return Sinusoid(omega, complex(*parts), residual, float(self._weights @ residual**2))

    def without_baseline(self, fit: Sinusoid) -> Floats:
        return fit.residual + (fit.amplitude * np.exp(-1j * fit.omega * self._times)).real

    def stderrs(self, fit: Sinusoid, *, omega_is_fitted: bool) -> Floats:
        """Standard errors along the amplitude, across it and, if it was fitted, of omega."""
        wave = np.exp(1j * (fit.omega * self._times - np.angle(fit.amplitude)))
        slopes = [wave.real, wave.imag]
        if omega_is_fitted:
            slopes.append((self._position - 0.5) * wave.imag)
        jacobian = np.array([self._detrend(slope) for slope in slopes])
        weighted = jacobian * self._weights
        inverse = np.linalg.pinv(weighted @ jacobian.T)
        spread = np.diag(inverse @ (weighted @ weighted.T) @ inverse)
        errors = np.sqrt(self._noise_power(fit.residual * wave) * spread)
        if omega_is_fitted:
            errors[2] /= abs(fit.amplitude) * (self._times[-1] - self._times[0])
        return errors

    def _noise_power(self, demodulated: Complexes) -> float:
        """The variance of white noise as strong as the residual is near the fitted frequency.

        Block sums count correlated noise and a wandering amplitude or phase; the plain
        variance of the residual would not.
        """
        blocks = int(np.clip(self._cycles, 3, _MAX_NOISE_BLOCKS))
        starts = np.arange(blocks) * len(demodulated) // blocks
        sums = np.add.reduceat(self._weights * demodulated, starts)
        shares = np.add.reduceat(self._weights**2, starts)
        # The fit has taken up about one and a half of the blocks that carry weight.
        kept = max(1 - 1.5 * np.sum(shares**2) / shares.sum() ** 2, 0.25)
        return float(np.sum(np.abs(sums) ** 2) / shares.sum() / kept)

    def _detrend(self, values: Floats) -> Floats:
        moments = self._basis.T @ (self._weights * values)
        return values - self._basis @ cho_solve_banded((self._factor, True), moments)
