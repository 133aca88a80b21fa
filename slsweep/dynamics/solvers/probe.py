"""The probe: one oscillator that feels the drive and noise of its own, and does not act on x̄."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from slsweep.arrays import Floats
from slsweep.dynamics.distributions.population import Stream, probe_phase, uniforms
from slsweep.dynamics.equations.equations import Equations, drive, sent
from slsweep.dynamics.equations.machine import Code, Kernel, Local
from slsweep.dynamics.equations.values import Complex
from slsweep.dynamics.solvers.methods.runge_kutta.stages import STAGE_TIMES, Progress, after_stage
from slsweep.dynamics.solvers.system import Solution, System
from slsweep.interpolation import upsample

# The largest product of rate and RK4 step. It keeps the error of the radius below 1e-6.
_STEP_LIMIT = 0.12


def probe_signal(
    system: System, solution: Solution, omega: float, dt: float, rate: float, number: int = 0
) -> Floats:
    """Return that probe's x at the solution's times. Its drive varies no faster than `rate`."""
    nodes, coupling, samples = system.nodes, system.coupling, solution.zbar.size
    oscillator, seed = nodes.oscillator, nodes.population.seed
    substeps = math.ceil(dt * max(rate, oscillator.rate(omega)) / _STEP_LIMIT)
    given = coupling.parameters(oscillator.mean_x) | {
        "K": coupling.K,
        "strength": system.probe_strength,
    }
    given |= oscillator.parameters(omega, oscillator.constants[0], oscillator.shear)
    given["dt"] = dt / substeps

    # All of f but the probe's own term is known beforehand, and is interpolated.
    heard = solution.zbar if solution.heard is None else solution.heard
    if coupling.through_x:
        force = Complex(system.force.sampled(dt, samples)[0])
    else:
        force_on_z = system.force_at(dt * np.arange(samples, dtype=float))
        force = Complex(force_on_z.real, force_on_z.imag)
    known = drive(coupling.kind, (0, 0), Complex(heard.real, heard.imag), force, given.__getitem__)
    parts = [upsample(part, 2 * substeps) for part in sent(coupling.kind, [*known])]

    increments = np.empty(0)
    if nodes.D:
        count = 4 * substeps * (samples - 1)
        shares = uniforms(
            seed, Stream.PROBES_NOISE, number * count, (number + 1) * count, nodes.run
        )
        increments = nodes.noise_size(dt / substeps / 2) * ndtri(shares)
    signal = np.empty(samples)
    kernel = _kernel_for(oscillator.equations, coupling.kind, tuple(given), bool(nodes.D))
    kernel.given(
        parameters=np.array([*given.values()], float),
        start=np.ravel(oscillator.start(np.array([probe_phase(seed, number)]))),
        known_x=parts[0],
        known_y=parts[-1],
        increments=increments,
        signal=signal,
    )(samples, substeps)
    return signal


@lru_cache(maxsize=64)
def _kernel_for(
    equations: Equations, coupling: str, names: tuple[str, ...], is_noisy: bool
) -> Kernel:
    """Return the code that fills `signal` with x. Half of a step's noise comes before it."""
    code = Code(2)
    samples, substeps = code.arguments
    values = {name: code.array("parameters", float)[column] for column, name in enumerate(names)}
    p = (values | {"mean_x": 0}).__getitem__  # that term is among the known ones
    known = sent(coupling, [code.array(f"known_{axis}", float) for axis in "xy"])
    increments, signal = code.array("increments", float), code.array("signal", float)
    start = code.array("start", float)
    variables = [Local(code, start[number]) for number in range(len(equations.variables))]
    signal[0] = start[0]
    with code.loop(1, samples) as sample:
        with code.loop((sample - 1) * substeps, sample * substeps) as step:
            state = [variable.value for variable in variables]
            before, after = (
                Complex(increments[at], increments[at + 1]) if is_noisy else None
                for at in (4 * step, 4 * step + 2)
            )
            progress = Progress.at_start(equations.with_noise(state, before) if before else state)
            for stage, time in enumerate(STAGE_TIMES):
                force = Complex(*(part[2 * step + time] for part in known))
                f = drive(coupling, progress.trial, Complex(0), force, p)
                slopes = equations.whole_slopes(progress.trial, f, p)
                progress = after_stage(stage, progress, slopes, p("dt"))
            result = equations.with_noise(progress.state, after) if after else progress.state
            for variable, value in zip(variables, result, strict=True):
                variable.value = value
        signal[sample] = variables[0].value
    return code.compiled()
