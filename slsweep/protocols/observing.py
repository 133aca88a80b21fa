"""Simulating one run of a point, as an observer would record it."""

import math
from dataclasses import replace

import numpy as np

from slsweep.distributions.population import Stream, probe_phase
from slsweep.errors import PointError
from slsweep.interpolation import MARGIN
from slsweep.measure.record import Record
from slsweep.protocols.point import Point
from slsweep.solvers import METHODS, load_solver
from slsweep.solvers.probe import probe_signal
from slsweep.solvers.system import Force

# No population that starts on its cycle gets this many times as far, unless it has blown up.
_ABSURD = 1e6


def observe(point: Point, force: Force, threads: int = 1) -> Record:
    """Raises PointError if the integration diverges."""
    system, steps, setup = replace(point.system, force=force), point.steps, point.setup
    if steps.dt * steps.rate > 2 * METHODS[setup.method].step_limit:
        raise PointError(
            f"would diverge: K or h is too large for dt = {steps.dt:g}. Remove solver.dt"
        )
    # Sampling goes on past t2, so that interpolation is centred throughout the window.
    samples = math.ceil(point.values["t2"] / steps.interval - 1e-6) + MARGIN
    count = samples * steps.per_sample
    oscillator, seed = system.oscillator, system.population.seed
    with np.errstate(over="ignore", invalid="ignore"):
        xbar = load_solver(setup.method, setup.backend).mean_field(system, steps.dt, count, threads)
        drive = 2 * system.K * (xbar - oscillator.mean_x) + force.at(
            steps.dt * np.arange(count + 1, dtype=float)
        )
    x_probe = probe_signal(
        oscillator, point.omega_p, probe_phase(seed), drive, steps.dt, steps.rate
    )

    signals = np.array([xbar, x_probe])
    sane = (np.abs(signals) < _ABSURD * (1 + abs(oscillator.peak_x))).all(axis=0)
    if not sane.all():
        raise PointError(
            f"diverged at t = {steps.dt * sane.argmin():g} with dt = {steps.dt:g}. "
            "Try a shorter solver.dt"
        )
    signals = np.ascontiguousarray(signals[:, :: steps.per_sample])
    if noise := point.values["noise"]:
        # Keyed by the run's values, so that it differs between points but not between grids.
        key = np.array([system.K, point.omega_p, force.h, round(force.omega, 2), noise]).view(
            np.uint64
        )
        generator = np.random.default_rng([seed, int(Stream.NOISE), *key.tolist()])
        signals += noise * generator.standard_normal(signals.shape)
    return Record(
        0.0, steps.interval, signals[0], signals[1], force, point.values["t1"], point.values["t2"]
    )
