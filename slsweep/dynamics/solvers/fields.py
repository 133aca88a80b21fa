"""Compiling a kernel for one model's vector field."""

from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any

from slsweep.compiling import FUSED, compiled
from slsweep.dynamics.models.base import Dynamics


@cache
def compiled_field(dynamics: Dynamics) -> Any:
    return compiled(variant=None)(dynamics.field)


@cache
def specialised(
    kernel: Callable[..., Any], dynamics: Dynamics, fastmath: frozenset[str] = FUSED, **names: Any
) -> Any:
    """`kernel`, compiled with its global `field` bound to this model's, and likewise `names`.

    A field passed as an argument would not be inlined or vectorised, and a closure over one would
    never be found in Numba's disk cache.
    """
    scope = kernel.__globals__ | {"field": compiled_field(dynamics)} | names
    return compiled(fastmath, variant=dynamics.cache_name)(FunctionType(kernel.__code__, scope))
