"""Compiling kernels with Numba: no GIL, and a disk cache that is optional and never stale."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache

from slsweep.fingerprint import code_digest

# Neither set lets the compiler assume that numbers are finite, so a divergence stays visible.
FUSED = frozenset({"contract"})
# No complex products under this one: Numba compiles them once, with the flags of the first caller.
REORDERED = frozenset({"contract", "reassoc", "nsz"})


class _OptionalCache(FunctionCache):
    """Numba's own raises on a full disk or a damaged file, where compiling would do."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            found = super().load_overload(signature, context)
            # Two signatures that are saved at once can end up under each other's names.
            return found if found.signature.args == tuple(signature) else None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


def compiled(
    fastmath: frozenset[str] = FUSED, *, variant: str | None = "", allocates: bool = True
) -> Callable[[Callable[..., Any]], Any]:
    """Decorator. `variant` tells closures of one function apart; None turns the cache off.

    A kernel that never `allocates` counts no references, which would cost more than a small step.
    """

    def compile_lazily(function: Callable[..., Any]) -> Any:
        options: Any = {"fastmath": set(fastmath), "error_model": "numpy", "_nrt": allocates}
        options["no_cfunc_wrapper"] = True  # nothing calls a kernel from C
        kernel: Any = numba.njit(nogil=True, **options)(function)
        if variant is not None:
            # Numba's cache misses an edit to a callee in another file; a changed name does not.
            digest = code_digest(function.__module__)
            function.__qualname__ = f"{function.__name__}_{variant}_{digest}"
            with suppress(RuntimeError):  # no cache folder is writable
                kernel._cache = _OptionalCache(function)
        return kernel

    return compile_lazily
