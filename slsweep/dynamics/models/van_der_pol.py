"""The van der Pol oscillator, x″ − ε (1 − x²) x′ + x = 0."""

from typing import Any

from slsweep.dynamics.models.planar import planar_model


def van_der_pol(x: Any, y: Any, epsilon: float = 1.0) -> tuple[Any, Any]:
    return y, epsilon * (1 - x * x) * y - x


MODEL = planar_model("van-der-pol", van_der_pol)
