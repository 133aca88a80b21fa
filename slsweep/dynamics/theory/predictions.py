"""The theory of a population, in the paper's form and in full."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from slsweep.arrays import Booleans, Complexes, Floats
from slsweep.dynamics.coupling import Coupling
from slsweep.dynamics.distributions import Distribution, Normal
from slsweep.dynamics.models import DEFAULT_MODEL, find_model
from slsweep.dynamics.models.base import Model, Modes, Oscillator, is_text
from slsweep.dynamics.models.written_oscillator import DEFAULT_SPREAD
from slsweep.dynamics.theory import entrained
from slsweep.dynamics.theory.linear import Threshold, bare_response, find_threshold, select
from slsweep.dynamics.theory.phases import delayed_state, synchronized_branch
from slsweep.errors import InputError, suggest

_ROWS_AT_ONCE = 500


class Theory:
    """What N → ∞ predicts. The defaults are the paper's settings.

    In its methods, `omega` is an angular frequency, `K` the coupling and `h` the force's size, and
    they broadcast as in NumPy. `full=False` gives the paper's form, which leaves out the
    counter-rotating terms of coupling through x.

    Args:
        distribution: Of the natural frequencies, such as `Normal()`. For a model of equations the
            default is normal about the cycle's own frequency, with a width of 6 % of that.
        model: The name of a built-in or a bundled model, or the text of equations.
        **parameters: The model's, and `D`, `shear`, `coupling`, `lag` and `delay` as in a study.

    >>> round(Theory(Normal(mu=5, sigma=0.3), alpha=1).K_d, 5)
    0.42853
    """

    def __init__(
        self,
        distribution: Distribution | None = None,
        model: str = DEFAULT_MODEL,
        **parameters: float | str,
    ) -> None:
        found = find_model(model)
        numbers = ("D", "shear", "lag", "delay")
        defaults: dict[str, float | str] = {"coupling": "x", **dict.fromkeys(numbers, 0.0)}
        for name in defaults.keys() - found.parameters.keys():
            defaults[name] = parameters.pop(name, defaults[name])
        found.require_parameters(parameters)
        D, shear, lag, delay = (float(defaults[name]) for name in numbers)
        if (kind := str(defaults["coupling"]).lower()) not in found.couplings:
            raise InputError(
                f"the {found.label} model has no coupling {kind!r}. "
                f"{suggest(kind, found.couplings)}"
            )
        if D < 0 or (shear and "shear" not in found.options) or (lag and kind == "x"):
            raise InputError(
                "D must be 0 or more, only Stuart-Landau oscillators have a shear, and coupling "
                "through x has no lag."
            )
        oscillator = found.oscillator(
            {key: float(value) for key, value in parameters.items()}, shear=shear
        )
        if is_text(found.name) and not distribution:
            own = 1 / oscillator.constants[0]
            distribution = Normal(own, DEFAULT_SPREAD * own)
        self._adopt(distribution or Normal(), found, oscillator, Coupling(kind, lag), D, delay)

    def _adopt(
        self,
        distribution: Distribution,
        model: Model,
        oscillator: Oscillator,
        coupling: Coupling,
        D: float,
        delay: float,
    ) -> None:
        if coupling.kind == "diffusive-x":
            raise InputError('there is no theory of the coupling "diffusive-x".')
        if not 0 <= delay < np.inf:
            raise InputError(f"delay must be finite and 0 or more, not {delay:g}.")
        self.distribution, self._model, self._oscillator = distribution, model, oscillator
        self._coupling, self._D, self._delay = coupling, D, delay
        oscillator.modes(D)  # it raises if there is no theory

    def _modes(self, full: bool, amplitude: bool = True, K: float = 0.0) -> Modes:
        modes = self._oscillator.modes(self._D, K * self._coupling.self_factor)
        is_phase = (modes.damping.real == modes.damping.real.min()) & (modes.relative_damping == 0)
        both_ways = full and self._coupling.through_x
        return select(modes, (both_ways | (modes.harmonic >= 0)) & (is_phase | amplitude))

    def _phase_factor(self, omega: ArrayLike) -> Complexes | complex:
        """Return e^{i(lag + omega delay)}, the factor of χ in what an oscillator hears."""
        factor = self._coupling.lag_factor.conjugate()
        if not self._delay:
            return factor
        return factor * np.exp(1j * self._delay * np.asarray(omega, float))

    def g(self, omega: ArrayLike) -> Floats:
        """Return the density of the natural frequencies."""
        return self.distribution.density(omega)

    def hilbert(self, omega: ArrayLike) -> Floats:
        """Return the Hilbert transform H[g]."""
        return self.distribution.hilbert(omega)

    def J0(self, omega: ArrayLike) -> Floats:
        """Return the amplitude's share of Re χ0: α ∫ g / (4α² + Δ²) in Stuart-Landau's model."""
        return (self.chi0(omega, full=False) - self.chi0_phase(omega, full=False)).real

    def J1(self, omega: ArrayLike) -> Floats:
        """Return the amplitude's share of Im χ0: ½ ∫ Δ g / (4α² + Δ²) in Stuart-Landau's model."""
        return (self.chi0(omega, full=False) - self.chi0_phase(omega, full=False)).imag

    def chi0(self, omega: ArrayLike, *, full: bool = True) -> Complexes:
        """Return χ of the uncoupled population."""
        return bare_response(self._modes(full), self.distribution.stieltjes_above, omega)

    def chi0_phase(self, omega: ArrayLike, *, full: bool = True) -> Complexes:
        """Return the phases' share of χ0."""
        modes = self._modes(full, amplitude=False)
        return bare_response(modes, self.distribution.stieltjes_above, omega)

    def chi(
        self, omega: ArrayLike, K: ArrayLike, *, full: bool = True, h: ArrayLike | None = None
    ) -> Complexes:
        """Return χ = χ_c + iχ_s = χ0 / (1 − K e^{i(lag + omega delay)} χ0), below the threshold.

        With `h` it is χ at that force. Above the threshold that is the entrained state's, which
        the population takes only if the force is near and strong enough.
        """
        K = np.asarray(K, dtype=float)
        if h is None and not self._coupling.self_factor:
            bare = self.chi0(omega, full=full)
            return bare / (1 - K * self._phase_factor(omega) * bare)
        nu, K, force = np.broadcast_arrays(
            np.asarray(omega, float), K, np.asarray(0.0 if h is None else h, float)
        )
        if h is not None and not (force > 0).all():
            raise InputError("h must be above 0. Leave it out for the linear response.")
        chi = np.empty(nu.shape, complex)
        # The self term changes χ0 itself.
        for value in np.unique(K) if self._coupling.self_factor else [0.0]:
            where = np.flatnonzero(value == K) if self._coupling.self_factor else np.arange(K.size)
            for part in np.array_split(where, where.size // _ROWS_AT_ONCE + 1):
                at, gain = nu.flat[part], K.flat[part] * self._phase_factor(nu.flat[part])
                if h is None:
                    bare = bare_response(
                        self._modes(full, K=value), self.distribution.stieltjes_above, at
                    )
                    chi.flat[part] = bare / (1 - gain * bare)
                else:
                    response, radius = self._finite_response(full, value), self._oscillator.peak_x
                    chi.flat[part] = entrained.entrained_response(
                        response, at, gain, force.flat[part], radius
                    )
        return chi[()]

    def _finite_response(self, full: bool, K: float) -> entrained.BareResponse:
        oscillator, self_term = self._oscillator, K * self._coupling.self_factor
        alpha = oscillator.constants[0]
        if oscillator.phases_only:
            rotating = entrained.of_phases(self.distribution, alpha, self._D)
        elif (
            self._model.has_amplitude_law
            and not (self._D or oscillator.shear)
            and alpha > self_term.real
        ):
            rotating = entrained.of_stuart_landau(self.distribution, alpha - self_term.real)
        else:
            raise InputError(
                "there is a theory at a finite force for the Kuramoto model, and for Stuart-Landau "
                "oscillators that have a cycle, no noise and no shear."
            )
        modes = self._modes(full)
        counter = select(modes, modes.harmonic < 0)

        def bare(nu: Floats, drive: Floats) -> Complexes:
            # The counter-rotating half of the drive slows a phase: the Bloch-Siegert shift.
            slowed = counter.weight.size and oscillator.phases_only
            found = rotating(
                nu + self_term.imag + (drive**2 / (4 * alpha * nu) if slowed else 0), drive
            )
            if counter.weight.size:
                found += bare_response(counter, self.distribution.stieltjes_above, nu)
            return found

        return bare

    def r1max(self, omega: ArrayLike, K: ArrayLike, h: ArrayLike, *, full: bool = True) -> Floats:
        """Return the deviation of a Stuart-Landau probe whose frequency is the force's."""
        if not self._model.has_amplitude_law:
            raise InputError(f"there is no formula for r1max in the {self._model.label} model.")
        oscillator = self._oscillator
        if self._D or oscillator.shear or not (oscillator.has_cycle and self._coupling.through_x):
            raise InputError(
                "the formula for r1max needs a cycle, coupling through x, no noise and no shear."
            )
        alpha = self._oscillator.constants[0]
        heard = self._phase_factor(omega) * self.chi(omega, K, full=full)
        drive = np.asarray(h) * np.abs(1 + np.asarray(K) * heard)
        return drive / (2 * alpha) * (1 + full * alpha**2 / (alpha**2 + np.square(omega)))

    def threshold(self, *, full: bool = True) -> Threshold:
        """Return the K at which the population synchronizes spontaneously, and the frequency."""
        return self._threshold(full, amplitude=True)

    def _threshold_given(self, K: float, full: bool = True, amplitude: bool = True) -> Threshold:
        """Return the threshold of oscillators that feel the self term of this K."""
        return find_threshold(
            self._modes(full, amplitude, K), self.distribution, self._coupling.lag, self._delay
        )

    def _threshold(self, full: bool, amplitude: bool) -> Threshold:
        from scipy.optimize import brentq

        plain = self._threshold_given(0.0, full, amplitude)
        if not self._coupling.self_factor:
            return plain

        def excess(K: float) -> float:
            return K / self._threshold_given(K, full, amplitude).K - 1

        alpha = self._oscillator.constants[0]
        scale = min(plain.K, alpha) if alpha > 0 else plain.K
        if not np.isfinite(scale):  # the lag repels, and only the self term can start a rhythm
            scale = max(-alpha, 1e-3 * abs(float(self.distribution.quantile(0.5))), 1e-9)
        for low, high in pairwise([0.0, *(scale * 1.3 ** np.arange(-5.0, 25))]):
            if excess(high) >= 0:
                return self._threshold_given(brentq(excess, low, high, rtol=1e-7), full, amplitude)
        return Threshold(np.inf, np.nan)

    @property
    def K_d(self) -> float:
        """Return the threshold in the paper's form: 1/χ0(μ) for a symmetric g with one peak."""
        return self.threshold(full=False).K

    @property
    def K_c(self) -> float:
        """Return the threshold of the phases alone: 2/(π g(μ)) for a symmetric g with one peak."""
        return self._threshold(full=False, amplitude=False).K

    def order_parameter(self, K: ArrayLike) -> Floats:
        """Return r of the Kuramoto model without a force, in its most ordered steady state.

        Coupling through x is taken in the paper's form. Below the threshold, an r above 0 is a
        state that coexists with incoherence.
        """
        return self._steady_state(np.asarray(K, float))[0]

    def collective_frequency(self, K: ArrayLike) -> Floats:
        """Return the frequency of the state of `order_parameter`, or NaN where r is 0."""
        K = np.asarray(K, float)
        return self._steady_state(K)[1] - K * self._coupling.self_factor.imag

    def _steady_state(self, K: Floats) -> tuple[Floats, Floats]:
        if not self._oscillator.phases_only:
            raise InputError(
                f"there is a theory of r for the Kuramoto model, not for {self._model.label}."
            )
        if self._delay and self._coupling.self_factor.imag:
            raise InputError(
                "there is no theory of r for diffusive coupling with a lag and a delay."
            )
        # Kr is below K. A power of two lets calls share a branch.
        strongest = 2.0 ** np.ceil(np.log2(max(K.max(), 1e-9) * 1.01))
        diffusion = self._D / self._oscillator.constants[0]
        setting = (self.distribution, self._coupling.lag, diffusion, float(strongest))
        if self._delay:
            return delayed_state(*setting, self._delay, K)
        return synchronized_branch(*setting).at(K)

    def amplitude_death(self, K: ArrayLike) -> Booleans:
        """Return True where diffusive coupling stops Stuart-Landau oscillators without noise."""

        def is_dead(K: float) -> bool:
            at_rest = (K * self._coupling.self_factor).real > self._oscillator.constants[0]
            return at_rest and 0 <= K < self._threshold_given(K).K

        possible = self._model.has_amplitude_law and not self._D
        return np.vectorize(lambda value: possible and is_dead(value), [bool])(np.asarray(K, float))


class TheoryOfOscillator(Theory):
    """For a model that has been found already, such as one that a store describes."""

    def __init__(
        self,
        distribution: Distribution,
        model: Model,
        oscillator: Oscillator,
        coupling: Coupling,
        D: float,
        delay: float = 0.0,
    ) -> None:
        self._adopt(distribution, model, oscillator, coupling, D, delay)
