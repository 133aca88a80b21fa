"""White noise on the observed signals. It differs between points, and not between grids."""

import hashlib
from typing import Any

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.distributions.population import Stream
from slsweep.protocols.parameter import Group
from slsweep.protocols.parameters import INPUT_KEYS, PARAMETERS
from slsweep.protocols.point import Point

# These mark the noise already, or give another view of the same record.
_NOT_PHYSICAL = {"K", "seed", "noise", "omega_ex", "omega_p", "t1", "t2", "probes", "edges"}
# These count by what they stand for.
_BY_CONTENT = {"N", "radius0", "alpha", "table", *INPUT_KEYS}


def with_observers_noise(signals: Floats, point: Point, run: tuple[float, float]) -> Floats:
    """Return the signals plus the point's white noise. `run` tells the point's runs apart."""
    if not (noise := point.settings["noise"]):
        return signals
    marks = np.array([point.values.get("K", 0), point.omega_p, *run, noise], float).view(np.uint64)
    entropy = [int(point.settings["seed"]), int(Stream.OBSERVERS_NOISE), *marks.tolist()]
    if not point.setup.has_noise_version_1 and (changed := _changed_settings(point)):
        entropy.append(int.from_bytes(hashlib.sha256(repr(changed).encode()).digest()))
    return signals + noise * np.random.default_rng(entropy).standard_normal(signals.shape)


def _changed_settings(point: Point) -> list[tuple[str, Any]]:
    """Return the other physical settings that are not defaults, so a new key changes no noise."""
    at, model = point.settings, point.model
    settings: list[tuple[str, Any, Any]] = [
        (key, at[key], row.default)
        for key, row in PARAMETERS.items()
        if row.group is not Group.SOLVER and key not in _NOT_PHYSICAL | _BY_CONTENT
        if row.group is not Group.PROTOCOL or key in point.protocol.parameters
    ]
    settings += [(f"own {key}", value, model.parameters[key]) for key, value in at.of_model.items()]
    settings.append(("N", point.size, PARAMETERS["N"].default))
    # A recording is no part of the physics.
    for key in INPUT_KEYS[:3]:
        packed = point.setup.inputs.packed(key, at)
        settings.append((key, packed.digest if packed else at[key], PARAMETERS[key].default))
    if not model.definition:
        usual_start = model.oscillator(at.of_model).starting_radius
        settings.append(("radius0", point.nodes.oscillator.starting_radius, usual_start))
    return sorted(
        (name, str(value) if isinstance(value, str) else float(value))
        for name, value, default in settings
        if value not in (default, None)
    )
