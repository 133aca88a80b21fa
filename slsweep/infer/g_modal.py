"""The `linear` g of any model: inverting the kernel that its response curves give."""

import numpy as np

from slsweep.arrays import Complexes, Floats
from slsweep.dynamics.theory.linear import bare_response
from slsweep.dynamics.theory.tents import tent_integrals
from slsweep.infer.g_regularised import invert
from slsweep.infer.spectrum import Density, Spectrum


def infer_g(spectrum: Spectrum, K: float, K_stderr: float = 0.0) -> Density:
    return invert(spectrum, K, K_stderr, _kernel).density


def _kernel(spectrum: Spectrum, nodes: Floats) -> Complexes:
    def tent_transforms(z: Complexes) -> Complexes:
        def twice_integrated(omega: Floats) -> Complexes:
            offset = z[..., None] - omega
            return offset * np.log(np.where(offset == 0, 1, offset))

        return tent_integrals(twice_integrated, nodes)

    return bare_response(spectrum.oscillator.modes(), tent_transforms, spectrum.omega)
