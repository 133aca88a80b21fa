"""The linear theory of a population, in the paper's form and in full."""

import numpy as np
from numpy.typing import ArrayLike

from slsweep.arrays import Complexes, Floats
from slsweep.dynamics.distributions import Distribution, Normal
from slsweep.dynamics.models import DEFAULT_MODEL, find_model
from slsweep.dynamics.models.base import Model, Modes, Oscillator
from slsweep.dynamics.theory.linear import Threshold, bare_response, find_threshold, select
from slsweep.errors import InputError


class Theory:
    """What N → ∞ and h → 0 predict. The defaults are the paper's settings.

    `full=False` gives the paper's form, which leaves out the counter-rotating terms. Arguments
    broadcast as in NumPy.

    >>> round(Theory(Normal(mu=5, sigma=0.3), alpha=1).K_d, 5)
    0.42853
    """

    def __init__(
        self,
        distribution: Distribution | None = None,
        model: str = DEFAULT_MODEL,
        **parameters: float,
    ) -> None:
        self.distribution = distribution or Normal()
        self._model = find_model(model)
        self._model.require_parameters(parameters)
        self._oscillator = self._model.oscillator(parameters)

    def _modes(self, full: bool, phase: bool = True, amplitude: bool = True) -> Modes:
        modes = self._oscillator.modes()
        is_phase = (modes.damping == 0) & (modes.relative_damping == 0)
        return select(modes, (full | (modes.harmonic >= 0)) & np.where(is_phase, phase, amplitude))

    def g(self, omega: ArrayLike) -> Floats:
        return self.distribution.density(omega)

    def hilbert(self, omega: ArrayLike) -> Floats:
        """H[g]."""
        return self.distribution.hilbert(omega)

    def J0(self, omega: ArrayLike) -> Floats:
        """The amplitude's share of Re χ0: α ∫ g / (4α² + Δ²) for Stuart-Landau oscillators."""
        return (self.chi0(omega, full=False) - self.chi0_phase(omega, full=False)).real

    def J1(self, omega: ArrayLike) -> Floats:
        """The amplitude's share of Im χ0: ½ ∫ Δ g / (4α² + Δ²) for Stuart-Landau oscillators."""
        return (self.chi0(omega, full=False) - self.chi0_phase(omega, full=False)).imag

    def chi0(self, omega: ArrayLike, *, full: bool = True) -> Complexes:
        """χ of the uncoupled population."""
        return bare_response(self._modes(full), self.distribution.stieltjes_above, omega)

    def chi0_phase(self, omega: ArrayLike, *, full: bool = True) -> Complexes:
        """The phases' share of χ0."""
        modes = self._modes(full, amplitude=False)
        return bare_response(modes, self.distribution.stieltjes_above, omega)

    def chi(self, omega: ArrayLike, K: ArrayLike, *, full: bool = True) -> Complexes:
        """χ = χ_c + iχ_s = χ0 / (1 − Kχ0). It has a meaning below the threshold only."""
        bare = self.chi0(omega, full=full)
        return bare / (1 - np.asarray(K, dtype=float) * bare)

    def r1max(self, omega: ArrayLike, K: ArrayLike, h: ArrayLike, *, full: bool = True) -> Floats:
        """The deviation of a Stuart-Landau probe whose frequency is the force's."""
        if not self._model.has_amplitude_law:
            raise InputError(f"there is no formula for r1max in the {self._model.name} model.")
        (alpha,) = self._oscillator.constants
        drive = np.asarray(h) * np.abs(1 + np.asarray(K) * self.chi(omega, K, full=full))
        return drive / (2 * alpha) * (1 + full * alpha**2 / (alpha**2 + np.square(omega)))

    def threshold(self, *, full: bool = True) -> Threshold:
        """Where the population synchronizes spontaneously."""
        return find_threshold(self._modes(full), self.distribution)

    @property
    def K_d(self) -> float:
        """The threshold in the paper's form: 1/χ0(μ) for a symmetric g with one peak."""
        return self.threshold(full=False).K

    @property
    def K_c(self) -> float:
        """The threshold of the phases alone: 2/(π g(μ)) for a symmetric g with one peak."""
        return find_threshold(self._modes(False, amplitude=False), self.distribution).K


class TheoryOfOscillator(Theory):
    """For a model that has been found already, such as one that a store describes."""

    def __init__(self, distribution: Distribution, model: Model, oscillator: Oscillator) -> None:
        self.distribution, self._model, self._oscillator = distribution, model, oscillator
