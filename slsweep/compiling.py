"""Compiling kernels with Numba: no GIL, and a disk cache that is optional and never stale."""

import hashlib
import os
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite
import numba
from llvmlite.binding import get_host_cpu_name, get_process_triple
from numba.core.caching import FunctionCache
from numba.core.codegen import get_host_cpu_features
from numba.core.compiler_lock import global_compiler_lock

from slsweep.errors import RunError
from slsweep.fingerprint import code_digest

# No set lets the compiler assume that numbers are finite, so a divergence stays visible.
FUSED = frozenset({"contract"})
# No complex products under this one: Numba compiles them once, with the flags of the first caller.
REORDERED = frozenset({"contract", "reassoc", "nsz"})
# How long a process waits for another that compiles the same kernel.
PATIENCE_SECONDS = 60.0
_POLL_SECONDS = 0.05
# Numba fills it from the environment, so its names are unknown to a type checker.
_CONFIG: Any = numba.config


def require_compiler() -> None:
    """Refuse to go on without Numba. As plain Python, kernels would take days or not run at all."""
    if _CONFIG.DISABLE_JIT:
        raise RunError("NUMBA_DISABLE_JIT is set, and this needs Numba's compiler. Unset it.")


@cache
def processor() -> tuple[str, str, str]:
    """Return the system, the name and the features of the processor that Numba compiles for."""
    name = get_host_cpu_name() if _CONFIG.CPU_NAME is None else _CONFIG.CPU_NAME
    features = get_host_cpu_features() if _CONFIG.CPU_FEATURES is None else _CONFIG.CPU_FEATURES
    return get_process_triple(), name, features


@cache
def _processor_digest() -> str:
    return hashlib.sha256(repr(processor()).encode()).hexdigest()[:8]


@cache
def _claims() -> int:
    """Return the descriptor of an empty file that has a byte to lock for each kernel.

    It stays open, since closing drops every lock. It is not in the cache's folder, since a lock
    on a network file system can hang.
    """
    path = os.path.join(tempfile.gettempdir(), f"slsweep-{os.getuid()}-compiling")
    return os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)


@contextmanager
def _claim(name: str) -> Iterator[None]:
    """Yield with the lock on that name held, or after the process that holds it has let go."""
    import fcntl

    claims, place = _claims(), zlib.crc32(name.encode())
    deadline = time.monotonic() + PATIENCE_SECONDS

    def locks(kind: int) -> bool:
        with suppress(BlockingIOError, PermissionError):
            fcntl.lockf(claims, kind | fcntl.LOCK_NB, 1, place)
            return True
        return False

    try:
        if not locks(fcntl.LOCK_EX):
            while not locks(fcntl.LOCK_SH) and time.monotonic() < deadline:
                time.sleep(_POLL_SECONDS)
        yield
    finally:
        with suppress(OSError):
            fcntl.lockf(claims, fcntl.LOCK_UN, 1, place)


