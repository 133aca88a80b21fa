"""Oscillator models."""

from pathlib import Path

from slsweep.dynamics.models import fitzhugh_nagumo, kuramoto, stuart_landau, van_der_pol
from slsweep.dynamics.models.base import Model
from slsweep.dynamics.models.user import read_source, user_model
from slsweep.errors import InputError, suggest

MODELS = {
    module.MODEL.name: module.MODEL
    for module in (stuart_landau, van_der_pol, fitzhugh_nagumo, kuramoto)
}
DEFAULT_MODEL = stuart_landau.MODEL.name


def find_model(name: str, source: str | None = None, folder: Path = Path()) -> Model:
    """A built-in model, or a user's `module:function`, whose code this runs."""
    if name.lower() in MODELS:
        return MODELS[name.lower()]
    if ":" not in name:
        raise InputError(
            f"there is no model {name!r}. {suggest(name, MODELS)} "
            "Name a field of your own as 'module:function'."
        )
    return user_model(name, source or read_source(name, folder))
