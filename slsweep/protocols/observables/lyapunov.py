"""The largest Lyapunov exponents of the whole system. `protocols.written` measures them."""

from collections.abc import Sequence

from slsweep.engine.schema import Dimension, Variable
from slsweep.protocols.observables.base import Observable
from slsweep.protocols.point import Point

EXPONENT = "exponent"


def _dimension(corners: Sequence[Point]) -> Dimension:
    return Dimension(corners[0].setup.exponents, (), "number of the exponent, from the largest")


OBSERVABLE = Observable(
    "lyapunov",
    (
        Variable("lyapunov", "Lyapunov exponent", (EXPONENT,), "1/time"),
        Variable("lyapunov_stderr", "standard error of the exponent", (EXPONENT,), "1/time"),
    ),
    dimensions={EXPONENT: _dimension},
    stderrs={"lyapunov": "lyapunov_stderr"},
    details=("lyapunov_stderr",),
    needs_equations=True,
)
