"""The `linear` g of Stuart-Landau oscillators: the paper's integral equation

    (π/2) g(ν) + ∫ α g(ω) dω / (4α² + (ν − ω)²) = φ_c(ν),

solved on the measured window. A periodic transform would wrap the kernel's long tails around.
"""

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, gmres

from slsweep.arrays import Floats
from slsweep.dynamics.theory.tents import trapezoid_weights
from slsweep.infer.spectrum import Density, Spectrum

# The kernel is smooth, so it is applied on an even lattice, where it is a Toeplitz matrix and an
# FFT does the work for any grid. This spacing, in units of α, costs 3e-8 of g.
_LATTICE_SPACING = 5e-4
_LARGEST_LATTICE = 1 << 21


def infer_g(spectrum: Spectrum, K: float, K_stderr: float = 0.0) -> Density:
    alpha = spectrum.oscillator.constants[0]
    return Density(solve_convolution(spectrum.omega, spectrum.bare(K).real, alpha))


def solve_convolution(omega: Floats, phi: Floats, alpha: float) -> Floats:
    cells = int(np.clip(np.ptp(omega) / (_LATTICE_SPACING * alpha), 8, _LARGEST_LATTICE))
    lattice, spacing = np.linspace(omega[0], omega[-1], cells + 1, retstep=True)
    cell = np.minimum(((omega - omega[0]) / spacing).astype(int), cells - 1)
    upper_share = (omega - lattice[cell]) / spacing
    weights = trapezoid_weights(omega)
    padded = fft.next_fast_len(2 * cells + 1, real=True)
    lags = spacing * np.minimum(np.arange(padded), padded - np.arange(padded))
    kernel = fft.rfft(alpha / (4 * alpha**2 + lags**2))

    def apply(g: Floats) -> Floats:
        mass = np.bincount(cell, weights * g * (1 - upper_share), padded)
        mass += np.bincount(cell + 1, weights * g * upper_share, padded)
        smoothed = fft.irfft(kernel * fft.rfft(mass), padded)
        return np.pi / 2 * g + smoothed[cell] * (1 - upper_share) + smoothed[cell + 1] * upper_share

    # The eigenvalues lie between π/2 and π, so a dozen iterations suffice.
    return gmres(
        LinearOperator((omega.size,) * 2, apply, dtype=float), phi, rtol=1e-11, maxiter=20
    )[0]
