"""Integrators for the population's mean field.

A back end is a module named METHOD_BACKEND with `mean_field(system, dt, steps, threads)`.
"""

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType


@dataclass(frozen=True)
class Method:
    # The largest step, times the problem's fastest rate, that still gives usable results.
    step_limit: float
    # True if it takes one step a sample, whatever the frequencies in the tails of g.
    exact_rotation: bool
    bytes_per_oscillator: dict[str, int]


METHODS = {
    "split": Method(1.2, exact_rotation=True, bytes_per_oscillator={"numba": 16, "numpy": 32}),
    "rk4": Method(1.2, exact_rotation=False, bytes_per_oscillator={"numba": 56, "numpy": 56}),
}
BACKENDS = ("numba", "numpy")


def load_solver(method: str, backend: str) -> ModuleType:
    """Import on demand, so that checking a study does not wait for Numba."""
    return import_module(f"{__name__}.{method}_{backend}")
