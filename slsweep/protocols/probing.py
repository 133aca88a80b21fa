"""What the protocols with a forced probe have in common."""

import math
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.coupling import Coupling
from slsweep.dynamics.forces import Multisine
from slsweep.dynamics.models.base import Oscillator
from slsweep.dynamics.models.stuart_landau import StuartLandau
from slsweep.dynamics.theory.predictions import TheoryOfOscillator
from slsweep.engine.schema import Variable, trace
from slsweep.errors import InputError, PointError
from slsweep.measure.peaks import dominant_frequency
from slsweep.measure.record import Record
from slsweep.protocols.base import MEAN_FIELD, Unfit
from slsweep.protocols.physics import Physics
from slsweep.protocols.point import Point

if TYPE_CHECKING:
    from slsweep.infer.cells.fit import CellFit
    from slsweep.infer.delay import DelayFit

SIGNALS = (MEAN_FIELD, trace("x_probe", "x of the probe"))
_FITTED_CYCLES = 6


def declared(descriptions: Mapping[str, str]) -> tuple[Variable, ...]:
    """Return a Variable for each name, with its description."""
    return tuple(map(_variable, descriptions, descriptions.values()))


@cache
def _variable(name: str, description: str) -> Variable:
    return Variable(name, description, finite=name in ("chi_c", "chi_s", "r1max"))


FORCED = {
    "chi_c": "susceptibility, in phase with the force",
    "chi_s": "susceptibility, a quarter period behind the force",
    "chi_stderr": "standard error of chi_c and of chi_s within the record",
    "chi_drift": "change of chi between the window's halves, beyond its scatter",
    "xbar_rest": "RMS of the mean field apart from the response and white noise",
    "r1max": "largest deviation of the probe from its cycle",
    "r1max_stderr": "standard deviation of the probe's peak heights",
    "probe_c": "amplitude of the probe, in phase with the force",
    "probe_s": "amplitude of the probe, a quarter period behind the force",
    "probe_stderr": "standard error of the probe's modulus, given the mean field",
    "probe_coherence": "phase-locking value of the probe (1 is locked)",
}
TRAJECTORY = {
    "K_trajectory": "coupling from the trajectory fit",
    "K_trajectory_stderr": "standard error of K_trajectory",
    "omega_p_trajectory": "frequency of the probe from the trajectory fit",
    "trajectory_misfit": "RMS error of the trajectory fit beyond the noise, over the amplitude",
}
_K_MISFIT = {
    "K_trajectory_misfit": "change of K that would move the probe as far as the fit misses"
}
_DELAY = {
    "delay_trajectory": "delay from the trajectory fit",
    "delay_trajectory_stderr": "standard error of delay_trajectory, rival delays included",
}
_STRENGTH = {"probe_strength": "sum of the weights of the links that the probe hears"}
# A part of a complex number, an error or a remainder is judged against the whole.
SCALES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("chi_c", "chi_s", "chi_stderr", "chi_drift"), ("chi_c", "chi_s")),
    **dict.fromkeys(("probe_c", "probe_s", "probe_stderr", "xbar_rest"), ("probe_c", "probe_s")),
    "r1max_stderr": ("r1max",),
    "K_trajectory_stderr": ("K_trajectory",),
    "trajectory_misfit": ("probe_coherence",),
    "K_trajectory_misfit": ("K_trajectory",),
    "delay_trajectory_stderr": ("delay_trajectory",),
}


def is_wired(physics: Physics) -> bool:
    """Return True if the probe hears something other than the present x̄."""
    return bool(physics.is_delayed or physics.is_networked)


def of_wiring(physics: Physics) -> dict[str, str]:
    """Return the descriptions of the further results of a point with a delay or a network."""
    found = dict(_STRENGTH) if physics.is_networked else {}
    if physics.is_retraceable and is_wired(physics):
        found |= _K_MISFIT | (_DELAY if physics.is_delayed else {})
    return found


def strength_results(point: Point) -> dict[str, float]:
    return {"probe_strength": point.system.probe_strength} if point.physics.is_networked else {}


def fitted_results(
    point: Point,
    records: Sequence[Record],
    guess: Oscillator,
    omega: float,
    measured: Sequence[str] = (),
) -> dict[str, float]:
    """Return `trajectory_results`, with a fitted delay if the point has one.

    The fit is not told how long the delay is.
    """
    D = point.nodes.D
    if not point.physics.is_delayed:
        return kept(point, trajectory_results(records, guess, omega, measured, D))
    from slsweep.infer.delay import as_heard, fit_delay

    found = fit_delay([(records, omega)], guess, len(measured), D)
    heard = [as_heard(record, found.delay) for record in records]
    return with_delay(trajectory_results(heard, guess, omega, measured, D), found)


