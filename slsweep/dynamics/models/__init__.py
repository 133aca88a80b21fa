"""Oscillator models."""

from functools import lru_cache
from pathlib import Path

from slsweep.dynamics.models import fitzhugh_nagumo, kuramoto, stuart_landau, van_der_pol
from slsweep.dynamics.models.base import Model
from slsweep.dynamics.models.planar import planar_model
from slsweep.dynamics.models.written import is_text, written_model
from slsweep.errors import InputError, suggest
from slsweep.user_code.named import NamedFunction

MODELS = {
    module.MODEL.name: module.MODEL
    for module in (stuart_landau, van_der_pol, fitzhugh_nagumo, kuramoto)
}
DEFAULT_MODEL = stuart_landau.MODEL.name


def find_model(name: str, folder: Path = Path()) -> Model:
    """Return a built-in model, or a user's `module:function`, whose code this runs."""
    if name.lower() in MODELS:
        return MODELS[name.lower()]
    if is_text(name):
        return written_model(name)
    if ":" not in name:
        from slsweep.dynamics.notation import bundled_models

        raise InputError(
            f"there is no model {name!r}. {suggest(name, [*MODELS, *bundled_models()])} "
            "Write a model of your own as equations, or name a field as 'module:function'."
        )
    return users_model(NamedFunction.find(name, folder))


@lru_cache(maxsize=16)
def users_model(code: NamedFunction) -> Model:
    function = code.load()
    return planar_model(code.name, getattr(function, "py_func", function), code)
