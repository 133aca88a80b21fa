"""What the simulator and the theory need from a distribution of natural frequencies."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from slsweep.arrays import Complexes, Floats
from slsweep.errors import InputError

# With sigma = 0 all frequencies are equal. Densities and transforms then take this width.
NARROWEST = 1e-7


class Distribution(ABC):
    """A density g(ω). Subclasses are frozen records, so that equal ones share cached work."""

    def __post_init__(self) -> None:
        if not getattr(self, "sigma", 1) >= 0 or not 0 <= getattr(self, "weight", 0) <= 1:
            raise InputError(f"{self}: sigma must be 0 or more, and a weight from 0 to 1.")

    @abstractmethod
    def density(self, omega: ArrayLike) -> Floats:
        """Return g(ω)."""

    @abstractmethod
    def quantile(self, share: ArrayLike) -> Floats:
        """Return the frequency below which `share` of the population lies, for 0 < share < 1."""

    @property
    def peak_frequencies(self) -> list[float]:
        """Return where the density has a maximum, if it can have several."""
        return []

    @abstractmethod
    def stieltjes_above(self, z: Complexes) -> Complexes:
        """Return `stieltjes` for Im z ≥ 0."""

    def stieltjes(self, z: ArrayLike) -> Complexes:
        """Return the Stieltjes transform S(z) = ∫ g(ω) dω / (z − ω).

        On the real axis it is the limit from above.
        """
        z = np.asarray(z, dtype=complex)
        above = self.stieltjes_above(z.real + 1j * np.abs(z.imag))
        return np.where(z.imag < 0, np.conj(above), above)

    def hilbert(self, omega: ArrayLike) -> Floats:
        """Return the Hilbert transform H[g](ω) = (1/π) PV ∫ g(ω′) dω′ / (ω − ω′)."""
        return self.stieltjes(omega).real / np.pi
