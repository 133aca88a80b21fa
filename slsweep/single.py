"""One point or one oscillator, in this process, with no cluster and no store."""

import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import psutil
import xarray as xr

from slsweep.errors import InputError, StudyWarning
from slsweep.models import find_model
from slsweep.models.base import Reduction
from slsweep.models.planar import planar_model
from slsweep.protocols import PROTOCOLS
from slsweep.protocols.variables import trace_variables
from slsweep.store.provenance import attributes_of
from slsweep.study.loading import build_study

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def simulate(
    *,
    protocol: str = "resonant",
    solver: Mapping[str, Any] | None = None,
    threads: int = 1,
    **parameters: Any,
) -> xr.Dataset:
    """One point's results and signals. `parameters` are the keys of a study's [parameters].

    The numbers are those that a study would store. Raises PointError if the point diverges.
    """
    from slsweep.protocols.outcome import perform

    study = build_study("simulate", protocol=protocol, parameters=parameters, solver=solver)
    for warning in study.warnings:
        warnings.warn(warning, StudyWarning, stacklevel=2)
    point = study._point({})
    if point.memory_bytes > psutil.virtual_memory().total:
        raise InputError(
            f"N: the point needs {point.memory_bytes / 1e9:.3g} GB of memory. Lower N."
        )
    outcome = perform(point, max(threads, 1))
    traces = outcome.traces(point.steps.interval)
    variables: dict[str, Any] = {
        name: ((), outcome.results[name], {"long_name": text})
        for name, text in point.result_names.items()
    }
    for name, text in trace_variables(PROTOCOLS[protocol]).items():
        variables[name] = ("time", traces[name], {"long_name": text})
    time = np.round(point.steps.interval * np.arange(traces["xbar"].size), 12)
    return xr.Dataset(variables, coords={"time": time}, attrs=attributes_of(study))


def reduce_cycle(model: str | Callable[..., tuple[Any, Any]], **parameters: float) -> Reduction:
    """The phase-amplitude reduction of a planar model, or of a function `(x, y, …) -> dx, dy`."""
    found = find_model(model) if isinstance(model, str) else planar_model(model.__name__, model)
    found.require_parameters(parameters)
    if reduction := found.oscillator(parameters).reduction:
        return reduction
    raise InputError(
        f"the {found.name} model has closed forms: see Theory, or pass a function to reduce."
    )


def plot_reduction(reduction: Reduction) -> "Figure":
    """The cycle and its response curves."""
    from slsweep.report.response_figures import reduction_figure

    return reduction_figure(reduction)
