"""The root attributes of a store: what was computed, by which code, and when."""

import hashlib
import platform
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from slsweep.errors import InputError
from slsweep.models.stored import describe_users_model
from slsweep.study.checks import model_variants
from slsweep.study.study import Study
from slsweep.versions import FORMAT_VERSION, NUMERICS_VERSION, VERSION

FORMAT_NAME = "slsweep"
_PACKAGES = ("numpy", "scipy", "numba", "zarr", "xarray", "distributed")

Attributes = dict[str, Any]


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def attributes_of(study: Study) -> Attributes:
    packages = {"slsweep": VERSION, "python": platform.python_version()}
    attributes = {
        "format": FORMAT_NAME,
        "format_version": FORMAT_VERSION,
        "numerics_version": NUMERICS_VERSION,
        "study": study.to_dict(),
        "packages": packages | {name: version(name) for name in _PACKAGES},
        "created": now(),
        "updated": now(),
    }
    model = study._point({}).model
    if model.source:
        attributes["model_digest"] = hashlib.sha256(model.source.encode()).hexdigest()[:16]
        attributes["model_reductions"] = describe_users_model(model, model_variants(study))
    return attributes


def combined(old: Attributes, new: Attributes) -> Attributes:
    """The attributes after a run or a merge has added to a store."""
    both = old | new | {"created": min(old["created"], new["created"]), "updated": now()}
    if "model_reductions" in old:
        both["model_reductions"] = old["model_reductions"] | new["model_reductions"]
    return both


def _identity(attributes: Attributes) -> dict[str, Any]:
    """Everything that a point's result depends on, by the key that a user would look for."""
    study = attributes["study"]
    return {
        "protocol": study["protocol"],
        **{
            f"{part}.{key}": value
            for part in ("parameters", "solver")
            for key, value in study[part].items()
        },
        "numerics version": attributes["numerics_version"],
        "the model's source (hash)": attributes.get("model_digest"),
    }


def require_same_physics(
    first: tuple[str, Attributes], second: tuple[str, Attributes], swept: set[str]
) -> None:
    """Each pair is a name for messages and its attributes. Keys that either sweeps may differ."""
    (first_name, one), (second_name, other) = (
        (name, _identity(each)) for name, each in (first, second)
    )
    keys = [key for key in one | other if key.removeprefix("parameters.") not in swept]
    differing = [key for key in keys if one.get(key) != other.get(key)]
    if not differing:
        return

    def shown(value: Any) -> str:
        return "a table" if isinstance(value, dict) else "unset" if value is None else repr(value)

    lines = [
        f"\n  {key}: {shown(one.get(key))} there, {shown(other.get(key))} here" for key in differing
    ]
    sweepable = all(
        key.startswith("parameters.") and isinstance(one.get(key), int | float) for key in differing
    )
    raise InputError(
        f"{first_name}: holds different physics or numerics than {second_name}:{''.join(lines)}\n"
        f"Use another store{', or move the key to [sweep] to keep both' if sweepable else ''}."
    )