class _OptionalCache(FunctionCache):
    """Numba's own raises on a full disk or a damaged file, where compiling would do.

    And with Numba's own, processes that start together all compile the same kernel.
    """

    def __init__(self, kernel: Any) -> None:
        super().__init__(kernel.py_func)
        self._place = (self.cache_path, kernel.cache_name)
        self._compile, self._held = kernel.compile, ExitStack()

    def compile(self, signature: Any) -> Any:
        """Return what Numba's `compile` does, and release the lock even if that fails."""
        with global_compiler_lock, self._held:
            return self._compile(signature)

    def load_overload(self, signature: Any, context: Any) -> Any:
        found = self._load(signature, context)
        if found is None:
            with suppress(OSError, ImportError):  # then each process compiles for itself
                self._held.enter_context(_claim(ascii((self._place, signature))))
            found = self._load(signature, context)
        return found

    def _load(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            found = super().load_overload(signature, context)
            # Two signatures that are saved at once can end up under each other's names.
            return found if found.signature.args == tuple(signature) else None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


def kept_on_disk(name: str, make: Callable[[], bytes]) -> bytes:
    """Return `make()`, which is code for this processor, through a file beside Numba's cache."""
    key = hashlib.sha256(repr((name, processor(), llvmlite.__version__)).encode()).hexdigest()
    try:
        path = Path(FunctionCache(kept_on_disk).cache_path, f"generated-{key[:32]}.bin")
    except RuntimeError:  # no cache folder is writable
        return make()
    with suppress(OSError):
        saved = path.read_bytes()
        if hashlib.sha256(saved[32:]).digest() == saved[:32]:  # or else it is half written
            return saved[32:]
    content = make()
    with suppress(OSError):
        path.write_bytes(hashlib.sha256(content).digest() + content)
    return content


def compiled(
    fastmath: frozenset[str] = FUSED,
    *,
    variant: str | None = "",
    allocates: bool = True,
    inline: bool = False,
) -> Callable[[Callable[..., Any]], Any]:
    """Return a decorator that compiles at the first call.

    `variant` tells closures of one function apart; None turns the cache off.

    A kernel that never `allocates` counts no references, which would cost more than a small step.
    A loop is vectorised only if the functions that it calls are `inline`.
    """

    def compile_lazily(function: Callable[..., Any]) -> Any:
        if _CONFIG.DISABLE_JIT:  # what calls no kernel still works
            return lambda *arguments, **named: require_compiler()
        options: Any = {"fastmath": set(fastmath), "error_model": "numpy", "_nrt": allocates}
        options["no_cfunc_wrapper"] = True  # nothing calls a kernel from C
        kernel: Any = numba.njit(nogil=True, forceinline=inline, **options)(function)
        kernel.cache_name = None
        if variant is not None:
            # Numba's cache misses an edit to a callee in another file; a changed name does not.
            digest = code_digest(function.__module__)
            # Two hosts that save under one name at once can each be left with the other's code.
            function.__qualname__ = f"{function.__name__}_{variant}_{digest}_{_processor_digest()}"
            kernel.cache_name = f"{function.__module__}.{function.__qualname__}"
            with suppress(RuntimeError):  # no cache folder is writable
                kernel._cache = _OptionalCache(kernel)
                kernel.compile = kernel._cache.compile
        return kernel

    return compile_lazily


@dataclass(frozen=True, eq=False)
class Template:
    """A kernel some of whose global names are left open, such as a model's `field`.

    A function that is passed as an argument would not be inlined or vectorised, and a closure over
    one would never be found in Numba's disk cache. Calling a template runs it as plain Python,
    and `interpreted` binds its names for that.
    """

    function: Any
    fastmath: frozenset[str]
    options: dict[str, bool]
    names: dict[str, Any] = field(default_factory=dict)

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def given(self, **names: Any) -> "Template":
        """Return a copy with these names bound."""
        return replace(self, names=self.names | names)


def template(
    fastmath: frozenset[str] = FUSED, *, allocates: bool = False, inline: bool = False
) -> Callable[[Callable[..., Any]], Template]:
    """Return a decorator that makes a function a `Template`. The options are `compiled`'s."""
    options = {"allocates": allocates, "inline": inline}
    return lambda function: Template(function, fastmath, options)


@cache
def specialised(kernel: Template, **names: Any) -> Any:
    """Return the kernel compiled with these names bound, in it and in every template it calls.

    Values are templates, compiled functions, truth values or types of number.
    """
    options, bound = (*kernel.options.items(),), (*_bound(kernel, names, specialised).items(),)
    return _compiled_with(kernel.function, kernel.fastmath, options, bound)


@cache
def interpreted(kernel: Template, **names: Any) -> Any:
    """Return the kernel as plain Python, bound as by `specialised`. A value may be any function."""
    function = kernel.function
    return FunctionType(
        function.__code__, function.__globals__ | _bound(kernel, names, interpreted)
    )


def _bound(kernel: Template, names: dict[str, Any], bind: Callable[..., Any]) -> dict[str, Any]:
    """Return the values of the open names that the kernel uses, with templates bound in turn."""
    names, function, bound = names | kernel.names, kernel.function, {}
    for name in function.__code__.co_names:
        if isinstance(value := names.get(name, function.__globals__.get(name)), Template):
            bound[name] = bind(value, **names)
        elif name in names:
            bound[name] = value
    return bound


@cache
def _compiled_with(function: Any, fastmath: frozenset[str], options: Any, bound: Any) -> Any:
    labels = [value.cache_name if hasattr(value, "py_func") else repr(value) for _, value in bound]
    variant = None if None in labels else hashlib.sha256(repr(labels).encode()).hexdigest()[:16]
    copy = FunctionType(function.__code__, function.__globals__ | dict(bound))
    return compiled(fastmath, variant=variant, **dict(options))(copy)
