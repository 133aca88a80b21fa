"""Making `ds.slsweep` exist after `import slsweep`, without importing xarray.

Importing xarray takes most of a second, which `slsweep --help` and every worker would pay.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType


class _AfterXarray:
    """An import hook that loads the accessor once xarray has loaded."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name == "xarray" else None
        if spec is None or spec.loader is None:
            return None
        execute = spec.loader.exec_module

        def execute_then_register(module: ModuleType) -> None:
            execute(module)
            import_module("slsweep.accessor")

        spec.loader.exec_module = execute_then_register  # type: ignore[method-assign]
        return spec


def register_accessor_with_xarray() -> None:
    if "xarray" in sys.modules:
        import_module("slsweep.accessor")
    else:
        sys.meta_path.insert(0, _AfterXarray())
