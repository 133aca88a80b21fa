"""The root attributes of a store: what was computed, by which code, and when."""

import platform
import re
import shlex
from collections.abc import Collection
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from itertools import zip_longest
from typing import Any

from slsweep.engine.design import Design
from slsweep.engine.twins import positions_in, same_value
from slsweep.errors import InputError
from slsweep.versions import FORMAT_VERSION, NUMERICS_VERSION, VERSION

FORMAT_NAME = "slsweep"
ATTACHMENTS = "attachments"
# A model's equations as they were last written, with their comments.
MODEL_TEXT = "model_text"
# In an attachment's entry: how earlier releases misread it. Their entries lack the key.
CORRECTION = "correction"
# Those that a user has not added. Each `NAME_digest` is the hash of a user's code, and a store's
# `NAME_reductions` gains the entries of every study that is run into it.
OWN_ATTRIBUTES = re.compile(
    r"(format|study|packages|created|updated|covered|command|git|accepted_edits|attachments|model_text|\w+_(version|digest|reductions))$"
)
# The keys of [output] that change results. The others only add some.
_OF_OUTPUT = ("interval", "band", "bold", "fcd_window")
_PACKAGES = ("numpy", "scipy", "numba", "zarr", "xarray", "distributed")

Attributes = dict[str, Any]


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


@cache
def _packages() -> dict[str, str]:
    packages = {"slsweep": VERSION, "python": platform.python_version()}
    return packages | {name: version(name) for name in _PACKAGES}


def new_attributes(study: dict[str, Any], covered: Collection[str] = (), **more: Any) -> Attributes:
    """Return a new store's attributes. `study` has a `name`, a `protocol`, and the sections
    `parameters`, `solver` and `sweep`.

    One run covers all values of each `covered` parameter, so those cannot grow.
    """
    return {
        "format": FORMAT_NAME,
        "format_version": FORMAT_VERSION,
        "numerics_version": NUMERICS_VERSION,
        "study": study,
        "packages": dict(_packages()),
        "created": now(),
        "updated": now(),
        **({"covered": list(covered)} if covered else {}),
        **more,
    }


def fixed_values(attributes: Attributes) -> dict[str, Any]:
    """Return the study's parameters and solver settings. A coordinate overrides one of its name."""
    return attributes["study"]["solver"] | attributes["study"]["parameters"]


def combined(old: Attributes, new: Attributes, design: Design) -> Attributes:
    """Return the attributes after a run or merge has added to a store whose design is now this."""
    both = old | new | {"created": min(old["created"], new["created"]), "updated": now()}
    if "command" in new and "git" not in new:  # they describe the latest run
        both.pop("git", None)
    for key in old.keys() & new.keys():
        if key.endswith("_reductions") or key == ATTACHMENTS:
            both[key] = old[key] | new[key]
    earlier = {k: v for k, v in old["study"]["parameters"].items() if k in design.fixed}
    parameters = new["study"]["parameters"] | earlier
    return both | {"study": new["study"] | {"parameters": parameters}}


def _describe_digest(key: str) -> str:
    what = "local imports" if key.endswith("_imports_digest") else "source"
    return f"the {owner_of(key)}'s {what} (hash)"


def owner_of(digest_key: str) -> str:
    return digest_key.removesuffix("_digest").removesuffix("_imports")


def _identity(
    attributes: Attributes, sections: Collection[str], digests: list[str]
) -> dict[str, Any]:
    """Return everything that a point's result depends on, by the key that a user would look for."""
    study = attributes["study"]
    return {
        "protocol": study["protocol"],
        "ramp": study.get("ramp"),
        **{f"{part}.{key}": value for part in sections for key, value in study[part].items()},
        **{f"output.{key}": study.get("output", {}).get(key) for key in _OF_OUTPUT},
        "numerics version": attributes["numerics_version"],
        **{_describe_digest(key): attributes[key] for key in digests},
    }


