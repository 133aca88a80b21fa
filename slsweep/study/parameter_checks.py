"""Checks that involve several parameters. Each is at its worst in a corner of the grid."""

import numpy as np

from slsweep.dynamics.solvers.methods import mean_field_methods
from slsweep.dynamics.solvers.solver import MAX_STEPS
from slsweep.dynamics.solvers.system import DEFAULT_TOLERANCE
from slsweep.errors import InputError, blaming
from slsweep.protocols.base import Unfit
from slsweep.protocols.observables.base import NODE
from slsweep.protocols.parameters import PARAMETERS, TOLERANCE
from slsweep.protocols.point import Point
from slsweep.study.exponent_checks import check_exponents
from slsweep.study.model_checks import check_cycles, check_written_oscillator
from slsweep.study.network_checks import check_networks
from slsweep.study.scanning import check_scanner
from slsweep.study.simulated_study import SimulatedStudy
from slsweep.study.step_checks import check_steps, doubtful_step
from slsweep.study.written_study import WrittenStudy


def check_study(study: SimulatedStudy) -> list[str]:
    """Return the study's warnings, or raise InputError."""
    if isinstance(study, WrittenStudy):
        return _check_written(study)
    warnings: dict[str, str] = {}
    for model in study.models:
        if model.needs_positive_frequencies:
            with blaming(study.key("model")):
                check_cycles(study, model)
    points = list(study.corners())
    _check_options(study, points)
    with blaming(_solver_key(study, TOLERANCE)):
        _check_tolerance(study, points)
    for point in points:
        with blaming(study.key("alpha")):
            point.model.oscillator(point.settings.of_model)
    warnings |= check_networks(study, points)
    for point in points:
        check_written_oscillator(study, point)
        with blaming(_solver_key(study, "method")):
            _check_method(study, point)
        with blaming(study.key("t2")):
            _check_window(point)
        warnings |= check_scanner(study.simulation, point)
        check_exponents(point)
        try:
            warnings |= study.simulation.protocol.check(point)
        except Unfit as unfit:
            raise InputError(f"{study.key(unfit.key)}: {unfit.problem}") from None
        with blaming(study.key("distribution")):
            _check_frequencies(point)
    with blaming(_solver_key(study, "dt")):
        check_steps(points)
    for point in points:
        if point.step_count > MAX_STEPS:
            raise InputError(
                f"{study.key('t2')}: a run would take {point.step_count:.1e} steps, "
                f"more than the limit of {MAX_STEPS:.0e}. Lower t2, or the largest rate (a "
                "frequency, alpha, radius0, K, h or D)."
            )
    warnings |= _check_single_oscillators(study, points)
    said = [f"{study.key(name)}: {warning}" for name, warning in warnings.items()]
    doubts = [
        f"{_solver_key(study, 'dt')}: {doubt}" for doubt in map(doubtful_step, points) if doubt
    ]
    return said + doubts[-1:]


def _check_written(study: WrittenStudy) -> list[str]:
    points = list(study.corners())
    with blaming(_solver_key(study, TOLERANCE)):
        _check_tolerance(study, points)
    warnings = check_networks(study, points)
    _check_one_size(study, points)
    for point in points:
        with blaming(study.key("t2")):
            _check_window(point)
        warnings |= check_scanner(study.simulation, point)
        warnings |= study.check_point(study.simulation.point(point.values))
        check_exponents(point)
    return [f"{study.key(name)}: {warning}" for name, warning in warnings.items()]


def _check_one_size(study: SimulatedStudy, points: list[Point]) -> None:
    over_nodes = [variable.name for variable in study.simulation.variables if NODE in variable.dims]
    if over_nodes and len({point.size for point in points}) > 1:
        raise InputError(
            f"{study.key('N')}: varies, and {over_nodes[0]} has an entry for each oscillator. Run "
            "each N into a store of its own, or reduce z in an observable of your own."
        )


def _check_single_oscillators(study: SimulatedStudy, points: list[Point]) -> dict[str, str]:
    _check_one_size(study, points)
    for point in points if study.simulation.monitors else ():
        fastest, resolved = (
            max(map(abs, point.nodes.extreme_frequencies)),
            np.pi / point.steps.interval,
        )
        if fastest > resolved:
            return {
                "distribution": f"its tails reach a frequency of {fastest:.3g}, and the samples "
                f"resolve {resolved:.3g}. The results of single oscillators beyond that can be "
                "aliased: leave them out by their natural frequency."
            }
    return {}


