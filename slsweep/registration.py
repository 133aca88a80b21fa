"""Making `ds.slsweep` exist after `import slsweep`, without importing xarray.

Importing xarray takes most of a second, which `slsweep --help` and every worker would pay.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType


class _AfterXarray:
    """An import hook that loads the accessor once xarray has loaded, and then removes itself."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != "xarray":
            return None
        others = [finder for finder in sys.meta_path if not isinstance(finder, _AfterXarray)]
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        if spec is None or spec.loader is None:
            return None
        loader, execute = spec.loader, spec.loader.exec_module

        def execute_then_register(module: ModuleType) -> None:
            del loader.exec_module
            sys.meta_path[:] = [finder for finder in sys.meta_path if finder is not self]
            execute(module)
            import_module("slsweep.accessor")

        loader.exec_module = execute_then_register  # type: ignore[method-assign]
        return spec


def register_accessor_with_xarray() -> None:
    if "xarray" in sys.modules:
        import_module("slsweep.accessor")
    else:
        sys.meta_path.insert(0, _AfterXarray())
