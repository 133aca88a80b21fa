"""Compiling a model's vector field."""

from functools import cache
from types import FunctionType
from typing import Any

from slsweep.compiling import compiled
from slsweep.dynamics.models.base import Dynamics


@cache
def compiled_field(dynamics: Dynamics) -> Any:
    """Return the field compiled, for the `field` of a template.

    Compiling renames a function, so this takes a copy.
    """
    field: Any = dynamics.field
    copy = FunctionType(
        field.__code__, field.__globals__, None, field.__defaults__, field.__closure__
    )
    return compiled(variant=dynamics.cache_name, inline=True)(copy)
