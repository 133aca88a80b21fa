"""The last maxima of the first node's signal. `protocols.written` measures them."""

from slsweep.engine.schema import Dimension, Variable
from slsweep.protocols.observables.base import Observable

MAXIMUM, COUNT = "maximum", 64

OBSERVABLE = Observable(
    "maxima",
    (Variable("maxima", "last maxima of the first node's signal", (MAXIMUM,)),),
    dimensions={MAXIMUM: lambda corners: Dimension(COUNT, (), "number of the maximum, in time")},
    needs_equations=True,
)
