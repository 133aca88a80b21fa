"""The parameters that a study has, given its protocol, model and distribution."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from slsweep.dynamics.distributions import shape_keys
from slsweep.dynamics.equations.expressions import DRIVE, OMEGA
from slsweep.dynamics.models.base import Model
from slsweep.engine.layout import RESERVED
from slsweep.errors import InputError
from slsweep.protocols.base import Protocol
from slsweep.protocols.parameter import Parameter, Yields
from slsweep.protocols.parameters import PARAMETERS, SOLVER_KEYS

# What a stored study implies for the parameters that it is too old to name.
IMPLIED: dict[str, Any] = {
    key: row.default
    for key, row in PARAMETERS.items()
    if row.is_newer and row.default is not None and key not in SOLVER_KEYS
}
# Dimensions and variables of a store, apart from the results, that a parameter must not shadow.
_RESERVED = ("status", "time", "estimator", "g_method", "omega", "g", "reason", "kept", "flags")
# Those of slsweep's that every model of equations feels, and those that it cannot take for its own.
_OF_EQUATIONS = ("seed", "t1", "t2", "noise", "degree", "rewiring", "delay", "speed")
_REFUSED_IN_EQUATIONS = {
    *RESERVED,
    "N",
    "seed",
    "t1",
    "t2",
    "model",
    "distribution",
    "sampling",
    "table",
}


def parameters_of(
    protocol: Protocol, model: Model, distribution: str, yielded: Collection[str]
) -> dict[str, Parameter]:
    """Return the numeric parameters that matter with these choices, a model's own included."""
    of_g = {key: PARAMETERS[key] for key in shape_keys(distribution)}
    found = {**protocol.parameters, **of_g}
    if definition := model.definition:
        found = {key: found[key] for key in _OF_EQUATIONS} | {"N": replace(found["N"], default=1)}
        found |= {"K": replace(PARAMETERS["K"], default=0.0)} if DRIVE in definition.kinds else {}
        found |= of_g if OMEGA in definition.kinds else {}
    found = {key: row for key, row in found.items() if key not in yielded}
    refused = {*_RESERVED, *(key for key, row in PARAMETERS.items() if row.yields is Yields.NEVER)}
    refused -= {"probes"} - protocol.parameters.keys()  # a released model may have that name
    if model.definition:
        refused = _REFUSED_IN_EQUATIONS
    for key, default in model.parameters.items():
        if key in model.measured:
            found[key] = replace(PARAMETERS[key], default=default)
        elif key in refused:
            raise InputError(f"its parameter {key!r} is a name that slsweep uses. Rename it.")
        else:
            found[key] = Parameter(default, f"model parameter {key}")
    return found
