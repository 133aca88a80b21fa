"""A user's own planar field, named as `module:function`.

The model is built from the file's text rather than imported. So the code that runs is the code
that was hashed, on every worker and after an edit in a running notebook too.
"""

import importlib.util
import sys
import tokenize
from functools import lru_cache
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType

from slsweep.dynamics.models.base import Model
from slsweep.dynamics.models.planar import planar_model
from slsweep.errors import InputError, suggest


def read_source(name: str, folder: Path) -> str:
    """The text of the module, looked for in `folder` first and then wherever Python would."""
    module = name.partition(":")[0]
    if module == "__main__":
        raise InputError("a field cannot live in the running script. Move it to a file of its own.")
    try:
        spec = None if "." in module else PathFinder.find_spec(module, [str(folder)])
        spec = spec or importlib.util.find_spec(module)
    except (ImportError, ValueError):
        spec = None
    if spec is None or not str(spec.origin).endswith(".py"):
        raise InputError(
            f"cannot find the Python module {module!r}. Put {module}.py beside the study file, "
            "or install it."
        )
    try:
        with tokenize.open(str(spec.origin)) as file:
            return file.read()
    except (OSError, SyntaxError, UnicodeError) as error:
        raise InputError(f"cannot read {spec.origin}: {error}. Save it as UTF-8.") from None


@lru_cache(maxsize=16)
def user_model(name: str, source: str) -> Model:
    module_name, _, function_name = name.partition(":")
    module = ModuleType(f"{module_name}_as_slsweep_model")
    module.__package__ = module_name.rpartition(".")[0]
    module.__file__ = f"{module_name}.py"
    sys.modules[module.__name__] = module  # Numba and dataclasses look a module up by its name
    try:
        exec(compile(source, module.__file__, "exec"), vars(module))
    except Exception as error:
        raise InputError(
            f"loading {module.__file__} raised {type(error).__name__}: {error}"
        ) from None
    functions = {key: value for key, value in vars(module).items() if callable(value)}
    if function_name not in functions:
        remedy = suggest(function_name, functions)
        raise InputError(f"{module.__file__} has no function {function_name!r}. {remedy}")
    function = functions[function_name]
    return planar_model(name, getattr(function, "py_func", function), source)
