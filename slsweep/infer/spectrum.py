"""What the methods for g are given, and what they return."""

from dataclasses import dataclass

import numpy as np

from slsweep.arrays import Complexes, Floats
from slsweep.models.base import Oscillator


@dataclass(frozen=True)
class Spectrum:
    """χ measured at ascending frequencies, all finite."""

    omega: Floats
    chi: Complexes
    chi_stderr: Floats
    h: Floats
    # With its measured or known parameters; its frequency distribution is not part of it.
    oscillator: Oscillator
    # How many frequencies were drawn at random from g; infinite for none, or an unknown number.
    draws: float = np.inf
    # True if g reaches beyond `omega`, so that it cannot be normalised there.
    cut_off: bool = False

    def bare(self, K: float) -> Complexes:
        """χ0 = χ / (1 + Kχ): the response to the total drive. Its real part is the paper's φ_c."""
        return self.chi / (1 + K * self.chi)


@dataclass(frozen=True)
class Density:
    """g at the spectrum's frequencies."""

    g: Floats
    # Where the method has an error model: the standard error of g, and the χ0 that g implies.
    stderr: Floats | None = None
    bare: Complexes | None = None


def trapezoid_weights(nodes: Floats) -> Floats:
    return np.diff(np.concatenate([nodes[:1], (nodes[1:] + nodes[:-1]) / 2, nodes[-1:]]))
