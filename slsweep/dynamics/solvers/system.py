"""The problem that every solver takes, and what it returns."""

from dataclasses import dataclass

import numpy as np

from slsweep.arrays import Complexes, Floats, even_phasors
from slsweep.dynamics.coupling import THROUGH_X, Coupling
from slsweep.dynamics.distributions.population import Population
from slsweep.dynamics.models.base import Oscillator


@dataclass(frozen=True)
class Force:
    """P(t) = 2h cos(ωt + phase)."""

    h: float = 0.0
    omega: float = 0.0
    phase: float = 0.0

    def at(self, times: Floats) -> Floats:
        return 2 * self.h * np.cos(self.omega * times + self.phase)

    def slope_at(self, times: Floats) -> Floats:
        return -2 * self.h * self.omega * np.sin(self.omega * times + self.phase)

    def sampled(self, dt: float, count: int) -> tuple[Floats, Floats]:
        """P and its slope at the times 0, dt, …"""
        turns = 2 * self.h * even_phasors(self.phase, self.omega * dt, count)
        return turns.real.copy(), -self.omega * turns.imag

    def rotating_at(self, times: Floats) -> Complexes:
        """Its half that turns with the oscillators, h e^{i(ωt + phase)}."""
        return self.h * np.exp(1j * (self.omega * times + self.phase))

    def rotating_slope_at(self, times: Floats) -> Complexes:
        return 1j * self.omega * self.rotating_at(times)


@dataclass(frozen=True)
class System:
    """A population that starts on the cycle at t = 0, and feels its coupling, a force and noise.

    Coupling through x acts on the departure of x̄ from the cycle's mean.
    """

    oscillator: Oscillator
    population: Population
    K: float
    force: Force
    coupling: Coupling = THROUGH_X
    # The intensity of white noise on x and on y.
    D: float = 0.0
    # In place of K: values that it takes in turn, each for `dwell` steps.
    ramp: tuple[float, ...] = ()
    dwell: int = 0

    @property
    def is_plain(self) -> bool:
        """True for the paper's kind of system, which has kernels of its own."""
        wider = self.D or self.oscillator.shear or self.oscillator.phases_only or self.ramp
        return self.coupling.through_x and not wider

    def K_by_step(self, steps: int) -> Floats:
        if not self.ramp:
            return np.full(steps + 1, float(self.K))
        return np.take(np.array(self.ramp, float), np.arange(steps + 1) // self.dwell, mode="clip")

    def force_at(self, times: Floats) -> Complexes:
        at = self.force.at if self.coupling.through_x else self.force.rotating_at
        return np.asarray(at(times), complex)


@dataclass(frozen=True)
class Moments:
    """Means over the population, one for each watched step."""

    # Of e^{iθ}, which is Kuramoto's complex order parameter; of z; and of |z|².
    phasor: Complexes
    zbar: Complexes
    power: Floats

    def __getitem__(self, part: slice) -> "Moments":
        return Moments(self.phasor[part], self.zbar[part], self.power[part])


@dataclass(frozen=True)
class Solution:
    # At times 0, dt, …, steps·dt.
    xbar: Floats
    moments: Moments
    # Where the coupling depends on it.
    ybar: Floats | None = None
