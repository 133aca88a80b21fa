"""The FitzHugh-Nagumo neuron: x is the voltage and y the recovery variable."""

from typing import Any

from slsweep.dynamics.models.planar import planar_model


def fitzhugh_nagumo(
    x: Any, y: Any, a: float = 0.7, b: float = 0.8, epsilon: float = 0.08, current: float = 0.8
) -> tuple[Any, Any]:
    # The brackets shorten the chain of operations that each waits for the one before.
    return (x + current - y) - (x * x) * (x * (1 / 3)), epsilon * (x + a - b * y)


MODEL = planar_model("fitzhugh-nagumo", fitzhugh_nagumo)
