"""Distributed parameter studies of forced, coupled oscillator populations.

The names below are the public API. Each loads its module on first use, so importing slsweep loads
no Dask, Numba or Matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from slsweep.errors import InputError, PointError, RunError, SlsweepError, StudyWarning
from slsweep.registration import register_accessor_with_xarray
from slsweep.versions import VERSION as __version__

if TYPE_CHECKING:
    from slsweep.analysis.analyzing import Analysis, analyze
    from slsweep.distributions import Bimodal, Lorentzian, Normal, Tabulated, Uniform
    from slsweep.execution.driver import Progress
    from slsweep.execution.planning import Plan, plan
    from slsweep.execution.running import RunSummary, run
    from slsweep.infer.flags import Flag
    from slsweep.models.base import Reduction
    from slsweep.paper.reproducing import Reproduction, reproduce
    from slsweep.recordings.example import write_example_recordings
    from slsweep.recordings.inferring import Inference, infer_recordings
    from slsweep.recordings.measuring import TableMeasurement, measure_table
    from slsweep.single import plot_reduction, reduce_cycle, simulate
    from slsweep.store.exporting import export
    from slsweep.store.merging import merge
    from slsweep.store.reading import open_results
    from slsweep.store.status import StoreStatus, status, unlock
    from slsweep.study.bundled import bundled_studies, init_study
    from slsweep.study.loading import build_study, load_study
    from slsweep.study.study import Study
    from slsweep.theory.predictions import Theory

_NAMES_BY_MODULE = {
    "analysis.analyzing": "Analysis analyze",
    "distributions": "Bimodal Lorentzian Normal Tabulated Uniform",
    "execution.driver": "Progress",
    "execution.planning": "Plan plan",
    "execution.running": "RunSummary run",
    "infer.flags": "Flag",
    "models.base": "Reduction",
    "paper.reproducing": "Reproduction reproduce",
    "recordings.example": "write_example_recordings",
    "recordings.inferring": "Inference infer_recordings",
    "recordings.measuring": "TableMeasurement measure_table",
    "single": "plot_reduction reduce_cycle simulate",
    "store.exporting": "export",
    "store.merging": "merge",
    "store.reading": "open_results",
    "store.status": "StoreStatus status unlock",
    "study.bundled": "bundled_studies init_study",
    "study.loading": "build_study load_study",
    "study.study": "Study",
    "theory.predictions": "Theory",
}
_HOMES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names.split()}

__all__ = [
    "Analysis",
    "Bimodal",
    "Flag",
    "Inference",
    "InputError",
    "Lorentzian",
    "Normal",
    "Plan",
    "PointError",
    "Progress",
    "Reduction",
    "Reproduction",
    "RunError",
    "RunSummary",
    "SlsweepError",
    "StoreStatus",
    "Study",
    "StudyWarning",
    "TableMeasurement",
    "Tabulated",
    "Theory",
    "Uniform",
    "__version__",
    "analyze",
    "build_study",
    "bundled_studies",
    "export",
    "infer_recordings",
    "init_study",
    "load_study",
    "measure_table",
    "merge",
    "open_results",
    "plan",
    "plot_reduction",
    "reduce_cycle",
    "reproduce",
    "run",
    "simulate",
    "status",
    "unlock",
    "write_example_recordings",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'slsweep' has no attribute {name!r}")
    return getattr(import_module(f"slsweep.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


register_accessor_with_xarray()
