"""The split method, a Strang splitting: the exact uncoupled flow alternates with the drive's kicks.

A kick is the drive's impulse over one step. What noise adds is called an increment.
"""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from slsweep.arrays import Floats, Integers, Values
from slsweep.compiling import template
from slsweep.dynamics.models.base import Model
from slsweep.dynamics.solvers.blocks import block_count, bounds_of
from slsweep.dynamics.solvers.method import Method, Stepper
from slsweep.dynamics.solvers.methods import split_kernel
from slsweep.dynamics.solvers.methods.exact_flow import SUBSAMPLE, number_type, starting_state
from slsweep.dynamics.solvers.methods.flow_factor import LONGEST_SERIES
from slsweep.dynamics.solvers.methods.paper import PaperStepper, is_paper_system
from slsweep.dynamics.solvers.methods.split_loop import Kernels, LoopedStepper
from slsweep.dynamics.solvers.methods.split_scheme import (
    BLOCK_SUMS,
    Scheme,
    SplitMap,
    SplitWork,
    map_of,
    settle,
)
from slsweep.dynamics.solvers.moments import Moments
from slsweep.dynamics.solvers.noise import block_variates
from slsweep.dynamics.solvers.steps import choose_steps
from slsweep.dynamics.solvers.system import Solution, System

# Below this mean |z|², single precision would be slow and inexact.
_FAINTEST = 1e-20
# Amplitudes are reported no smaller than this share of that, so that their squares are numbers.
_LEAST_SCALE = 1e-120


def _noise_of(step_map: SplitMap, start: int, count: int) -> Any:
    return block_variates(start, count, np.array(step_map.key)) if step_map.noise else 0.0


@template()
def _advance_in_numpy(work: SplitWork, step_map: SplitMap, step: int, block: int) -> None:
    scheme, (start, stop) = work.scheme, bounds_of(block, work.size)
    (x, y), (cos, sin) = work.state[:, start:stop], work.rotation[:, start:stop]
    z, noise = x + 1j * y, step_map.noise * _noise_of(step_map, start, x.size)
    z = step_map.A * z + step_map.B * z.conj() + step_map.C
    z = z * (1 + 1j * noise.real * (1 + noise.real**2 / 3)) if scheme.phases_only else z + noise
    noisy, q = z.sum(), step_map.decay + step_map.gain * np.abs(z) ** 2
    z *= (cos + 1j * sin) * np.exp(-(1 + 1j * scheme.shear) / 2 * np.log(q))
    x[:], y[:] = z.real, z.imag
    u, v = (x, y) if scheme.phases_only else (x[:SUBSAMPLE], y[:SUBSAMPLE])
    weight = x.size / u.size
    squares = (weight * (u @ u), weight * (v @ v), weight * (u @ v))
    work.sums[:, block] = x.sum(), y.sum(), *squares, noisy.real, noisy.imag


@template()
def _true_state_in_numpy(x: Any, y: Any, start: int, j: Any, step_map: SplitMap) -> tuple[Any, Any]:
    z = x + 1j * y
    noise = step_map.true_noise * _noise_of(step_map, start, x.size)
    z += step_map.true_B * z.conj() + step_map.true_C + noise
    return z.real, z.imag


_IN_NUMPY = Kernels(map_of, _advance_in_numpy, settle, _true_state_in_numpy)


@cache
def _compiled(real: Any, noisy: bool, sheared: bool, phases: bool) -> Kernels:
    names = {"real": real, "NOISY": noisy, "SHEARED": sheared, "PHASES": phases}
    plan_pass, advance = split_kernel.plan_pass, split_kernel.advance
    return Kernels(plan_pass, advance, settle, split_kernel.true_state, names)


