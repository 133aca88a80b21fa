"""The methods of integration, each with a compiled back end and a readable one."""

from slsweep.dynamics.models.base import Model
from slsweep.dynamics.solvers.method import Method
from slsweep.dynamics.solvers.methods import runge_kutta, split

# The one method that takes a network, a delay, or nodes of their own.
GENERAL = runge_kutta.NETWORK
METHODS = {
    method.name: method for method in (split.METHOD, runge_kutta.FUSED, runge_kutta.RK4, GENERAL)
}


def mean_field_methods(*models: Model) -> list[Method]:
    """Return the other methods that can integrate all of these models, the default first."""
    return [
        method
        for method in METHODS.values()
        if method is not GENERAL and not any(map(method.objection, models))
    ]
