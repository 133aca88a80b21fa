"""Oscillator models."""

from functools import lru_cache
from pathlib import Path

from slsweep.dynamics.models import fitzhugh_nagumo, kuramoto, stuart_landau, van_der_pol
from slsweep.dynamics.models.base import Model, is_text
from slsweep.dynamics.models.planar import planar_model
from slsweep.dynamics.models.written import written_model
from slsweep.dynamics.models.written_oscillator import oscillator_model
from slsweep.errors import InputError, suggest
from slsweep.user_code.named import NamedFunction

MODELS = {
    module.MODEL.name: module.MODEL
    for module in (stuart_landau, van_der_pol, fitzhugh_nagumo, kuramoto)
}
DEFAULT_MODEL = stuart_landau.MODEL.name


def model_of_text(text: str, is_oscillator: bool) -> Model:
    """A model of equations is an oscillator in the protocols with a probe."""
    return oscillator_model(text) if is_oscillator else written_model(text)


def find_model(name: str, folder: Path = Path(), is_oscillator: bool = True) -> Model:
    """Return a built-in model, that of a text, or a user's `module:function`, which this runs."""
    if name.lower() in MODELS:
        return MODELS[name.lower()]
    if is_text(name):
        return model_of_text(name, is_oscillator)
    if ":" not in name:
        from slsweep.dynamics.notation import bundled_models

        if text := bundled_models().get(name.lower()):
            return model_of_text(text, is_oscillator)
        raise InputError(
            f"there is no model {name!r}. {suggest(name, [*MODELS, *bundled_models()])} "
            "Write a model of your own as equations, or name a field as 'module:function'."
        )
    return users_model(NamedFunction.find(name, folder))


@lru_cache(maxsize=16)
def users_model(code: NamedFunction) -> Model:
    function = code.load()
    return planar_model(code.name, getattr(function, "py_func", function), code)
