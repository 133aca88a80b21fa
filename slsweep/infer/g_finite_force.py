"""The `finite-force` g: each frequency's kernel is taken at the drive that it really felt."""

import numpy as np

from slsweep.arrays import Complexes, Floats
from slsweep.dynamics.theory.finite_force import excess_integral, phase_response_twice_integrated
from slsweep.infer.g_regularised import Inversion, invert, tent_integrals
from slsweep.infer.spectrum import Density, Spectrum, trapezoid_weights


def infer_g(spectrum: Spectrum, K: float, K_stderr: float = 0.0) -> Density:
    return fit(spectrum, K, K_stderr).density


def fit(spectrum: Spectrum, K: float, K_stderr: float = 0.0) -> Inversion:
    return invert(spectrum, K, K_stderr, lambda rows, nodes: kernel(rows, nodes, K))


def kernel(spectrum: Spectrum, nodes: Floats, K: float) -> Complexes:
    (alpha,) = spectrum.oscillator.constants
    nu, omega = spectrum.omega[:, None], nodes[1:-1]
    # Half the width of the band of natural frequencies that the drive locks.
    locking = (spectrum.h * np.abs(1 + K * spectrum.chi) / np.sqrt(alpha))[:, None]
    phase = tent_integrals(lambda at: phase_response_twice_integrated(nu - at, locking), nodes)
    amplitude = 0.5j / (nu - omega + 2j * alpha)
    counter_rotating = 0.5j / (nu + omega) + 0.5j / (nu + omega + 2j * alpha)
    edges = (nodes[1:] + nodes[:-1]) / 2
    excess = -np.diff(excess_integral((nu - edges) / locking, locking[:, 0] / alpha))
    return phase + (amplitude + counter_rotating) * trapezoid_weights(nodes)[1:-1] + excess
