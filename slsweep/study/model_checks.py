"""Checks of a model whose limit cycle is found numerically, such as a user's."""

from itertools import islice

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.distributions import shape_keys
from slsweep.dynamics.models.base import Model, Oscillator, is_text
from slsweep.dynamics.models.written_oscillator import WrittenOscillator
from slsweep.errors import InputError, blaming
from slsweep.protocols.point import Point
from slsweep.study.simulated_study import SimulatedStudy

# Each needs a numerical reduction, which takes about half a second.
MAX_REDUCTIONS = 200
_NEED_PHASES = ("order", "nodes", "connectivity")


def check_cycles(study: SimulatedStudy, model: Model) -> None:
    """Raise InputError unless the model gives an oscillator at all of its parameters' values."""
    variants = list(islice(study.model_variants(model), MAX_REDUCTIONS + 1))
    if len(variants) > MAX_REDUCTIONS:
        raise InputError(
            f"its parameters take more than {MAX_REDUCTIONS} sets of values. Split the study."
        )
    search = study.search
    if search and search.budget > MAX_REDUCTIONS and search.box.sides.keys() & model.parameters:
        raise InputError(
            f"its parameters would take more than {MAX_REDUCTIONS} sets of values. Lower "
            "search.budget."
        )
    for values in variants:
        shown = {
            key: own for key, own in values.items() if model.source or own != model.parameters[key]
        }
        place = [model.label, *(f"{key} = {value:g}" for key, value in shown.items())]
        with blaming(", ".join(place[is_text(model.name) :]) or "at its defaults"):
            try:
                oscillator = model.oscillator(values)
                _ = oscillator.reduction  # it raises if there is no cycle
            except InputError:
                raise
            except Exception as error:  # anything may come out of a user's code
                raise InputError(
                    f"the field raised {type(error).__name__}: {error}. It must return dx, dy."
                ) from None
    if model.source:
        _check_users_field(oscillator, study.simulation.setup.solver.get("backend", "numpy"))


def check_written_oscillator(study: SimulatedStudy, point: Point) -> None:
    """Refuse what only planar models have."""
    if not isinstance(oscillator := point.nodes.oscillator, WrittenOscillator):
        return
    with blaming(study.key("model")):
        oscillator.require_like_nodes()
    if point.nodes.is_noisy:
        raise InputError(f"{study.key('D')}: is noise on a planar model's x and y. Remove it.")
    if not point.solver.is_compiled:
        raise InputError("solver.backend: NumPy's takes planar models alone here. Remove the key.")
    simulation = study.simulation
    if point.setup.exponents and {*oscillator.names} != {
        x.label for x in oscillator.node.variables
    }:
        raise InputError(
            'output.observables: with a probe, "lyapunov" needs a signal that is a variable, and '
            'that all others act on. Remove it, or take the protocol "free".'
        )
    needing = [name for name in simulation.observables if name in _NEED_PHASES]
    needing += [own.name for own in simulation.users_observables if "z" in own.of_nodes]
    if needing and not oscillator.has_phase_map:
        raise InputError(
            f"output.observables: {needing[0]} needs each node's phase, and no two variables tell "
            'that on this cycle. Remove it, or take the protocol "free".'
        )


def default_speed_warnings(study: SimulatedStudy) -> list[str]:
    """Return a warning for each user's field whose speed is set by a `mu` that nobody chose."""
    models = dict.fromkeys(
        point.model for point in study.corners() if point.model.source and _feels_mu(point)
    )
    return [f"parameters.mu: {_own_speed(study, model)}" for model in models]


def _feels_mu(point: Point) -> bool:
    table = point.network.table
    has_own_frequencies = table is not None and "omega" in table.columns
    return "mu" in shape_keys(point.values["distribution"]) and not has_own_frequencies


def _own_speed(study: SimulatedStudy, model: Model) -> str:
    mu = study.fixed["mu"]
    cycles = [model.oscillator(values).reduction for values in study.model_variants(model)]
    periods = np.array([cycle.period for cycle in cycles if cycle])
    frequencies = _span(2 * np.pi / periods)
    remedy = (
        f"give each set of its parameters its own mu ({frequencies}) in [cases]"
        if " to " in frequencies
        else f"set mu = {frequencies}"
    )
    return (
        f"is not given, so {model.name} runs at the default frequency {mu:g}, with a period of "
        f"{2 * np.pi / mu:.3g}. Its own period is {_span(periods)}. To keep that, {remedy}, and "
        f"scale sigma, the other rates, t1 and t2 to suit. Otherwise state mu = {mu:g}."
    )


def _span(values: Floats) -> str:
    return " to ".join(dict.fromkeys(f"{end:.4g}" for end in (values.min(), values.max())))


def _check_users_field(oscillator: Oscillator, backend: str) -> None:
    x, y = oscillator.on_cycle(np.zeros(2))
    try:
        _ = oscillator.equations
        if backend == "numpy":
            oscillator.dynamics.field(x, y, 1.0, 0.0, oscillator.constants)
    except Exception as error:
        causes = [line.strip() for line in str(error).splitlines() if "Untyped" in line]
        raise InputError(
            f"the field cannot be compiled ({(causes or [type(error).__name__])[0]}). "
            "Use arithmetic and NumPy functions only, and decorate its helpers with numba.njit."
        ) from None