def require_same_physics(
    first: tuple[str, Attributes],
    second: tuple[str, Attributes],
    varied: Collection[str],
    sections: Collection[str] = ("parameters", "solver"),
) -> None:
    """Raise InputError if two stores' results depend on different settings or code. Each pair is a
    name for messages and its attributes. Keys that either varies may differ.
    """
    # Code that only one of the two has, or has hashed, cannot differ.
    digests = [key for key in first[1] if key.endswith("_digest") and key in second[1]]
    (first_name, ours), (second_name, theirs) = (
        (name, _identity(attributes, sections, digests)) for name, attributes in (first, second)
    )
    if "solver" in sections:  # else no result depends on them yet
        _require_same_attachments(first, second)
    keys = [
        key
        for key in ours | theirs
        if key.partition(".")[2] not in varied or key.startswith("output.")
    ]
    differing = [key for key in keys if not same_value(ours.get(key), theirs.get(key))]
    if not differing:
        return

    lines = [f"\n  {key}: {_difference(ours.get(key), theirs.get(key))}" for key in differing]
    sweepable = all(
        key.startswith("parameters.") and isinstance(ours.get(key), int | float)
        for key in differing
    )
    other_way = ", or move the key to [sweep] to keep both" if sweepable else ""
    if "protocol" not in differing and any(_describe_digest(key) in differing for key in digests):
        other_way = " or, if the edit changes no result, run the study with --accept-edit"
    raise InputError(
        f"{first_name}: holds different physics or numerics than {second_name}:{''.join(lines)}\n"
        f"Use another store{other_way}."
    )


def _difference(there: Any, here: Any) -> str:
    """Of two texts, it shows the first lines that differ."""
    if isinstance(there, str) and isinstance(here, str):
        pairs = zip_longest(there.splitlines(), here.splitlines())
        there, here = next(((a, b) for a, b in pairs if a != b), (there, here))

    def shown(value: Any) -> str:
        return (
            "a table"
            if isinstance(value, dict)
            else "unset"
            if value is None
            else f"{value!r:.300}"
        )

    return f"{shown(there)} there, {shown(here)} here"


def _require_same_attachments(
    first: tuple[str, Attributes], second: tuple[str, Attributes]
) -> None:
    ours, theirs = (attributes.get(ATTACHMENTS, {}) for _, attributes in (first, second))
    for name in (name for name in ours if name in theirs):
        if ours[name]["digest"] == theirs[name]["digest"]:
            continue
        _refuse_misread(first[0], name, ours[name], theirs[name])
        _refuse_misread(second[0], name, theirs[name], ours[name])
        raise InputError(
            f"{first[0]}: holds points of another {name} than {second[0]} has: its content has "
            f"changed.\n  there: {ours[name]['reading']}\n  here: {theirs[name]['reading']}\n"
            "Use another store, restore the earlier one, or give the new one another name and "
            "sweep both."
        )


def _refuse_misread(store: str, name: str, stored: dict[str, Any], today: dict[str, Any]) -> None:
    if CORRECTION in stored or not today.get(CORRECTION):
        return
    key, _, written = name.partition(" ")
    where = shlex.quote(f"{key}={stored.get('function', written)}")
    raise InputError(
        f"{store}: its points of the {name} are wrong, unless that has changed since: the release "
        f"that computed them {today[CORRECTION]}.\n  then: {stored['reading']}\n  now: "
        f"{today['reading']}\nMake them pending with `slsweep forget {store} --where {where}`, and "
        "run the study again."
    )


def require_same_coverage(attributes: Attributes, design: Design, other: Design) -> None:
    for name in attributes.get("covered", ()):
        ours, theirs = design.values_of(name), other.values_of(name)
        if ours.size != theirs.size or positions_in(ours, theirs).min() < 0:
            raise InputError(
                f"the values of {name} cannot change: one run covers them all, so each result "
                "depends on the others. Keep the stored values, or use another store."
            )
