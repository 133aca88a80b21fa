"""The methods for g, and the models that each holds for."""

from collections.abc import Callable

from slsweep.dynamics.models.base import Model
from slsweep.infer import g_convolution, g_finite_force, g_modal, g_phase_only
from slsweep.infer.self_consistent import GMethod

# From the crudest to the best, each with a test of the model and of whether it has a shear.
_METHODS: tuple[tuple[str, GMethod, Callable[[Model, bool], bool]], ...] = (
    ("phase-only", g_phase_only.infer_g, lambda model, sheared: model.is_circular > sheared),
    ("linear", g_convolution.infer_g, lambda model, sheared: model.has_amplitude_law > sheared),
    ("linear", g_modal.infer_g, lambda model, sheared: sheared or not model.has_amplitude_law),
    (
        "finite-force",
        g_finite_force.infer_g,
        lambda model, sheared: model.has_amplitude_law > sheared,
    ),
)


def g_methods_of(model: Model, sheared: bool = False) -> dict[str, GMethod]:
    return {name: method for name, method, holds_for in _METHODS if holds_for(model, sheared)}
