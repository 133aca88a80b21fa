"""The paper's settings for a model of equations, scaled to its own cycle."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from slsweep.dynamics.models.base import Model
from slsweep.dynamics.models.written_oscillator import DEFAULT_SPREAD
from slsweep.engine.design import Columns
from slsweep.errors import blaming
from slsweep.protocols.parameters import PARAMETERS

# The paper's force moves an oscillator off its cycle by this share.
_DEVIATION = 0.025


def scaled_defaults(
    model: Model, fixed: Mapping[str, Any], varied: Columns, stated: Collection[str]
) -> tuple[dict[str, float], list[str]]:
    """Return values for the fixed parameters that the study leaves open, and warnings.

    The window has as many cycles as the paper's, and the force neither locks a wider share of g
    nor moves a node further off its cycle.
    """
    first = {key: column.item(0) for key, column in varied.items()} | dict(fixed)
    with blaming("parameters.model"):
        oscillator = model.oscillator(first)
        cycle, softness = oscillator.reduction, oscillator.softness(1.0)
    assert cycle
    own, paper = (
        _rounded(2 * np.pi / cycle.period, 7),
        {key: row.default for key, row in PARAMETERS.items()},
    )
    mu = first["mu"] if "mu" in stated and first.get("mu", 0) > 0 else own
    pace = mu / paper["mu"]
    found = {"mu": own, "omega_ex": mu, "omega_p": mu, "sigma": _rounded(DEFAULT_SPREAD * mu, 7)}
    found["separation"] = _rounded(pace * paper["separation"], 2)
    sensitivity = 2 * abs(np.fft.rfft(cycle.phase_response, norm="forward")[1])
    h = min(pace * paper["h"] / (sensitivity or 1), _DEVIATION * mu / (softness or 1e-300))
    found["h"] = _rounded(h, 1)
    found["t1"], found["t2"] = (_rounded(paper[key] / pace, 2) for key in ("t1", "t2"))
    if "t1" in stated:
        found["t2"] += max(np.ravel(varied.get("t1", first["t1"])).tolist()) - found["t1"]
    elif "t2" in stated:
        found["t1"] = min(np.ravel(varied.get("t2", first["t2"])).tolist()) / 2
    found = {key: value for key, value in found.items() if key in fixed and key not in stated}
    names = [name for name in model.parameters if name in varied]
    warning = (
        f"parameters.mu: is not given, so at every {' and '.join(names)} the nodes run at {own:g}, "
        f"the cycle's own frequency at the first. State mu, or give each its own in [cases]."
    )
    return found, [warning] * bool(names and "mu" in found)


def _rounded(value: float, digits: int) -> float:
    """So that another processor finds the same."""
    return float(f"{value:.{digits}g}")
