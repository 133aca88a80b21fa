"""The numeric parameters of a study, with the paper's settings as defaults."""

from collections.abc import Mapping
from dataclasses import replace

from slsweep.distributions import shape_keys
from slsweep.errors import InputError
from slsweep.models.base import Model
from slsweep.protocols import Protocol
from slsweep.study.values import Parameter

CHOICE_KEYS = ("model", "distribution", "table", "sampling")


def _positive(default: float, description: str) -> Parameter:
    return Parameter(default, description, False, lambda value: value > 0, "above 0")


def _not_negative(default: float, description: str, whole: bool = False) -> Parameter:
    return Parameter(default, description, whole, lambda value: value >= 0, "0 or more")


PARAMETERS = {
    "K": Parameter(0.05, "coupling strength"),
    "omega_ex": _positive(5.0, "angular frequency of the force"),
    "omega_p": _positive(5.0, "natural frequency of the probe"),
    "seed": _not_negative(0, "random seed", whole=True),
    "N": Parameter(
        100_000,
        "number of oscillators",
        whole=True,
        allowed=lambda value: 1 <= value <= 1e10,
        requirement="at least 1 and, to fit in memory, at most 1e10",
    ),
    "h": _positive(0.05, "half the amplitude of the force"),
    "t1": _not_negative(150.0, "start of the measuring window"),
    "t2": _positive(300.0, "end of the measuring window"),
    "noise": _not_negative(0.0, "standard deviation of the observation noise"),
    "mu": Parameter(5.0, "centre of the frequency distribution"),
    "sigma": _positive(0.3, "width of the frequency distribution"),
    "separation": _not_negative(1.0, "distance between the two peaks"),
    "weight": Parameter(
        0.5, "share of the lower peak", False, lambda w: 0 <= w <= 1, "from 0 to 1"
    ),
    "alpha": _positive(1.0, "linear growth rate"),
}
_UNIVERSAL = ("seed", "N", "h", "t1", "t2", "noise")
# Dimensions and variables of a store, apart from the results, that a parameter must not shadow.
_RESERVED = ("status", "time", "estimator", "g_method", "omega", "g", "reason", "kept", "flags")


def describe(name: str) -> str:
    return PARAMETERS[name].description if name in PARAMETERS else f"model parameter {name}"


def parameters_of(protocol: Protocol, model: Model, distribution: str) -> dict[str, Parameter]:
    """The numeric parameters that have an effect with these choices."""
    shape = shape_keys(distribution)
    found = {name: PARAMETERS[name] for name in ("K", protocol.frequency, *_UNIVERSAL, *shape)}
    for name, default in model.parameters.items():
        if name in model.measured:
            found[name] = replace(PARAMETERS[name], default=default)
        elif name != "alpha" and name in (*PARAMETERS, *CHOICE_KEYS, *_RESERVED):
            raise InputError(f"its parameter {name!r} is a name that slsweep uses. Rename it.")
        else:
            found[name] = Parameter(default, describe(name))
    return found


def describe_point(values: Mapping[str, float]) -> str:
    return (
        ", ".join(f"{name} = {value:.12g}" for name, value in values.items())
        or "the fixed parameters"
    )
