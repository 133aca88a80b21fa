"""Compiling kernels with Numba: no GIL, and a disk cache that is optional and never stale."""

from collections.abc import Callable
from typing import Any

import numba

from slsweep.fingerprint import numerics_digest

# Neither set lets the compiler assume that numbers are finite, so a divergence stays visible.
FUSED = frozenset({"contract"})
REORDERED = frozenset({"contract", "reassoc", "nsz"})


def compiled(
    fastmath: frozenset[str] = FUSED, *, variant: str | None = ""
) -> Callable[[Callable[..., Any]], Any]:
    """Decorator. `variant` tells closures of one function apart; None turns the cache off."""

    def compile_lazily(function: Callable[..., Any]) -> Any:
        options: dict[str, Any] = {"nogil": True, "fastmath": set(fastmath), "error_model": "numpy"}
        if variant is None:
            return numba.njit(**options)(function)
        # Numba's cache misses an edit to a callee in another file; a changed name does not.
        function.__qualname__ = f"{function.__name__}_{variant}_{numerics_digest()}"
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # no cache folder is writable
            return numba.njit(**options)(function)

    return compile_lazily