def _solver_key(study: SimulatedStudy, name: str) -> str:
    return study.key(name).replace("parameters.", "solver.")


def _check_method(study: SimulatedStudy, point: Point) -> None:
    if not (objection := point.solver.method.objection(point.model)):
        return
    models = study.models
    # A method that another of the study's models refuses would be no remedy.
    able = [repr(method.name) for method in mean_field_methods(*models)]
    if "method" in study.simulation.setup.solver:
        remedy = f"Remove the key, or use {' or '.join(able)}."
    elif len(models) > 1:
        remedy = f"Use {' or '.join(able)}, or pair each model with its methods in [cases]."
    else:
        remedy = f"Use {' or '.join(able)} in its place."
    raise InputError(
        f"{point.solver.method.name!r} cannot integrate the {point.model.label} model: "
        f"{objection}. {remedy}"
    )


def _coupling_remedy(study: SimulatedStudy, points: list[Point]) -> str:
    has_lag = any(point.settings["lag"] for point in points)
    remedy = 'Use "x" or "diffusive-x"' + ", and remove lag" * has_lag
    if any(model.is_circular for model in study.models):
        return f"{remedy}. Or pair each model with its coupling in [cases]."
    return f"{remedy}."


def _lag_problem(study: SimulatedStudy) -> str:
    circular = [model.label for model in study.models if model.is_circular]
    others = [model.label for model in study.models if not model.is_circular]
    if not others:
        return 'coupling through x has none. Use coupling = "mean" or "diffusive", or remove lag.'
    problem = f"the {others[0]} model is coupled through x, which has none. Remove it"
    if circular:
        return f'{problem}, or pair {circular[0]} with the coupling "mean" in [cases].'
    is_free = "delay" not in study.simulation.setup.yielded
    return problem + ". For a coupling that acts late, use delay" * is_free + "."


def _check_options(study: SimulatedStudy, points: list[Point]) -> None:
    for point in points:
        if (kind := point.settings["coupling"]) not in point.model.couplings:
            raise InputError(
                f"{study.key('coupling')}: {kind!r} needs a circular cycle, and the "
                f"{point.model.label} model has none. {_coupling_remedy(study, points)}"
            )
    for name, problem in (
        ("shear", "only Stuart-Landau oscillators have it. Remove it."),
        ("radius0", "only Stuart-Landau oscillators can start off their cycle. Remove it."),
        ("lag", _lag_problem(study)),
    ):
        stated = {point.settings.as_stated(name) for point in points}
        is_given = stated - {None, PARAMETERS[name].default}
        if is_given and not any(_feels(point, name) for point in points):
            raise InputError(f"{study.key(name)}: {problem}")


def _feels(point: Point, name: str) -> bool:
    return point.settings[name] != PARAMETERS[name].default or name in point.model.own_names


def _check_tolerance(study: SimulatedStudy, points: list[Point]) -> None:
    tightened = [point for point in points if point.settings[TOLERANCE] < DEFAULT_TOLERANCE]
    if any(point.settings["dt"] for point in tightened):
        raise InputError("tolerance chooses the step, and dt fixes it. Remove one of the two.")
    if tightened and TOLERANCE in study.simulation.setup.yielded & {*study.grid.columns}:
        raise InputError(
            "a store cannot keep your own tolerance, which varies, apart from that of [solver]. "
            "Rename yours."
        )


def _check_window(point: Point) -> None:
    t1, t2 = point.values["t1"], point.values["t2"]
    if t2 <= t1:
        raise InputError(f"t2 = {t2:g} is not later than t1 = {t1:g}. Raise t2 or lower t1.")


def _check_frequencies(point: Point) -> None:
    lowest, _ = point.nodes.extreme_frequencies
    if point.model.needs_positive_frequencies and lowest <= 0:
        remedy = (
            "Remove the table's rows at 0 and below."
            if point.values["distribution"] == "table"
            else "Raise mu, or use a narrower distribution: a lower sigma, and no long tails."
        )
        raise InputError(
            f"frequencies go down to {lowest:.3g}, and the {point.model.label} model needs them "
            f"above 0. {remedy}"
        )
