"""Checks that involve several parameters. Each is at its worst in a corner of the grid."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from slsweep.errors import InputError
from slsweep.files.toml import blaming
from slsweep.models.base import Model, Oscillator
from slsweep.protocols.point import Point
from slsweep.solvers import METHODS
from slsweep.solvers.steps import MIN_WINDOW_SAMPLES, bulk_frequency
from slsweep.study.study import Study
from slsweep.theory.linear import find_threshold

MAX_STEPS = 100_000_000
# Each needs a numerical reduction, which takes about half a second.
MAX_REDUCTIONS = 200
_RK4_STABILITY = 2.8
_FREE_RUN_CYCLES = 6


def corners(study: Study) -> Iterator[Point]:
    ends = [np.unique(axis[[0, -1]]).tolist() for axis in study.axes.values()]
    return (study._point(dict(zip(study.axes, each, strict=True))) for each in product(*ends))


def model_variants(study: Study) -> list[dict[str, float]]:
    """Every combination of values that the model's own parameters take."""
    names = study._point({}).model.parameters
    axes = [
        study.axes[name].tolist() if name in study.axes else [study.fixed[name]] for name in names
    ]
    return [dict(zip(names, values, strict=True)) for values in product(*axes)]


def check_study(study: Study) -> list[str]:
    """Raises InputError, or returns warnings."""

    def key(name: str) -> str:
        return f"{'sweep' if name in study.axes else 'parameters'}.{name}"

    model = study._point({}).model
    if model.needs_positive_frequencies:
        with blaming("parameters.model"):
            _check_cycles(study, model)
    points = list(corners(study))
    for point in points:
        with blaming(key("t2")):
            _check_window(point)
        with blaming("parameters.distribution"):
            _check_frequencies(point)
        with blaming("solver.dt"):
            _check_step(point)
        if point.step_count > MAX_STEPS:
            raise InputError(
                f"{key('t2')}: a run would take {point.step_count:.1e} steps, "
                f"more than the limit of {MAX_STEPS:.0e}. Lower t2, or the largest rate (a "
                "frequency, alpha, K or h)."
            )
    systems = dict.fromkeys((p.system.oscillator, p.system.population.distribution) for p in points)
    threshold = min(find_threshold(each.modes(), distribution).K for each, distribution in systems)
    strongest = max(point.system.K for point in points)
    if strongest <= threshold:
        return []
    return [
        f"{key('K')}: {strongest:g} is above the threshold {threshold:.4g}. There the population "
        "has a rhythm of its own, and linear response does not hold."
    ]


def _check_cycles(study: Study, model: Model) -> None:
    if (
        math.prod(study.axes[name].size for name in model.parameters if name in study.axes)
        > MAX_REDUCTIONS
    ):
        raise InputError(
            f"its parameters take more than {MAX_REDUCTIONS} sets of values. Split the study."
        )
    for values in model_variants(study):
        with blaming(
            ", ".join([model.name, *(f"{key} = {value:g}" for key, value in values.items())])
        ):
            try:
                oscillator = model.oscillator(values)
            except InputError:
                raise
            except Exception as error:  # anything may come out of a user's code
                raise InputError(
                    f"the field raised {type(error).__name__}: {error}. It must return dx, dy."
                ) from None
    if model.source:
        _check_users_field(oscillator, study._setup.backend)


def _check_users_field(oscillator: Oscillator, backend: str) -> None:
    from slsweep.solvers.fields import compiled_field

    x, y = oscillator.on_cycle(np.zeros(2))
    try:
        compiled_field(oscillator.dynamics)(x[0], y[0], 1.0, 0.0, oscillator.constants)
        if backend == "numpy":
            oscillator.dynamics.field(x, y, 1.0, 0.0, oscillator.constants)
    except Exception as error:
        causes = [line.strip() for line in str(error).splitlines() if "Untyped" in line]
        raise InputError(
            f"the field cannot be compiled ({(causes or [type(error).__name__])[0]}). "
            "Use arithmetic and NumPy functions only, and decorate its helpers with numba.njit."
        ) from None


def _check_window(point: Point) -> None:
    t1, t2 = point.values["t1"], point.values["t2"]
    if t2 <= t1:
        raise InputError(f"t2 = {t2:g} is not later than t1 = {t1:g}. Raise t2 or lower t1.")
    needed = _FREE_RUN_CYCLES * 2 * math.pi / point.omega_p
    if point.fits_trajectory and t2 - t1 < needed:
        raise InputError(
            f"the window from {t1:g} to {t2:g} is too short to follow the probe. Make it at least "
            f"{needed:.3g} long, {_FREE_RUN_CYCLES} of its periods."
        )


def _extreme_frequencies(point: Point) -> tuple[float, float]:
    """About the lowest and the highest that the population holds."""
    population = point.system.population
    share = 0.5 / population.size
    lowest, highest = population.distribution.quantile([share, 1 - share])
    return lowest, highest


def _check_frequencies(point: Point) -> None:
    lowest, _ = _extreme_frequencies(point)
    if point.model.needs_positive_frequencies and lowest <= 0:
        raise InputError(
            f"frequencies go down to {lowest:.3g}, and the {point.model.name} model needs them "
            "above 0. Use a narrower distribution, without long tails."
        )


def _check_step(point: Point) -> None:
    method, dt = METHODS[point.setup.method], point.steps.dt
    oscillator, window = point.system.oscillator, point.values["t2"] - point.values["t1"]
    frequency = max(bulk_frequency(point.system.population.distribution), point.omega_p)
    longest = min(method.step_limit / oscillator.rate(frequency), 2 * window / MIN_WINDOW_SAMPLES)
    if dt > longest:
        raise InputError(
            f"a step of {dt:g} is too long for frequencies up to {frequency:.3g} and a window of "
            f"{window:g}. Use at most {longest:.2g}, or remove the key."
        )
    extreme = max(map(abs, _extreme_frequencies(point)))
    if not method.exact_rotation and dt * oscillator.rate(extreme) > _RK4_STABILITY:
        others = [name for name in point.model.methods if METHODS[name].exact_rotation]
        raise InputError(
            f"a step of {dt:g} is too long for the distribution's tails: {point.setup.method} "
            f"blows up on a frequency of {extreme:.3g}. Use at most "
            f"{_RK4_STABILITY / oscillator.rate(extreme):.1g}"
            + "".join(f', or method = "{name}"' for name in others)
            + "."
        )
