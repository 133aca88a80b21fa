"""A function named as `module:function`.

It is built from the text of its files rather than imported. So the code that runs is the code that
was hashed, on every worker and after an edit in a running notebook too.
"""

import builtins
import hashlib
import sys
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from importlib.util import resolve_name
from pathlib import Path
from types import ModuleType
from typing import Any

from slsweep.errors import InputError, suggest
from slsweep.user_code.finding import Source, find_sources
from slsweep.user_code.reach import reached_by


def short_hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


@dataclass(frozen=True)
class NamedFunction:
    name: str
    # Its own module, and then the local ones that it imports.
    sources: tuple[Source, ...]

    @classmethod
    def find(cls, name: str, folder: Path) -> "NamedFunction":
        return cls(name, find_sources(name.partition(":")[0], folder))

    def digests(self, role: str, whole_file: bool = False) -> dict[str, str]:
        """As a store's attributes."""
        main, *imported = self.sources
        text = main.text if whole_file else reached_by(self.name.partition(":")[2], main.text)
        found = {f"{role}_digest": short_hash(text)}
        return found | ({f"{role}_imports_digest": short_hash(repr(imported))} if imported else {})

    def load(self) -> Callable[..., Any]:
        """This runs the user's code."""
        module_name, _, function_name = self.name.partition(":")
        try:
            with _loading:
                module = _importer(self.sources).load(module_name)
        except (Exception, SystemExit) as error:
            raise InputError(
                f"loading {module_name}.py raised {type(error).__name__}: {error}"
            ) from None
        functions = {key: value for key, value in vars(module).items() if callable(value)}
        if function_name not in functions:
            remedy = suggest(function_name, functions)
            raise InputError(f"{module.__file__} has no function {function_name!r}. {remedy}")
        return functions[function_name]


_loading = threading.RLock()


class _Importer:
    """Runs modules under names of their own, so that other versions of them can stand beside."""

    def __init__(self, sources: tuple[Source, ...]) -> None:
        self._sources = {each.module: each for each in sources}
        self._suffix = f"_as_slsweep_{short_hash(repr(sources))}"
        self._modules: dict[str, ModuleType] = {}

    def load(self, name: str) -> ModuleType:
        parent, _, last = name.rpartition(".")
        package = self.load(parent) if parent in self._sources else None
        if name not in self._modules:
            source, module = self._sources[name], ModuleType(name.replace(".", "_") + self._suffix)
            module.__package__ = name if source.is_package else parent
            module.__file__ = f"{name}.py"
            vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
            # Numba and dataclasses look a module up by its name.
            self._modules[name] = sys.modules[module.__name__] = module
            if package is not None:
                setattr(package, last, module)
            try:
                exec(compile(source.text, module.__file__, "exec"), vars(module))
            except BaseException:
                del self._modules[name]
                raise
        return self._modules[name]

    def _import(
        self,
        name: str,
        globals: Any = None,
        locals: Any = None,
        fromlist: Sequence[str] = (),
        level: int = 0,
    ) -> ModuleType:
        full = resolve_name("." * level + name, globals["__package__"]) if level else name
        if full not in self._sources or full.partition(".")[0] not in self._sources:
            return builtins.__import__(full, globals, locals, fromlist)
        with _loading:
            module = self.load(full)
            for inner in self._sources.keys() & {f"{full}.{each}" for each in fromlist or ()}:
                self.load(inner)
            return module if fromlist else self.load(full.partition(".")[0])


_importer = lru_cache(maxsize=32)(_Importer)
