"""χ at many frequencies from one record."""

from dataclasses import dataclass

import numpy as np

from slsweep.arrays import Complexes, Floats
from slsweep.dynamics.forces import Multisine, project, synthesize
from slsweep.measure.spectrum import hann_spectrum

# Each in Fourier bins, to either side.
_NOISE_REACH, _FIT_REACH = 8, 4
_LEAST_FREE_BINS = 4
_SMOOTHED_LINES = 15
# Where the force has less than this share of its peak's power, χ is not measured.
_LEAST_POWER = 0.05
_STRIDE = 2


@dataclass(frozen=True)
class Responses:
    omega: Floats
    chi: Complexes
    # Of the real and of the imaginary part alike.
    stderr: Floats
    # The RMS value of x̄ apart from the response.
    residual_rms: float
    # Half the amplitude of a tone with the power that the force has around each frequency.
    h: Floats


def response_at_lines(times: Floats, xbar: Floats, force: Multisine) -> Responses:
    """Return χ at each line of the force, from one least-squares fit by conjugate gradients."""
    # Every worker imports this module, and few need these.
    from scipy.ndimage import uniform_filter1d
    from scipy.sparse.linalg import LinearOperator, cg

    omega, swing = np.array(force.lines), xbar - xbar.mean()

    def fitted(parts: Floats) -> Floats:
        return synthesize(omega, parts[:-1].copy().view(complex), times).real + parts[-1]

    def projected(values: Floats) -> Floats:
        return np.append(project(omega, values, times).view(float), values.sum())

    size = 2 * omega.size + 1
    normal = LinearOperator((size, size), lambda parts: projected(fitted(parts)), dtype=float)
    parts, _ = cg(normal, projected(swing), rtol=1e-9)
    chi, residual = (parts[:-1].view(complex) / force.amplitudes).conj(), swing - fitted(parts)

    bins = 2 * np.pi * np.fft.rfftfreq(times.size, times[1] - times[0])
    power = np.cumsum(np.abs(2 * np.fft.rfft(residual) / times.size) ** 2)
    edges = omega + np.array([[-1], [1]]) * (_NOISE_REACH + 0.5) * bins[1]
    low, high = np.clip(np.searchsorted(bins, edges) - 1, 0, None)
    free = high - low - np.subtract(*np.searchsorted(omega, edges)[::-1])
    variance = (power[high] - power[low]) / np.maximum(free, 1) / np.abs(force.amplitudes) ** 2
    if (free < _LEAST_FREE_BINS).any():
        # Lines that fill the bins leave no residual. But χ is smooth, and its noise is not.
        rough = np.pad(np.abs(np.diff(chi, 4)) ** 2 / 70, 2, mode="edge")
        rough = uniform_filter1d(rough, _SMOOTHED_LINES, mode="nearest")
        variance = np.where(free < _LEAST_FREE_BINS, rough, variance)
    return Responses(
        omega, chi, np.sqrt(np.abs(variance) / 2), float(residual.std()), np.abs(force.amplitudes)
    )


def response_to(
    interval: float, xbar: Floats, force: Floats, band: tuple[float, float]
) -> Responses:
    """Return χ for a force of any shape, wherever that has power within the `band`.

    This is the local polynomial method: around each frequency, χ and the leakage from the record's
    ends are fitted as polynomials.
    """
    from scipy.ndimage import uniform_filter1d

    omega = 2 * np.pi * np.fft.rfftfreq(xbar.size, interval)
    response, drive = np.fft.rfft(xbar), np.fft.rfft(force)
    offsets = np.arange(-_FIT_REACH, _FIT_REACH + 1)
    tapered = hann_spectrum(force - force.mean()) ** 2
    power = uniform_filter1d(tapered, 5) * ((omega > band[0]) & (omega < band[1]))
    strong = power > _LEAST_POWER * uniform_filter1d(power, 4 * offsets.size).max()
    centres = np.flatnonzero(strong[_FIT_REACH:-_FIT_REACH])[::_STRIDE] + _FIT_REACH
    near, powers = centres[:, None] + offsets, np.vander(offsets / _FIT_REACH, 3, increasing=True)
    leakage = np.broadcast_to(powers[:, :2] * np.sqrt(power.max()), (*near.shape, 2))
    design = np.concatenate([drive[near][..., None] * powers, leakage], axis=2)
    solver = np.linalg.pinv(design)
    fit = solver @ response[near][..., None]
    rest = np.abs(response[near] - (design @ fit)[..., 0]) ** 2
    noise = uniform_filter1d(rest.sum(axis=1) / (offsets.size - design.shape[2]), 5, mode="nearest")
    # Neighbours share their data, so each counts for less.
    variance = np.abs(noise) * np.sum(np.abs(solver[:, 0]) ** 2, axis=1) * _FIT_REACH / _STRIDE
    h = np.sqrt(_STRIDE * np.mean(np.abs(drive[near]) ** 2, axis=1)) / force.size
    return Responses(omega[centres], 2 * fit[:, 0, 0].conj(), 2 * np.sqrt(variance / 2), np.nan, h)
