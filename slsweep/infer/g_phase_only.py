"""g from the phase response alone. For Stuart-Landau it is the paper's counter-example."""

import numpy as np

from slsweep.infer.spectrum import Density, Spectrum


def infer_g(spectrum: Spectrum, K: float, K_stderr: float = 0.0) -> Density:
    return Density(2 / np.pi * spectrum.bare(K).real)
