"""A user's model as plain data, so that a store can be analysed without running any of its code."""

import base64
import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from slsweep.dynamics.models.base import Model, Oscillator, Reduction
from slsweep.dynamics.models.planar import ReducedOscillator
from slsweep.errors import InputError

# In the plane, these say all.
_STORED = ("period", "floquet_exponent", "x", "y", "phase_response", "amplitude_response")
_STORED += ("floquet_x", "stiffness")  # type: ignore[assignment]


def _key(values: Mapping[str, float]) -> str:
    return json.dumps({name: float(value) for name, value in values.items()}, sort_keys=True)


def describe_users_model(model: Model, variants: Iterable[Mapping[str, float]]) -> dict[str, Any]:
    """Return the reduction for each combination of parameters, with curves as base64 float64."""

    def packed(value: Any) -> Any:
        return base64.b64encode(value.astype("<f8").tobytes()).decode() if np.ndim(value) else value

    return {
        _key(values): {
            name: packed(getattr(model.oscillator(values).reduction, name)) for name in _STORED
        }
        for values in variants
    }


def stored_model(name: str, reductions: Mapping[str, Any]) -> Model:
    """Return the model whose reductions `describe_users_model` gave."""

    def unpacked(value: Any) -> Any:
        return np.frombuffer(base64.b64decode(value), "<f8") if isinstance(value, str) else value

    def build(**values: float) -> Oscillator:
        if _key(values) not in reductions:
            raise InputError(f"no point of {name} has been run with {_key(values)}.")
        fields = reductions[_key(values)]
        return ReducedOscillator(
            Reduction(**{key: unpacked(value) for key, value in fields.items()})
        )

    return Model(name, json.loads(next(iter(reductions))), build, needs_positive_frequencies=True)