def _scheme_for(system: System, tau: float, steps: int) -> Scheme:
    nodes, coupling, times = system.nodes, system.coupling, tau * np.arange(steps + 1, dtype=float)
    oscillator, force = nodes.oscillator, system.force
    slope = (force.slope_at if coupling.through_x else force.rotating_slope_at)(times)
    return Scheme(
        tau,
        oscillator.constants[0],
        float(oscillator.shear),
        oscillator.phases_only,
        coupling.through_x,
        coupling.lag_factor,
        coupling.self_factor,
        float(nodes.population.distribution.quantile(0.5)),
        nodes.noise_size(tau),
        nodes.D > 0 and not (oscillator.phases_only or nodes.has_late_noise),
        # A cycle forgets the difference unless the self term damps it, and stores hold such ramps.
        not oscillator.phases_only and (coupling.self_factor != 0 or not oscillator.has_cycle),
        0.0 if nodes.D or force.h else _FAINTEST * min(1e10 * oscillator.starting_radius**2, 1.0),
        coupling.K_by_step(steps),
        system.force_at(times),
        slope.astype(complex),
        np.zeros(steps + 1),
    )


class _SplitStepper(LoopedStepper):
    work: SplitWork

    def __init__(
        self, system: System, tau: float, steps: int, is_compiled: bool, threads: int
    ) -> None:
        nodes, real = system.nodes, number_type(system, tau, steps, is_compiled)
        state, rotation, mean = starting_state(nodes, tau, real, threads)
        scheme, radius = _scheme_for(system, tau, steps), float(nodes.oscillator.starting_radius)
        work = SplitWork(
            state,
            rotation,
            nodes.size,
            scheme,
            nodes.noise_keys(steps),
            np.full(steps + 1, mean),
            np.zeros(steps + 1, complex),
            np.zeros((BLOCK_SUMS, block_count(nodes.size))),
            np.array([mean, radius**2, 0, 0]),
            np.full(2, radius),
            np.zeros(LONGEST_SERIES, complex),
        )
        features = (scheme.noise > 0, scheme.shear != 0, scheme.phases_only)
        super().__init__(work, _compiled(real, *features) if is_compiled else _IN_NUMPY)

    def _scale(self, steps: Integers | slice) -> Floats:
        return np.maximum(np.exp(self.work.scheme.log_scale[steps]), _LEAST_SCALE)

    def complete(self, rows: Values, steps: Integers) -> Values:
        scheme = self.work.scheme
        if scheme.phases_only:
            squares = np.square(rows, dtype=float).sum(axis=1, keepdims=True)
            return rows * np.sqrt(scheme.alpha / squares)
        # The product is in double precision, which alone can hold a dead amplitude.
        return rows * self._scale(steps)[:, None, None] if scheme.log_scale[steps].any() else rows

    def solution(self, lane: int, moments: Moments, sampled: Integers) -> Solution:
        scheme, phasor, scale = self.work.scheme, moments.phasor, self._scale(slice(None))
        if scheme.phases_only:  # the true states were summed before their return to the circle
            moments = Moments(
                phasor, scheme.alpha**0.5 * phasor, np.full(phasor.size, scheme.alpha)
            )
        zbar, power = scale[sampled] * moments.zbar, scale[sampled] ** 2 * moments.power
        noise = np.append(0, 0.5**0.5 * self.work.mean_noise[1:])  # as in the true states
        return Solution(scale * self.work.zbar + noise, Moments(phasor, zbar, power))


def _stepper(systems: Sequence[System], *settings: Any) -> Stepper:
    (system,) = systems
    return (PaperStepper if is_paper_system(system) else _SplitStepper)(system, *settings)


def _objection(model: Model) -> str | None:
    return None if model.has_exact_flow else "it needs a flow that is known in closed form"


METHOD = Method(
    name="split",
    order=2,
    step_limit=1.2,
    exact_rotation=True,
    steps=partial(choose_steps, exact_rotation=True),
    seconds=1e-9,
    objection=_objection,
    stepper=_stepper,
    bytes_per_oscillator=lambda *run: 4 * np.dtype(number_type(*run)).itemsize,
)
