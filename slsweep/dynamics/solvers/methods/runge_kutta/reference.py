"""The methods of Runge-Kutta in plain NumPy, for one point, in double precision.

It is written by hand, and shares no arithmetic with the generated kernel.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from slsweep.arrays import Complexes, Integers
from slsweep.dynamics.models.base import FAINTEST
from slsweep.dynamics.solvers.blocks import ShareOut
from slsweep.dynamics.solvers.guard import (
    FADING,
    LOOK_EVERY,
    MEMORIES,
    Watch,
    watch_from,
    watched_count,
)
from slsweep.dynamics.solvers.method import Samples, Stepper
from slsweep.dynamics.solvers.methods.runge_kutta.channels import TAPS, channels_of, stored_steps
from slsweep.dynamics.solvers.methods.runge_kutta.past import (
    channel_sum,
    corner_term,
    plain_drive,
    states_before,
    sums_before,
)
from slsweep.dynamics.solvers.methods.runge_kutta.scheme import Scheme
from slsweep.dynamics.solvers.moments import Moments
from slsweep.dynamics.solvers.noise import block_variates
from slsweep.dynamics.solvers.system import Solution, System

# From the time within a step, in half steps, and z, to z′.
Slope = Callable[[int, Complexes], Complexes]


def rk4_step(slope: Slope, z: Complexes, dt: float, turn: Any) -> tuple[Complexes, Complexes]:
    """Return z after a step of Lawson's method, and the last stage's slope.

    `turn` is half a step of the rotation that the slope lacks. With 1 it is the classical method.
    """
    first, z = turn * slope(0, z), turn * z
    second = slope(1, z + dt / 2 * first)
    third = slope(1, z + dt / 2 * second)
    fourth = slope(2, turn * (z + dt * third))
    return turn * (z + dt / 6 * (first + 2 * (second + third))) + dt / 6 * fourth, fourth


class ReferenceStepper(Stepper):
    real = np.float64

    def __init__(self, scheme: Scheme, system: System, dt: float, steps: int) -> None:
        self._scheme, self._system, self._dt = scheme, system, dt
        self._nodes = nodes = system.nodes.drawn()
        self._K, self._keys = system.coupling.K_by_step(steps), system.nodes.noise_keys(2 * steps)
        self._force = system.force_at(dt / 2 * np.arange(2 * steps + 1, dtype=float))
        self._channels, (depth, _) = channels_of(system.wiring, dt), stored_steps(system.wiring, dt)
        self._weights = [scheme.stage_weights(system, channel, dt) for channel in self._channels]
        self._frame, is_exact = scheme.frame_frequency(system), scheme.turns_exactly(system)
        self._turn = np.exp(0.5j * dt * nodes.omega) if is_exact else 1.0
        self._omega = 0.0 if is_exact else nodes.omega
        # The newest step comes last. The channels' sums are kept by step, until they are used up.
        self._history = states_before(nodes, dt, range(1 - depth, 1))
        self._z, self._sums = self._history[-1].copy(), dict[int, list[Any]]()
        for step, sums in sums_before(system, nodes, self._channels, dt, steps):
            self._keep(step, sums)
        if scheme.is_general:
            self._history[-1] += corner_term(system, nodes, self._z, dt)
        self._zbar, self._heard = np.full(steps + 1, self._z.mean()), np.zeros(steps + 1, complex)
        self._watcher = _Watcher(scheme, system, dt)

    def _keep(self, step: int, sums: list[Any]) -> None:
        """Keep the sums in the rotating frame."""
        pairs = zip(self._channels, sums, strict=True)
        angle = -self._frame * self._dt
        self._sums[step] = [total * np.exp(1j * angle * (step + own.lag)) for own, total in pairs]

    def _heard_in(self, step: int) -> Complexes:
        """Return Z at the step's start, middle and end."""
        system, oldest = self._system, step + 1 - TAPS - self._channels[0].sums_skipped
        self._keep(
            step, [channel_sum(system, channel, self._history) for channel in self._channels]
        )
        in_frame = sum(
            weights[min(step, TAPS - 1)] @ [self._sums[oldest + tap][number] for tap in range(TAPS)]
            for number, weights in enumerate(self._weights)
        )
        del self._sums[oldest]
        heard = in_frame * np.exp(
            1j * self._frame * self._dt * (step + np.array([[0], [0.5], [1]]))
        )
        self._heard[step : step + 2] = heard[::2, system.probe_node]
        return heard

    def _noise_in(self, step: int) -> tuple[Any, Any, list[Any]]:
        """Return the increments before and after the step, and what acts at its three times."""
        if not self._keys.size:
            return 0, 0, [0] * 3
        nodes, shares = self._nodes, self._scheme.noise_shares(self._system)
        size, keys = nodes.noise_size(self._dt), self._keys[2 * step : 2 * step + 2]
        xi, eta = (size * block_variates(0, self._z.size, key) for key in keys)
        before, after = (a * xi + b * eta for a, b in (shares.before, shares.after))
        turn = self._turn if shares.steady else 1.0
        steady = shares.steady * xi / self._dt
        return before / turn, after * turn, [steady / turn, steady, steady * turn]

    def _with_noise(self, z: Complexes, increment: Any) -> Complexes:
        if not self._nodes.oscillator.phases_only:
            return z + increment
        angle = np.real(increment)
        return z * np.exp(1j * np.arctan(angle + angle**3 / 3))

    def _step(self, step: int) -> None:
        system, nodes, oscillator = self._system, self._nodes, self._nodes.oscillator
        heard = None if self._scheme.hears_stages else self._heard_in(step)
        before, after, steady = self._noise_in(step)

        def slope(time: int, z: Complexes) -> Complexes:
            force = nodes.force * self._force[2 * step + time]
            f = plain_drive(
                system, self._K[step], z.mean() if heard is None else heard[time], z, force
            )
            return nodes.slope(z, self._omega, f) + steady[time]

        z = self._with_noise(self._z, before) if self._keys.size else self._z
        z, last_slope = rk4_step(slope, z, self._dt, self._turn)
        if step % LOOK_EVERY == LOOK_EVERY - 1:
            self._watcher.look(z, slope(2, z) - steady[2], last_slope - steady[2])
        z = self._with_noise(z, after) if self._keys.size else z
        if self._scheme.is_general and oscillator.phases_only:
            z = z * np.sqrt(nodes.alpha) / np.abs(z)
        elif self._scheme.is_general and oscillator.is_circular:
            z = np.where(np.abs(z) ** 2 < FAINTEST, 2 * z, z)
        self._z, self._zbar[step + 1] = z, z.mean()
        self._history = np.vstack([self._history[1:], z]) if len(self._history) > 1 else z[None]

    def take_steps(self, samples: Samples, first: int, stop: int, share_out: ShareOut) -> int:
        for step in range(first, stop):
            if (number := samples.numbers[step]) >= 0:
                samples.states[0, number - samples.first[0]] = self._z.real, self._z.imag
            if not np.isfinite(self._zbar[step]):
                self._zbar[step:] = np.nan
                return self._K.size - 1
            self._step(step)
        return stop

    def solution(self, lane: int, moments: Moments, sampled: Integers) -> Solution:
        heard = self._heard if self._scheme.is_general else None
        return Solution(self._zbar, moments, heard, watch=self._watcher.watch(self._K.size - 1))