def kept(point: Point, results: dict[str, float]) -> dict[str, float]:
    """Return those of a fit's results that this point has."""
    return {
        name: value
        for name, value in results.items()
        if name not in _K_MISFIT or is_wired(point.physics)
    }


def with_delay(results: dict[str, float], found: "DelayFit") -> dict[str, float]:
    return results | {
        "K_trajectory_stderr": max(results["K_trajectory_stderr"], found.K_stderr),
        "delay_trajectory": found.delay,
        "delay_trajectory_stderr": found.stderr,
    }


def trajectory_results(
    records: Sequence[Record],
    guess: Oscillator,
    omega: float,
    measured: Sequence[str] = (),
    D: float = 0.0,
) -> dict[str, float]:
    """Return the trajectory fit of one probe's records, with the model's `measured` parameters."""
    from slsweep.infer.trajectory import fit_trajectory  # spares other studies scipy.optimize

    if D:
        fitted = cell_fit(
            [(record, [record.x_probe]) for record in records], guess, D, not measured
        )
        alpha = dict.fromkeys(
            ["alpha_trajectory"] * len(measured), fitted.relaxation_rate.value / 2
        )
        return results_of(fitted) | alpha | {"omega_p_trajectory": fitted.frequencies[0].value}
    fit = fit_trajectory(records, guess, omega, len(measured))
    names = [f"{name}_trajectory" for name in ("K", "omega_p", *measured)]
    return dict(zip(names, fit.values.tolist(), strict=True)) | {
        "K_trajectory_stderr": float(fit.stderrs[0]),
        "trajectory_misfit": fit.misfit,
        "K_trajectory_misfit": fit.K_misfit,
    }


def cell_fit(
    runs: Sequence[tuple[Record, Sequence[Floats]]], oscillator: Oscillator, D: float, known: bool
) -> "CellFit":
    """Return the fit that recorded cells get, here of each run's probes."""
    from slsweep.infer.cells.fit import fit_cells  # only noisy and broadband studies need it
    from slsweep.infer.cells.tracks import CellRecord

    assert isinstance(oscillator, StuartLandau)
    if not np.median([dominant_frequency(x, run.interval) for run, xs in runs for x in xs]) > 0:
        raise PointError("the probes have come to rest, so no fit can follow them")
    records = [
        CellRecord(
            run.start,
            run.interval,
            run.xbar,
            dict(enumerate(probes)),
            run.force.at(run.times) if isinstance(run.force, Multisine) else run.force,
        )
        for run, probes in runs
    ]
    return fit_cells(records, (oscillator, D) if known else None)


def results_of(fit: "CellFit") -> dict[str, float]:
    return {
        "K_trajectory": fit.K.value,
        "K_trajectory_stderr": fit.K.stderr,
        "trajectory_misfit": fit.misfit if fit.is_sound else 1.0,
        "K_trajectory_misfit": fit.K_misfit,
    }


def shape_of(point: Point) -> Floats | None:
    """Return x over one cycle of the known model, or None for a sinusoid."""
    cycle = point.nodes.oscillator.reduction
    return cycle.x if cycle else None


def require_cycles_to_fit(point: Point) -> None:
    t1, t2 = point.values["t1"], point.values["t2"]
    if t2 - t1 < (needed := _FITTED_CYCLES * 2 * math.pi / point.omega_p):
        raise Unfit(
            "t2",
            f"the window from {t1:g} to {t2:g} is too short to follow the probe. Make it at least "
            f"{needed:.3g} long, {_FITTED_CYCLES} of its periods.",
        )


@lru_cache(maxsize=256)
def _threshold(*setting: Any) -> float:
    try:
        return TheoryOfOscillator(*setting).threshold().K
    except InputError:  # there is no theory
        return math.inf


def threshold_warning(point: Point) -> dict[str, str]:
    if point.physics.is_networked:  # the theory is that of all to all
        return {}
    nodes, coupling, delay = point.nodes, point.system.coupling, point.settings["delay"]
    form = Coupling(coupling.kind, coupling.lag)
    threshold = _threshold(
        nodes.population.distribution, point.model, nodes.oscillator, form, nodes.D, delay
    )
    if threshold >= coupling.K:
        return {}
    return {
        "K": f"{coupling.K:g} is above the threshold {threshold:.4g}. There the population "
        "synchronizes spontaneously, and linear response does not hold."
    }
