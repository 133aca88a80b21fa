"""A planar vector field in the forms that solvers take. Each node runs it at a speed of its own."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numba.extending import register_jitable

from slsweep.arrays import Floats
from slsweep.dynamics.equations.equations import Equations, Paced, Parameters, State
from slsweep.dynamics.equations.machine import elementwise
from slsweep.dynamics.equations.tracing import one_by_one, traced
from slsweep.dynamics.equations.values import Complex
from slsweep.dynamics.models.base import Dynamics, PlanarField, Reduction

# The error that rounding may cause in the field, and in the state, as a share of their swing.
_ROUNDING_TOLERANCE = 1e-5


class PlanarForms:
    """Each is made when it is first needed. The parameters are "own 0", "own 1" and so on."""

    def __init__(self, function: PlanarField, parameter_count: int, cache_name: str | None) -> None:
        self._function, self._count, self._cache_name = function, parameter_count, cache_name

    def reduced(self, parameters: tuple[float, ...]) -> Reduction:
        from slsweep.dynamics.models.reduction import (
            reduce_field,
        )  # SciPy's integrators load slowly

        return reduce_field(self._function, parameters)

    @cached_property
    def dynamics(self) -> Dynamics:
        unforced = register_jitable(fastmath={"contract"}, error_model="numpy")(self._function)

        def field(
            x: Any, y: Any, omega: Any, force: Any, constants: Any, force_y: Any = 0.0
        ) -> Any:
            dx, dy = unforced(x, y, *constants[1:])
            speed = omega * constants[0]
            return speed * dx + force, speed * dy

        return Dynamics(field)

    @cached_property
    def _traced(self) -> Callable[..., Any] | None:
        return traced(self._function, 2 + self._count)

    @cached_property
    def equations(self) -> Equations:
        field = self._traced or one_by_one(self._function, 2 + self._count)

        def slopes(state: State, f: Complex, p: Parameters) -> State:
            dx, dy = field(*state, *(p(f"own {number}") for number in range(self._count)))
            return Paced(p("speed"), dx, f.x), Paced(p("speed"), dy)

        return Equations(("x", "y"), slopes, cache_name=self._cache_name if self._traced else None)

    def takes_single_precision(self, states: Floats, parameters: tuple[float, ...]) -> bool:
        if not self._traced:
            return False
        return single_precision_holds(self._function, self._traced, states, parameters)


@lru_cache(maxsize=64)
def _in_single_precision(of_values: Callable[..., Any], inputs: int) -> Callable[..., Any]:
    return elementwise(of_values, inputs, np.float32)


def single_precision_holds(
    field: Callable[..., Any],
    of_values: Callable[..., Any],
    states: Floats,
    parameters: tuple[float, ...],
) -> bool:
    """Return whether that is exact enough at these states of the cycle.

    It is not for a cycle that is small beside its offset, or a field that cancels.
    """
    in_single = _in_single_precision(of_values, len(states) + len(parameters))
    exact = np.vstack([states, np.transpose([field(*own, *parameters) for own in states.T])])
    single = np.vstack([states.astype(np.float32), in_single(*states, *parameters)])
    errors = np.abs(single - exact).max(axis=1)
    return bool((errors <= _ROUNDING_TOLERANCE * np.ptp(exact, axis=1)).all())
