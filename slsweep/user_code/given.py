"""A function that is passed as an object, from a script or a notebook.

It is pickled by value, with all of the user's own that it refers to. Its hash is of what it would
do, bytecode and values, since its file may have been edited or may not exist.
"""

import dis
import hashlib
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from slsweep.errors import InputError
from slsweep.user_code.finding import is_local, is_local_name

# cloudpickle's list of modules to send by value is the whole process's.
_pickling = threading.Lock()
_loaded = lru_cache(maxsize=32)(pickle.loads)
# What Python itself puts into a class.
_BOOKKEEPING = ("__dict__", "__weakref__", "__doc__", "__module__", "__slotnames__", "_abc_impl")


@dataclass(frozen=True)
class GivenFunction:
    name: str
    pickled: bytes
    digest: str

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "GivenFunction":
        named: Any = function.func if isinstance(function, partial) else function
        named = named if hasattr(named, "__name__") else type(named)
        name, walk = f"{named.__module__}:{named.__name__}", _Walk()
        try:
            walk.add(function)
            with _pickling:
                new = walk.modules.keys() - cloudpickle.list_registry_pickle_by_value()
                try:
                    for module in new:
                        cloudpickle.register_pickle_by_value(walk.modules[module])
                    pickled = cloudpickle.dumps(function)
                finally:
                    for module in new & cloudpickle.list_registry_pickle_by_value():
                        cloudpickle.unregister_pickle_by_value(walk.modules[module])
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"{name} cannot be sent to workers ({type(error).__name__}: {error}). Let it refer "
                "to plain data only, or name it as 'module:function'."
            ) from None
        return cls(name, pickled, walk.hash.hexdigest()[:16])

    def digests(self, role: str) -> dict[str, str]:
        return {f"{role}_digest": self.digest}

    def load(self) -> Callable[..., Any]:
        return _loaded(self.pickled)


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for each in code.co_consts:
        if isinstance(each, CodeType):
            yield from _codes(each)


class _Walk:
    """Hashes an object and what it refers to, alike in every process, and notes local modules."""

    def __init__(self) -> None:
        self.hash, self.modules = hashlib.sha256(), dict[str, ModuleType]()
        self._open: list[int] = []

    def _note(self, *parts: object) -> None:
        self.hash.update(repr(parts).encode(errors="replace"))

    def _is_users(self, name: str | None) -> bool:
        module = sys.modules.get(name or "")
        if module is None or name == "__main__":
            return True
        if local := is_local(module.__spec__):
            self.modules[module.__name__] = module
        return local

    def add(self, thing: Any) -> None:
        if thing is None or isinstance(thing, bool | int | float | complex | str | bytes):
            self._note(thing)
        elif id(thing) in self._open:
            self._note("again", self._open.index(id(thing)))
        else:
            self._open.append(id(thing))
            self._note(type(thing).__name__)
            for each in self._parts(thing):
                self.add(each)
            self._note("end")
            self._open.pop()

    def _parts(self, thing: Any) -> list[Any]:
        if isinstance(thing, np.ndarray) and thing.dtype != object:
            self.hash.update(thing.tobytes())
            return [thing.shape, str(thing.dtype)]
        if type(thing) in (list, tuple):
            return list(thing)
        if type(thing) in (set, frozenset):
            return sorted(thing, key=repr)
        if type(thing) is dict:
            return [each for pair in thing.items() for each in pair]
        if isinstance(thing, CodeType):
            return [thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames]
        if isinstance(thing, ModuleType):
            if not self._is_users(thing.__name__):
                return [thing.__name__]
            return [{key: each for key, each in vars(thing).items() if not key.startswith("__")}]
        if isinstance(thing, FunctionType | type) and not self._is_users(thing.__module__):
            return [thing.__module__, thing.__qualname__, self._closure(thing)]
        if isinstance(thing, FunctionType):
            return self._function(thing)
        if isinstance(thing, type):
            own = {key: each for key, each in vars(thing).items() if key not in _BOOKKEEPING}
            return [
                thing.__bases__,
                {k: e for k, e in own.items() if not k.startswith("__dataclass")},
            ]
        for inner in ("py_func", "__wrapped__", "fget"):  # Numba, caches, properties
            if hasattr(type(thing), inner) or inner in getattr(thing, "__dict__", ()):
                return [getattr(thing, inner)]
        reducer = cloudpickle.Pickler.dispatch_table.get(type(thing))
        reduced = reducer(thing) if reducer else thing.__reduce_ex__(4)
        return (
            [list(e) if isinstance(e, Iterator) else e for e in reduced]
            if isinstance(reduced, tuple)
            else [reduced]
        )

    @staticmethod
    def _closure(function: Any) -> list[Any]:
        """Of an installed function, only what was made at run time."""
        made = "<locals>" in function.__qualname__
        return [cell.cell_contents for cell in getattr(function, "__closure__", None) or () if made]

    def _function(self, function: FunctionType) -> list[Any]:
        steps = [step for code in _codes(function.__code__) for step in dis.get_instructions(code)]
        for step in steps:
            if step.opname == "IMPORT_NAME" and (
                not step.argval or is_local_name(step.argval, Path())
            ):
                raise InputError(
                    f"{function.__name__} imports {step.argval or 'a neighbour'} in its body, and "
                    "workers may not have it. Import it at the top of the file."
                )
        names = [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
        return [
            function.__code__,
            function.__defaults__,
            function.__kwdefaults__,
            vars(function),
            [cell.cell_contents for cell in function.__closure__ or ()],
            {name: function.__globals__[name] for name in names if name in function.__globals__},
        ]
