"""A rhythm's amplitude and phase over time, by demodulation at its fundamental."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from slsweep.arrays import Complexes, Floats
from slsweep.measure.rhythm.fit import Waveform

_BINS_PER_CYCLE = 8
_FADED, _LEAST_WANDER = 0.08, 0.0003
# Ratios of amplitudes: within a window of `_NEARBY` periods, and over the whole record.
_QUICK, _NEARBY, _WIDE = 1.7, 4, 3.0
# Of a Gaussian, in periods. The narrowest passes under 1 % of the drift and the second harmonic.
_WIDTHS = (0.5, 0.8, 1.4, 2.5)


@dataclass(frozen=True, eq=False)
class Envelope:
    """The fundamental is Re(values e^{2πi cycles position}), and `noise` is the error of that."""

    cycles: float
    position: Floats
    values: Complexes
    noise: Floats

    @property
    def size(self) -> Floats:
        """Return the amplitude at each position, or zero in a gap."""
        return np.where(np.isfinite(self.noise), np.abs(self.values), 0.0)

    @property
    def typical_size(self) -> float:
        """Return the mean amplitude, weighted by power so that silent stretches do not count."""
        return float(np.sum(self.size**3) / np.sum(self.size**2))

    @property
    def cycles_present(self) -> float:
        """Return the number of cycles that hold the power, from its participation ratio.

        A step or a bump rings for about two cycles, however long the record is.
        """
        return float(self.cycles * self.size.mean() ** 2 / np.mean(self.size**2))

    @property
    def coherence(self) -> float:
        """Return the mean resultant length of the phase: 1 if it is steady, less if it wanders."""
        weights = self.size * np.sin(np.pi * self.position) ** 2
        return float(abs(weights @ self.values) / (weights @ self.size))

    @property
    def wanders_beyond_noise(self) -> bool:
        """Return whether the phase wanders further than noise would make it.

        Noise of any colour shakes the amplitude as much as the phase. Damping is smooth.
        """
        position, size = self.position[self.size > 0], self.size[self.size > 0]
        amplitude_variance = np.var(size - np.polyval(np.polyfit(position, size, 2), position))
        by_noise = max(np.median(self.noise) ** 2, 2 * amplitude_variance) / np.mean(size**2)
        return bool(1 - self.coherence > _LEAST_WANDER + by_noise)

    @property
    def is_uneven(self) -> bool:
        """Return whether the amplitude changes more quickly or widely than noise would make it."""
        size, noise = (row[self.size > 0] for row in (self.size, self.noise))
        noise = noise * np.sqrt(np.log(self.cycles))  # its extremes grow with the record
        least, most = size - noise, size + noise
        nearby = maximum_filter1d(least, round(_NEARBY * self.size.size / self.cycles))
        return bool(np.any(nearby > _QUICK * most) or least.max() > _WIDE * most.min())

    def at(self, position: Floats) -> Floats:
        slow = np.interp(position, self.position, self.values)
        return (slow * np.exp(2j * np.pi * self.cycles * position)).real

    def deviation_at(self, position: Floats) -> Floats:
        """Return the phase, less its steady advance."""
        return np.interp(position, self.position, np.unwrap(np.angle(self.values)))

    def phase(self) -> Floats:
        """Return the unwrapped phase, or NaN where the rhythm is lost in noise or in a gap."""
        angle = self.deviation_at(self.position) + 2 * np.pi * self.cycles * self.position
        # Drift leaves more than the white noise does, so a rhythm that has faded counts as lost.
        least = np.maximum(2 * self.noise, _FADED * self.typical_size)
        return np.where(self.size > least, angle, np.nan)

    def mean_cycles(self) -> tuple[float, float]:
        """Return the mean rate of the phase where the rhythm is strong, and its standard error."""
        size = self.size
        weights = np.clip(size / np.maximum(0.4 * self.typical_size, 6 * self.noise), 1e-3, 1) ** 4
        weights = np.minimum(weights[1:], weights[:-1])
        advances = np.angle(self.values[1:] * self.values[:-1].conj())
        rates = advances / (2 * np.pi * np.diff(self.position))
        mean = np.average(rates, weights=weights)
        blocks = int(np.clip(self.cycles / 2.5, 3, 24))
        sums = np.add.reduceat(weights * (rates - mean), np.arange(blocks) * rates.size // blocks)
        stderr = np.sqrt(sums @ sums * blocks / (blocks - 1)) / weights.sum()
        return float(self.cycles + mean), float(stderr)


def demodulate(
    position: Floats, values: Floats, cycles: float, width: float
) -> tuple[Floats, Complexes]:
    """Return even positions and the complex amplitude there, by complex demodulation with a
    Gaussian whose standard deviation is `width` of the record."""
    bins = min(round(_BINS_PER_CYCLE / width), len(position) - 1)
    sums = _binned(position, values, cycles, bins)
    real, imaginary, density = gaussian_filter1d(sums, width * bins, mode="constant")
    return np.linspace(0, 1, bins + 1), (real + 1j * imaginary) / (density + 1e-9)


def _binned(position: Floats, values: Floats, cycles: float, bins: int) -> Floats:
    """Return three rows of sums over bins: of both parts of the shifted signal, and of samples."""
    index = np.rint(position * bins).astype(int)
    shifted = 2 * values * np.exp(-2j * np.pi * cycles * position)
    parts = (shifted.real, shifted.imag, None)
    return np.array([np.bincount(index, part, bins + 1) for part in parts], float)


def envelope_of(position: Floats, fit: Waveform, noise_sd: float) -> Envelope:
    """Return the fit's fundamental plus what complex demodulation of its residual adds.

    Mallows's Cp chooses how far that is smoothed.
    """
    bins = min(round(_BINS_PER_CYCLE * fit.cycles), len(position) - 1)
    binned = _binned(position, fit.residual, fit.cycles, bins)
    sums, counts = binned[:2], binned[2]
    tried = []
    for periods in _WIDTHS:
        width = periods * bins / fit.cycles
        smooth = gaussian_filter1d(binned, width, mode="constant")
        density = smooth[2] + 1e-9
        change = smooth[:2] / density
        # What the change takes off the residual, against its degrees of freedom.
        gain = np.sum(change * sums) - 0.5 * np.sum(change**2 * counts)
        freedom = 2 * fit.cycles / (periods * np.sqrt(2 * np.pi))
        tried.append((2.5 * noise_sd**2 * freedom - gain, width, change, density))
        if len(tried) > 1 and tried[-1][0] > tried[-2][0]:
            break
    _, width, change, density = min(tried, key=lambda trial: trial[0])
    noise = noise_sd / np.sqrt(np.sqrt(np.pi) * width * density)
    in_gap = density < 0.2 * np.median(density[counts > 0])
    values = fit.amplitudes[0].conjugate() + change[0] + 1j * change[1]
    return Envelope(
        fit.cycles, np.linspace(0, 1, bins + 1), values, np.where(in_gap, np.inf, noise)
    )
