"""Checks that involve several parameters. Each is at its worst in a corner of the grid."""

from collections.abc import Iterator
from decimal import ROUND_DOWN, Decimal
from itertools import islice

import numpy as np

from slsweep.dynamics.models.base import Model, Oscillator
from slsweep.dynamics.solvers.fields import compiled_field
from slsweep.dynamics.solvers.methods import METHODS
from slsweep.dynamics.solvers.steps import MIN_WINDOW_SAMPLES, bulk_frequency, longest_noisy_step
from slsweep.errors import InputError, blaming
from slsweep.protocols.base import Unfit
from slsweep.protocols.point import Point
from slsweep.study.simulated import SimulatedStudy

MAX_STEPS = 100_000_000
# Each needs a numerical reduction, which takes about half a second.
MAX_REDUCTIONS = 200
_RK4_STABILITY = 2.8
# A chosen step may be this many times as long as the default that noise sets.
_NOISY_STEPS = 5


def check_study(study: SimulatedStudy) -> list[str]:
    """Raises InputError, or returns warnings."""
    warnings: dict[str, str] = {}
    for model in study.models:
        if model.needs_positive_frequencies:
            with blaming(study.key("model")):
                _check_cycles(study, model)
    points = list(study.corners())
    _check_wider_physics(study, points)
    for point in points:
        if (method := point.solver_setting("method")) not in point.model.methods:
            swept = "method" not in study.simulation.setup.solver
            raise InputError(
                f"{_solver_key(study, 'method')}: {method!r} cannot integrate the "
                f"{point.model.name} model. "
                + (
                    "Pair each model with its methods in [cases]."
                    if swept
                    else f"Remove the key, or use {' or '.join(map(repr, point.model.methods))}."
                )
            )
        with blaming(study.key("t2")):
            _check_window(point)
        try:
            warnings |= study.simulation.protocol.check(point)
        except Unfit as unfit:
            raise InputError(f"{study.key(unfit.key)}: {unfit.problem}") from None
        with blaming(study.key("distribution")):
            _check_frequencies(point)
    with blaming(_solver_key(study, "dt")):
        _check_steps(points)
    for point in points:
        if point.step_count > MAX_STEPS:
            raise InputError(
                f"{study.key('t2')}: a run would take {point.step_count:.1e} steps, "
                f"more than the limit of {MAX_STEPS:.0e}. Lower t2, or the largest rate (a "
                "frequency, alpha, K, h or D)."
            )
    return [f"{study.key(name)}: {warning}" for name, warning in warnings.items()]


def _solver_key(study: SimulatedStudy, name: str) -> str:
    return study.key(name).replace("parameters.", "solver.")


def _check_wider_physics(study: SimulatedStudy, points: list[Point]) -> None:
    for point in points:
        if (kind := point.setting("coupling")) not in point.model.couplings:
            raise InputError(
                f"{study.key('coupling')}: {kind!r} needs a circular cycle, and the "
                f'{point.model.name} model has none. Use "x".'
            )
    for name, problem in (
        ("shear", "only Stuart-Landau oscillators have it. Remove it."),
        ("lag", 'coupling through x has none. Add coupling = "mean" or "diffusive".'),
    ):
        given = any(each.values[name] for each in points)
        if given and not any(each.setting(name) or each.model.has_own(name) for each in points):
            raise InputError(f"{study.key(name)}: {problem}")


def _check_cycles(study: SimulatedStudy, model: Model) -> None:
    variants = list(islice(study.model_variants(model), MAX_REDUCTIONS + 1))
    if len(variants) > MAX_REDUCTIONS:
        raise InputError(
            f"its parameters take more than {MAX_REDUCTIONS} sets of values. Split the study."
        )
    for values in variants:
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
        _check_users_field(oscillator, study.simulation.setup.solver.get("backend", "numpy"))


def _check_users_field(oscillator: Oscillator, backend: str) -> None:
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


def _step_limits(point: Point) -> Iterator[tuple[float, str, str]]:
    """The longest step for each reason, that reason, and any other remedy."""
    system, window = point.system, point.values["t2"] - point.values["t1"]
    frequency = max(bulk_frequency(system.population.distribution), point.omega_p)
    longest = point.method.step_limit / system.oscillator.rate(frequency)
    reason = f"frequencies up to {frequency:.3g} and a window of {window:g}"
    yield min(longest, 2 * window / MIN_WINDOW_SAMPLES), reason, "remove the key"
    yield _NOISY_STEPS * longest_noisy_step(system), f"D = {system.D:g}", "remove the key"
    if not point.method.exact_rotation:
        extreme = max(map(abs, _extreme_frequencies(point)))
        others = [
            f'method = "{name}"' for name in point.model.methods if METHODS[name].exact_rotation
        ]
        reason = (
            f"the distribution's tails: {point.solver_setting('method')} blows up on a frequency "
            f"of {extreme:.3g}"
        )
        yield _RK4_STABILITY / system.oscillator.rate(extreme), reason, ", or ".join(others)


def _check_steps(points: list[Point]) -> None:
    """The step that it advises suits every point."""
    limits = [(*each, point.steps.dt) for point in points for each in _step_limits(point)]
    if exceeded := [each for each in limits if each[3] > each[0]]:
        _, reason, remedy, dt = min(exceeded)
        longest = Decimal(repr(float(min(limits)[0])))
        advice = longest.quantize(Decimal(1).scaleb(longest.adjusted() - 1), ROUND_DOWN)
        raise InputError(
            f"a step of {dt:g} is too long for {reason}. Use at most {float(advice):g}"
            f"{', or ' * bool(remedy)}{remedy}."
        )
