"""A model that is written as text. Its canonical text is its name, in a study and in a store."""

from functools import lru_cache
from typing import NoReturn

from slsweep.dynamics.models.base import Model
from slsweep.errors import InputError


def _no_oscillator(**parameters: float) -> NoReturn:
    raise InputError("there is a theory of equations in the protocols with a probe.")


@lru_cache(maxsize=16)
def written_model(text: str) -> Model:
    from slsweep.dynamics.notation import read_model

    definition = read_model(text).definition
    return Model(text, definition.parameters, _no_oscillator, definition=definition)
