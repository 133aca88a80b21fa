"""The methods for g, and the models that each holds for."""

from collections.abc import Callable

from slsweep.dynamics.models.base import Model
from slsweep.infer import g_convolution, g_finite_force, g_modal, g_phase_only
from slsweep.infer.self_consistent import GMethod

# From the crudest to the best.
_METHODS: tuple[tuple[str, GMethod, Callable[[Model], bool]], ...] = (
    ("phase-only", g_phase_only.infer_g, lambda model: model.is_circular),
    ("linear", g_convolution.infer_g, lambda model: model.has_amplitude_law),
    ("linear", g_modal.infer_g, lambda model: not model.has_amplitude_law),
    ("finite-force", g_finite_force.infer_g, lambda model: model.has_amplitude_law),
)


def g_methods_of(model: Model) -> dict[str, GMethod]:
    return {name: method for name, method, holds_for in _METHODS if holds_for(model)}
