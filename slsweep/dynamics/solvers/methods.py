"""The methods of integration, each with a compiled back end and a readable one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from slsweep.dynamics.solvers import (
    fused_numba,
    fused_numpy,
    rk4_numba,
    rk4_numpy,
    split_numba,
    split_numpy,
)
from slsweep.dynamics.solvers.system import Solution

BACKENDS = ("numba", "numpy")


@dataclass(frozen=True)
class Backend:
    # (system, dt, steps, threads=1, watched=()): `steps` steps of `dt`, with the moments before
    # each step whose number is in `watched`, which ascends.
    solve: Callable[..., Solution]
    bytes_per_oscillator: int


@dataclass(frozen=True)
class Method:
    # The largest step, times the problem's fastest rate, that still gives usable results.
    step_limit: float
    # True if it takes one step a sample, whatever the frequencies in the tails of g.
    exact_rotation: bool
    backends: Mapping[str, Backend]


METHODS = {
    "split": Method(
        1.2,
        True,
        {"numba": Backend(split_numba.solve, 16), "numpy": Backend(split_numpy.solve, 32)},
    ),
    "fused": Method(
        1.2,
        False,
        {"numba": Backend(fused_numba.solve, 24), "numpy": Backend(fused_numpy.solve, 24)},
    ),
    "rk4": Method(
        1.2, False, {"numba": Backend(rk4_numba.solve, 56), "numpy": Backend(rk4_numpy.solve, 56)}
    ),
}
