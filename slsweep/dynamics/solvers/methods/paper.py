"""The split method for the paper's system: a cycle, coupling through x, no noise and no shear.

It is the default path, and keeps a kernel of its own for its speed and its lookahead.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from slsweep.arrays import Integers, Values
from slsweep.compiling import template
from slsweep.dynamics.solvers.blocks import MOST_STEPS_A_PASS, block_count, bounds_of
from slsweep.dynamics.solvers.methods import paper_kernel
from slsweep.dynamics.solvers.methods.exact_flow import SUBSAMPLE, number_type, starting_state
from slsweep.dynamics.solvers.methods.lookahead import Forecaster
from slsweep.dynamics.solvers.methods.paper_scheme import PaperMap, PaperWork, map_of, settle
from slsweep.dynamics.solvers.methods.split_loop import Kernels, LoopedStepper
from slsweep.dynamics.solvers.moments import Moments
from slsweep.dynamics.solvers.system import Solution, System

# The error in the drive that a forecast may cause, as a share of the drive's RMS value.
_FORECAST_TOLERANCE = 2e-4


def is_paper_system(system: System) -> bool:
    oscillator, coupling = system.nodes.oscillator, system.coupling
    is_plain = oscillator.has_cycle and not (oscillator.phases_only or oscillator.shear)
    return is_plain and coupling.through_x and coupling.is_steady and not system.nodes.D


@template()
def _plan_in_numpy(work: PaperWork, step: int) -> PaperMap:
    return map_of(work, step, work.zbar[step])


@template()
def _advance_in_numpy(work: PaperWork, step_map: PaperMap, step: int, block: int) -> None:
    part = slice(*bounds_of(block, work.size))
    (x, y), (cos, sin) = work.state[:, part], work.rotation[:, part]
    u = step_map.stretch * x + step_map.shift
    scale = 1 / np.sqrt(step_map.decay + work.gain * (u * u + y * y))
    x[:], y[:] = scale * (u * cos - y * sin), scale * (u * sin + y * cos)
    quadratic = np.mean(3 * x[:SUBSAMPLE] ** 2 + y[:SUBSAMPLE] ** 2)
    work.sums[step % MOST_STEPS_A_PASS, :, block] = x.sum(), x.size * quadratic


@template()
def _true_state_in_numpy(x: Any, y: Any, start: int, j: Any, step_map: PaperMap) -> tuple[Any, Any]:
    return x + step_map.to_true_x, y


_IN_NUMPY = Kernels(_plan_in_numpy, _advance_in_numpy, settle, _true_state_in_numpy)


@cache
def _compiled(real: Any) -> Kernels:
    plan_pass, advance = paper_kernel.plan_pass, paper_kernel.advance
    return Kernels(plan_pass, advance, settle, paper_kernel.true_state, {"real": real})


class PaperStepper(LoopedStepper):
    work: PaperWork

    def __init__(
        self, system: System, tau: float, steps: int, is_compiled: bool, threads: int
    ) -> None:
        nodes, real = system.nodes, number_type(system, tau, steps, is_compiled)
        state, rotation, mean = starting_state(nodes, tau, real, threads)
        alpha, xbar = nodes.oscillator.constants[0], np.full(steps + 1, mean.real)
        work = PaperWork(
            state,
            rotation,
            nodes.size,
            tau,
            alpha,
            float(system.coupling.K),
            system.force.omega * tau,
            math.exp(-2 * alpha * tau),
            -math.expm1(-2 * alpha * tau) / alpha,
            *system.force.sampled(tau, steps + 1),
            xbar,
            xbar.copy(),
            np.empty((MOST_STEPS_A_PASS, 2, block_count(nodes.size))),
            np.full(2, float(nodes.oscillator.starting_radius)),
        )
        super().__init__(work, _compiled(real) if is_compiled else _IN_NUMPY)
        self._distribution, self._forecaster = nodes.population.distribution, Forecaster()

    def plans_ahead(self, step: int) -> list[Any]:
        work, recent = self.work, slice(max(step - 15, 0), step + 1)
        drive = 2 * work.K * work.zbar[recent] + work.force[recent]
        tolerance = _FORECAST_TOLERANCE * np.sqrt(np.mean(drive**2)) / (2 * abs(work.K) + 1e-12)
        means = [work.zbar[step], *self._forecaster.ahead(work.zbar[: step + 1], tolerance)]
        means = means[: work.zbar.size - 1 - step]
        return [paper_kernel.plan_given(work, at, mean) for at, mean in enumerate(means, step)]

    def complete(self, rows: Values, steps: Integers) -> Values:
        """Add the end-point terms, as far as all oscillators share them."""
        work, centre = self.work, float(self._distribution.quantile(0.5))
        drive = 2 * work.K * work.zbar[steps] + work.force[steps]
        half_kicks = [map_of(work, step, work.zbar[step]).to_true_x for step in steps]
        along_x = work.zbar[steps] - work.stored_mean[steps] - half_kicks
        along_y = (steps > 0) * work.tau**2 / 12 * centre * drive
        rows += np.array([along_x, along_y], rows.dtype).T[:, :, None]
        return rows

    def solution(self, lane: int, moments: Moments, sampled: Integers) -> Solution:
        return Solution(self.work.zbar.astype(complex), moments)
