"""One point or one oscillator, in this process, with no cluster and no store."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import psutil
import xarray as xr

from slsweep.dynamics.models import find_model
from slsweep.dynamics.models.base import Reduction
from slsweep.dynamics.models.planar import planar_model
from slsweep.engine.labels import aligned, with_new_variable
from slsweep.engine.layout import RESERVED, StoreLayout
from slsweep.errors import InputError, StudyWarning
from slsweep.faults import memory_faults
from slsweep.protocols import PROTOCOLS
from slsweep.study.load_and_build import UNSTATED, as_study, build_study
from slsweep.study.model_text import canonical_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def simulate(
    *,
    protocol: str = UNSTATED,
    solver: Mapping[str, Any] | None = None,
    threads: int = 1,
    observables: Sequence[str | Callable[..., Mapping[str, Any]]] = (),
    ramp: str | None = None,
    output: Mapping[str, Any] | None = None,
    **parameters: Any,
) -> xr.Dataset:
    """Return one point's results and signals, computed in this process.

    The numbers are those that a study would store. Raises PointError if the point diverges.

    Args:
        protocol: The name of an experiment. The default is "resonant", or "free" for equations.
        solver: `method`, `backend`, `dt` and `tolerance`, as in a study.
        threads: How many share a population of about a million or more.
        observables: Names, or functions of your own.
        ramp: The parameter that a ramp climbs, if it is not K.
        output: Further keys of a study's [output], such as `exponents`.
        **parameters: The keys of a study's [parameters]. An axis that one run covers, a ramp's K or
            a broadband omega_ex, takes its values as in [sweep].
    """
    # A user's function may have a parameter of that name.
    if not isinstance(output, Mapping | None):
        parameters["output"], output = output, None
    output = {
        "traces": isinstance(protocol, str) and ":" not in protocol,
        "observables": observables,
        **(output or {}),
    }
    covered = PROTOCOLS[protocol].covered if protocol in PROTOCOLS else ()
    if protocol == "ramp" and isinstance(ramp, str):
        covered = (ramp,)
    elif ramp is not None:  # a user's function may have a parameter of that name
        parameters["ramp"], ramp = ramp, None
    sweep = {key: parameters.pop(key) for key in covered if _is_axis(parameters.get(key))}
    study = build_study(
        "simulate",
        protocol=protocol,
        parameters=parameters,
        sweep=sweep,
        solver=solver,
        output=output,
        ramp=ramp,
    )
    for warning in study.warnings:
        warnings.warn(warning, StudyWarning, stacklevel=2)
    work = as_study(study).work()
    if work.memory.bytes > psutil.virtual_memory().total:
        key, gigabytes = work.memory.key.removeprefix("parameters."), work.memory.bytes / 1e9
        raise InputError(
            f"{key}: the point needs {gigabytes:.3g} GB of memory. {work.memory.remedy}."
        )
    design = work.layout.design
    rows = [{key: value} for key in sweep for value in design.values_of(key).tolist()]
    points = []
    with memory_faults("the point", work.memory.remedy):
        for outcome in work.experiment.perform(
            [{**design.fixed, **row} for row in rows or [{}]], max(threads, 1)
        ):
            if isinstance(outcome, Exception):
                raise outcome
            points.append(outcome)
    schema, taken = work.layout.schema, {*RESERVED, *design.coordinates, *design.fixed}
    taken |= {variable.name for variable in points[0]}
    variables = {}
    for given, value in points[0].items():
        variable = StoreLayout(design, schema).named(given) if given.is_note else given
        if variable.path not in schema.variables:
            schema, _ = with_new_variable(schema, variable, np.shape(value), taken)
        rows_of_it = aligned(variable, np.array([point[given] for point in points]), schema)
        variables[variable.name] = (
            (*sweep, *schema.variables[variable.path].dims),
            rows_of_it if sweep else rows_of_it[0],
            {"long_name": variable.description},
        )
    coordinates = StoreLayout(design, schema).coordinates
    coords = {path.rpartition("/")[2]: values for path, values in coordinates.items()}
    return xr.Dataset(variables, coords, work.attributes)


def _is_axis(value: Any) -> bool:
    return isinstance(value, Mapping) or np.ndim(value) > 0


def reduce_cycle(
    model: str | os.PathLike[str] | Callable[..., tuple[Any, Any]], **parameters: float
) -> Reduction:
    """Return the phase-amplitude reduction of a limit cycle.

    Args:
        model: Any that a study takes: a name, equations or their file. Or a function
            `(x, y, …) -> dx, dy`. Equations start from their `init`, as one node without noise.
        **parameters: The model's, where they differ from its defaults.
    """
    if callable(model):
        found = planar_model(model.__name__, model)
    else:
        found = find_model(canonical_text(model) or str(model))
    found.require_parameters(parameters)
    if reduction := found.oscillator(parameters).reduction:
        return reduction
    raise InputError(
        f"the {found.name} model has closed forms: see Theory, or pass a function to reduce."
    )


def plot_reduction(reduction: Reduction) -> "Figure":
    """Return a figure of the cycle and its response curves.

    Args:
        reduction: What `reduce_cycle` returns.
    """
    from slsweep.report.response_figures import reduction_figure

    return reduction_figure(reduction)
