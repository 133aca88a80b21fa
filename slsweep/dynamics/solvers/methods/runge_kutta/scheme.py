"""How the three methods of Runge-Kutta differ. Both back ends read this, and take RK4 by it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.solvers.methods.runge_kutta.channels import TAPS, Channel
from slsweep.dynamics.solvers.system import System

# Beyond this |2K dt|, which only a step of the user's reaches, a cubic's forecast is unstable.
_STABLE_FEEDBACK = 0.25


class NoiseShares(NamedTuple):
    """A step's noise comes from two variates, ξ and η. Each entry gives the shares of both."""

    before: tuple[float, float]
    after: tuple[float, float]
    # That of ξ which acts throughout the step.
    steady: float = 0.0


_HALVES = NoiseShares((0.5**0.5, 0), (0, 0.5**0.5))
_OF_PHASES = NoiseShares((0.5, 0.5), (0.5, -0.5))
# These give the variance of a damped node to fourth order. Halves miss it by (damping × dt)²/3.
_STEADY = 5**0.5 - 1
_EVEN, _ODD = (1 - _STEADY) / 2, (1 / 4 - _STEADY**2 / 12) ** 0.5
_OF_DAMPED_NODES = NoiseShares((_EVEN, _ODD), (_EVEN, -_ODD), _STEADY)


@dataclass(frozen=True)
class Scheme:
    # True if each stage hears the mean of its own trial states, which takes a pass over the nodes.
    # Otherwise a step is one pass, and its stages hear a cubic through stored sums.
    hears_stages: bool = False
    # True for the method that takes links and delays. It knows the nodes' past, takes a circle's
    # rotation exactly (Lawson's method), and settles the nodes after each step.
    is_general: bool = False

    def turns_exactly(self, system: System) -> bool:
        return self.is_general and system.nodes.oscillator.is_circular

    def watches_growth(self, system: System) -> bool:
        """Return True where the coupling nearly cancels beside the slow growth of an amplitude."""
        has_amplitude = self.turns_exactly(system) and not system.nodes.oscillator.phases_only
        return has_amplitude and system.coupling.kind.startswith("diffusive")

    def noise_shares(self, system: System) -> NoiseShares:
        if not self.is_general:
            return _HALVES
        return _OF_PHASES if system.nodes.oscillator.phases_only else _OF_DAMPED_NODES

    def frame_frequency(self, system: System) -> float:
        """Return the rate of the frame in which complex sums are slow, and are interpolated."""
        is_turning = self.is_general and not system.coupling.through_x
        return system.nodes.central_frequency if is_turning else 0.0

    def stage_weights(self, system: System, channel: Channel, dt: float) -> Floats:
        """Return the weights of the stored sums over (step, stage, sum), for the first four steps.

        The last holds from then on. Without a past, the first steps have fewer sums to go by.
        """
        if self.is_general:
            return np.array([channel.stage_weights(TAPS)] * TAPS)
        most = TAPS - (abs(2 * system.coupling.K * dt) >= _STABLE_FEEDBACK)
        return np.array([channel.stage_weights(min(step + 1, most)) for step in range(TAPS)])