class _Watcher:
    """Measures what `Watch` defines."""

    def __init__(self, scheme: Scheme, system: System, dt: float) -> None:
        self._part = slice(0, watched_count(system))
        self._scheme, self._system, self._dt = scheme, system, dt
        self._nodes = system.nodes.drawn(self._part)
        self._size, self._growths = np.zeros(self._part.stop), list[float]()
        self._means, self._largest = np.zeros((2, 3, self._part.stop))

    def look(self, z: Complexes, slope: Complexes, last_slope: Complexes) -> None:
        nodes, oscillator, system = self._nodes, self._nodes.oscillator, self._system
        z, slope, gap = z[self._part], slope[self._part], (slope - last_slope)[self._part]
        if self._scheme.watches_growth(system):
            power, shear = np.abs(z) ** 2, nodes.shear
            squares = (nodes.alpha - 2 * power) ** 2 + (1 + shear**2) * power**2
            self._growths.append(np.sqrt(squares).mean())
        if self._scheme.turns_exactly(system):
            slope = slope + 1j * nodes.omega * z
        if not oscillator.is_circular:
            centre, (wide, high) = oscillator.centre_and_swing
            parts = np.array([z - centre, slope, gap])
            z, slope, gap = parts.real / wide + 1j * parts.imag / high
        least = np.finfo(float).tiny if oscillator.is_circular else 1.0
        size = self._size
        size[:] = np.maximum(np.maximum(np.abs(z) ** 2, least), FADING * size)
        in_frame = slope - 1j * self._scheme.frame_frequency(system) * z
        motion: Any = in_frame / size**0.5
        if system.nodes.is_noisy:
            motion = (z.conj() * in_frame).imag / size
        now = [self._dt / 6 * gap / size**0.5, motion, (z.conj() * slope).imag / size]
        self._means += (np.abs(now) ** 2 - self._means) / np.array(MEMORIES)[:, None]
        self._largest = np.maximum(self._largest, self._means)

    def watch(self, steps: int) -> Watch:
        growth = float(np.mean(self._growths or np.inf))
        return watch_from(self._largest, growth, self._system, self._dt, steps)
