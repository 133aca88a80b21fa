"""The largest Lyapunov exponents of the whole system.

They come from a run of their own, so that asking for them changes no other result.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from slsweep.arrays import Floats, Integers
from slsweep.dynamics.solvers.methods.adaptive.exponents import PerturbedRun
from slsweep.dynamics.solvers.methods.adaptive.measuring import KEPT_BYTES, Stretch
from slsweep.dynamics.solvers.methods.adaptive.planar import problem_of
from slsweep.dynamics.solvers.methods.adaptive.problem import Climb
from slsweep.dynamics.solvers.methods.adaptive.solving import Wishes, solve
from slsweep.dynamics.solvers.system import System
from slsweep.engine.schema import Dimension, Variable
from slsweep.protocols.apparatus import Observed
from slsweep.protocols.observables.base import Observable
from slsweep.protocols.point import Point

EXPONENT = "exponent"
# For each copy of a planar node's variables: its rows and their copies, and a sample's time.
_BYTES_PER_COPY, _SECONDS_PER_COPY = 2500, 1e-7


def exponents_in(stretch: Stretch, chosen: Integers) -> list[dict[str, Floats]]:
    assert isinstance(stretch.run, PerturbedRun)
    rows = zip(*(own[chosen] for own in stretch.run.exponents), strict=True)
    return [{"lyapunov": rates, "lyapunov_stderr": errors} for rates, errors in rows]


@lru_cache(maxsize=2)
def _by_stage(system: System, t1: float, t2: float, count: int, climb: Climb | None) -> Any:
    """All points of a ramp share one run."""
    return solve(problem_of(system, t1, t2, count, climb), Wishes(), exponents_in)[0]


def _of_planar_nodes(point: Point, observed: Observed) -> dict[str, Floats]:
    rising = point.setup.covered.get("K")
    climb = Climb("K", rising + rising[::-1]) if rising else None
    system = replace(point.system, force=observed.force)
    stages = _by_stage(system, observed.t1, observed.t2, point.setup.exponents, climb)
    if isinstance(stages, Exception):
        raise stages
    return stages[observed.stage]  # type: ignore[no-any-return]


def _seconds(point: Point) -> float:
    return _SECONDS_PER_COPY * (1 + point.setup.exponents) * point.size * point.step_count


def _bytes(point: Point) -> int:
    of_a_copy = _BYTES_PER_COPY * point.size + 8 * point.solver.history_bytes
    return (1 + point.setup.exponents) * of_a_copy + int(KEPT_BYTES)


def _dimension(corners: Sequence[Point]) -> Dimension:
    return Dimension(corners[0].setup.exponents, (), "number of the exponent, from the largest")


OBSERVABLE = Observable(
    "lyapunov",
    (
        Variable("lyapunov", "Lyapunov exponent", (EXPONENT,), "1/time"),
        Variable("lyapunov_stderr", "standard error of the exponent", (EXPONENT,), "1/time"),
    ),
    dimensions={EXPONENT: _dimension},
    is_sized_by_study=True,
    fit=_of_planar_nodes,
    fit_seconds=_seconds,
    bytes_held=_bytes,
    stderrs={"lyapunov": "lyapunov_stderr"},
    details=("lyapunov_stderr",),
)
