"""Parameter studies of coupled oscillators, and inference of their coupling.

The oscillators are coupled all to all, or on networks with delays. The coupling is inferred from
simulations, or from your own recordings.

The names below are the public API. Each loads its module on first use, so importing slsweep loads
no Dask, Numba or Matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from slsweep.errors import InputError, PointError, RunError, SlsweepError, StudyWarning
from slsweep.registration import register_accessor_with_xarray
from slsweep.versions import VERSION as __version__

if TYPE_CHECKING:
    from slsweep.analysis.recordings.estimates import Inference
    from slsweep.api.analyzing import Analysis, analyze
    from slsweep.api.checking import StoreCheck, check
    from slsweep.api.example import write_example_recordings
    from slsweep.api.exporting import export
    from slsweep.api.measuring import measure_table
    from slsweep.api.merging import merge
    from slsweep.api.networks import Network, open_network
    from slsweep.api.planning import Plan, plan
    from slsweep.api.recordings import infer_recordings
    from slsweep.api.replaying import plot_replay, replay
    from slsweep.api.reproducing import reproduce
    from slsweep.api.running import run
    from slsweep.api.single import plot_reduction, reduce_cycle, simulate
    from slsweep.api.stores import forget, open_results, status, unlock
    from slsweep.api.waveform import write_waveform
    from slsweep.dynamics.distributions import Bimodal, Lorentzian, Normal, Tabulated, Uniform
    from slsweep.dynamics.models.base import Reduction
    from slsweep.dynamics.theory.predictions import Theory
    from slsweep.engine.execution.driver import Progress
    from slsweep.engine.running import RunSummary
    from slsweep.engine.store.status import StoreStatus
    from slsweep.infer.flags import Flag
    from slsweep.paper.write_up import Reproduction
    from slsweep.signals.measuring import TableMeasurement
    from slsweep.study.bundled import bundled_studies, init_study
    from slsweep.study.load_and_build import build_study, load_study
    from slsweep.study.study import Study
    from slsweep.text_table import TextTable

_NAMES_BY_MODULE = {
    "analysis.recordings.estimates": "Inference",
    "signals.measuring": "TableMeasurement",
    "api.analyzing": "Analysis analyze",
    "api.checking": "StoreCheck check",
    "api.example": "write_example_recordings",
    "api.exporting": "export",
    "api.measuring": "measure_table",
    "api.merging": "merge",
    "api.networks": "Network open_network",
    "api.planning": "Plan plan",
    "api.recordings": "infer_recordings",
    "api.replaying": "plot_replay replay",
    "api.reproducing": "reproduce",
    "api.running": "run",
    "api.single": "plot_reduction reduce_cycle simulate",
    "api.stores": "forget open_results status unlock",
    "api.waveform": "write_waveform",
    "dynamics.distributions": "Bimodal Lorentzian Normal Tabulated Uniform",
    "dynamics.models.base": "Reduction",
    "dynamics.theory.predictions": "Theory",
    "engine.execution.driver": "Progress",
    "engine.running": "RunSummary",
    "engine.store.status": "StoreStatus",
    "infer.flags": "Flag",
    "paper.write_up": "Reproduction",
    "study.bundled": "bundled_studies init_study",
    "study.load_and_build": "build_study load_study",
    "study.study": "Study",
    "text_table": "TextTable",
}
_HOMES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names.split()}

__all__ = [
    "Analysis",
    "Bimodal",
    "Flag",
    "Inference",
    "InputError",
    "Lorentzian",
    "Network",
    "Normal",
    "Plan",
    "PointError",
    "Progress",
    "Reduction",
    "Reproduction",
    "RunError",
    "RunSummary",
    "SlsweepError",
    "StoreCheck",
    "StoreStatus",
    "Study",
    "StudyWarning",
    "TableMeasurement",
    "Tabulated",
    "TextTable",
    "Theory",
    "Uniform",
    "__version__",
    "analyze",
    "build_study",
    "bundled_studies",
    "check",
    "export",
    "forget",
    "infer_recordings",
    "init_study",
    "load_study",
    "measure_table",
    "merge",
    "open_network",
    "open_results",
    "plan",
    "plot_reduction",
    "plot_replay",
    "reduce_cycle",
    "replay",
    "reproduce",
    "run",
    "simulate",
    "status",
    "unlock",
    "write_example_recordings",
    "write_waveform",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'slsweep' has no attribute {name!r}")
    return getattr(import_module(f"slsweep.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


register_accessor_with_xarray()
