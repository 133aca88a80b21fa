"""The methods of integration, each with a compiled back end and a readable one."""

from slsweep.dynamics.models.base import Model
from slsweep.dynamics.solvers.methods import fused, network, rk4, split

# The one method that takes a network, a delay, or nodes of their own.
NETWORK = "network"
# A model's default is the first that can integrate it.
METHODS = {"split": split.METHOD, "fused": fused.METHOD, "rk4": rk4.METHOD, NETWORK: network.METHOD}


def methods_for(model: Model) -> list[str]:
    return [name for name, method in METHODS.items() if method.objection(model) is None]
