"""The `finite-force` g: each frequency's kernel is taken at the drive that it really felt."""

import numpy as np

from slsweep.arrays import Complexes, Floats
from slsweep.dynamics.theory.finite_force import tent_responses
from slsweep.infer.g_regularised import Inversion, invert
from slsweep.infer.spectrum import Density, Spectrum


def infer_g(spectrum: Spectrum, K: float, K_stderr: float = 0.0) -> Density:
    return fit(spectrum, K, K_stderr).density


def fit(spectrum: Spectrum, K: float, K_stderr: float = 0.0) -> Inversion:
    return invert(spectrum, K, K_stderr, lambda rows, nodes: kernel(rows, nodes, K))


def kernel(spectrum: Spectrum, nodes: Floats, K: float) -> Complexes:
    drive = spectrum.h * np.abs(spectrum.gain(K))
    return tent_responses(spectrum.omega, drive, nodes, spectrum.oscillator.constants[0])
