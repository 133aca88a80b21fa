"""One run, forced at every frequency of the axis at once, with probes drawn from g."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.distributions.population import Stream, uniforms
from slsweep.dynamics.forces import Multisine
from slsweep.engine.schema import Variable, trace
from slsweep.engine.twins import positions_in
from slsweep.errors import PointError
from slsweep.measure.broadband import Responses, response_at_lines
from slsweep.measure.peaks import fundamental_frequency
from slsweep.measure.record import Record
from slsweep.protocols import probing
from slsweep.protocols.apparatus import Apparatus, Observed
from slsweep.protocols.base import Measured, Protocol, Unfit
from slsweep.protocols.parameters import common_and
from slsweep.protocols.physics import Physics
from slsweep.protocols.point import Point

_LEAST_LINES = 5
_PROBES_FOR_A_DELAY = 4
# Probes come from this central share of g, whose frequencies the steps resolve.
_CENTRAL = 0.9
_RESPONSE = {name: probing.FORCED[name] for name in ("chi_c", "chi_s", "chi_stderr", "xbar_rest")}
_FITTED = {
    name: probing.TRAJECTORY[name]
    for name in ("K_trajectory", "K_trajectory_stderr", "trajectory_misfit")
}


class Broadband(Protocol):
    name = "broadband"
    parameters = common_and("h", "omega_ex", "probes")
    traces = (*probing.SIGNALS, trace("force", "the force"))
    frequency = "omega_ex"
    covered = ("omega_ex",)
    unshared_cost = 0.0
    measures_response = True
    scales = probing.SCALES

    def probe_frequency(self, point: Point) -> float:
        """Return the fastest line's, since all lines share the steps that it needs."""
        return point.setup.covered["omega_ex"][-1]

    def force(self, point: Point) -> Multisine:
        lines, seed = point.setup.covered["omega_ex"], point.nodes.population.seed
        return Multisine(float(point.values["h"]), (lines[0] + lines[-1]) / 2, 0.0, lines, seed)

    def least_window(self, point: Point) -> float:
        lines = point.setup.covered["omega_ex"]
        return 2 * math.pi / min(float(np.diff(lines).min()), 2 * lines[0])

    def variables(self, physics: Physics) -> tuple[Variable, ...]:
        fitted = _FITTED if physics.is_retraceable else {}
        return probing.declared(_RESPONSE | fitted | probing.of_wiring(physics))

    def check(self, point: Point) -> dict[str, str]:
        if len(point.setup.covered["omega_ex"]) < _LEAST_LINES:
            raise Unfit(
                "omega_ex",
                f"a broadband force needs {_LEAST_LINES} or more values. Give a range in [sweep].",
            )
        if point.values["t2"] < (needed := point.values["t1"] + self.least_window(point)):
            spacing = 2 * math.pi / self.least_window(point)
            raise Unfit(
                "t2",
                f"the window is too short to tell apart frequencies that differ by {spacing:.3g}. "
                f"Use t2 = {math.ceil(needed)} or more, or fewer frequencies.",
            )
        probing.require_cycles_to_fit(point)
        return probing.threshold_warning(point)

    def perform(self, point: Point, apparatus: Apparatus) -> Measured:
        values = point.values
        key = (self.name, point.system, values["t1"], values["noise"])
        observed, responses, fitted = apparatus.once(key, lambda: _whole_run(point, apparatus))
        (line,) = positions_in(responses.omega, np.array([float(values["omega_ex"])]))
        results = {
            "chi_c": responses.chi[line].real,
            "chi_s": responses.chi[line].imag,
            "chi_stderr": responses.stderr[line],
            "xbar_rest": responses.residual_rms,
        }
        return Measured(results | fitted | probing.strength_results(point), (observed,))


def probe_frequencies(point: Point) -> tuple[float, ...]:
    population = point.nodes.population
    shares = uniforms(population.seed, Stream.PROBE_FREQUENCIES, 0, int(point.values["probes"]))
    return tuple(population.distribution.quantile(0.5 + _CENTRAL * (shares - 0.5)).tolist())


def _whole_run(point: Point, apparatus: Apparatus) -> tuple[Observed, Responses, dict[str, float]]:
    force = point.system.force
    assert isinstance(force, Multisine)
    observed = apparatus.observe(point, point.system, probes=probe_frequencies(point))
    record, probes = observed.record, [observed.signals["x_probe"], *observed.further_probes]
    responses = response_at_lines(record.times[record.window], record.xbar[record.window], force)
    signals = observed.signals | {"force": force.at(record.times)}
    fitted = _fitted(point, record, probes) if point.physics.is_retraceable else {}
    return replace(observed, signals=signals), responses, fitted


def _fitted(point: Point, record: Record, probes: Sequence[Floats]) -> dict[str, float]:
    if not point.physics.is_delayed:
        return probing.kept(point, _fitted_as_heard(point, record, probes))
    from slsweep.infer.delay import as_heard, fit_delay

    records = [replace(record, x_probe=x) for x in probes]
    few = [([probe], _frequency_of(point, probe)) for probe in records[:_PROBES_FOR_A_DELAY]]
    found = fit_delay(few, point.nodes.oscillator, D=point.nodes.D)
    heard = [as_heard(probe, found.delay) for probe in records]
    results = _fitted_as_heard(point, heard[0], [probe.x_probe for probe in heard])
    return probing.with_delay(results, found)


def _frequency_of(point: Point, record: Record) -> float:
    swing = record.x_probe - record.x_probe.mean()
    omega = fundamental_frequency(swing, record.interval, probing.shape_of(point))
    if not omega > 0:
        raise PointError("a probe has come to rest, so no fit can follow it")
    return omega


def _fitted_as_heard(point: Point, record: Record, probes: Sequence[Floats]) -> dict[str, float]:
    oscillator = point.nodes.oscillator
    if point.model.has_amplitude_law:
        fit = probing.cell_fit([(record, probes)], oscillator, point.nodes.D, known=True)
        return probing.results_of(fit)
    records = [replace(record, x_probe=x) for x in probes]
    fits = [
        probing.trajectory_results([probe], oscillator, _frequency_of(point, probe))
        for probe in records
    ]
    # A median, since one fit may have lost its probe. They share x̄, so errors do not average out.
    names = (*_FITTED, "K_trajectory_misfit")
    return {name: float(np.median([fit[name] for fit in fits])) for name in names}
