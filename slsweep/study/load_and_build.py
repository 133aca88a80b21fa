"""Loading a study from a file, or building one in Python."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from slsweep.errors import InputError, suggest
from slsweep.files.toml import read_toml
from slsweep.protocols import PROTOCOLS
from slsweep.protocols.parameters import INPUT_KEYS
from slsweep.study.bundled import bundled_studies
from slsweep.study.runnable_study import Origin, RunnableStudy
from slsweep.study.sample_section import split_sample
from slsweep.study.study import Study
from slsweep.study.study_reader import study_from

_PLACES = ("parameters", "sweep", "cases", "sample", "solver")

StudySource = Study | str | os.PathLike[str]


class _Unstated(str):
    """The default of `protocol`. A model of equations has another."""


UNSTATED = _Unstated("resonant")


def load_study(source: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Study:
    """Read a study file, and return the checked study.

    Args:
        source: A study file, or the name of a bundled study.
        overrides: Maps keys such as "parameters.N" or "sweep.K" to values that replace the file's.
    """
    path = Path(source).expanduser()
    if not path.is_file() and path.name == str(source) and not path.suffix:
        studies = bundled_studies()
        if path.name not in studies:
            raise InputError(
                f"{source}: there is no such file and no such bundled study. "
                f"{suggest(path.name, studies)}"
            )
        path = studies[path.name]
    content = read_toml(path)
    if not content:
        raise InputError(f"{source}: the file has no settings. `slsweep init` writes a study file.")
    for key, value in (overrides or {}).items():
        is_input = key.rpartition(".")[2] in INPUT_KEYS and ":" not in str(content.get("protocol"))
        _override(content, key, _plain_input(value) if is_input else _plain(value))
    return study_from(content, Origin(str(source), path.stem, path))


def build_study(
    name: str = "study",
    *,
    protocol: str | Callable[..., Mapping[str, Any]] = UNSTATED,
    parameters: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Any] | None = None,
    cases: Mapping[str, Any] | None = None,
    sample: Mapping[str, Any] | None = None,
    until: Mapping[str, Any] | None = None,
    solver: Mapping[str, Any] | None = None,
    output: Mapping[str, Any] | None = None,
    search: Mapping[str, Any] | None = None,
    ramp: str | None = None,
) -> Study:
    """Return the study that has these sections. NumPy arrays and ranges may stand for lists.

    Args:
        name: It names the default store and the report.
        protocol: The name of an experiment, or a function of your own. The default is
            "resonant", or "free" for a model of equations.
        parameters: The values that all points share.
        sweep: For each dimension of the grid, its values.
        cases: Columns of equal length, whose rows are points.
        sample: The number of points to draw, and the parameters' ranges.
        until: A rule that adds seeds until a standard error is met.
        solver: `method`, `backend`, `dt` and `tolerance`.
        output: `traces`, and `observables`: names or functions.
        search: A result to `minimize`, `maximize` or `refine` in the sample's box, and a `budget`.
        ramp: The parameter that a ramp climbs, if it is not K.
    """
    sections = {"parameters": parameters, "sweep": sweep, "cases": cases, "sample": sample}
    sections |= {"until": until, "search": search, "solver": solver, "output": output}
    content = {key: _plain_section(value, protocol) for key, value in sections.items() if value}
    content |= {} if protocol is UNSTATED else {"protocol": protocol}
    content |= {} if ramp is None else {"ramp": ramp}
    return study_from(content, Origin(f"study {name!r}", name))


def as_study(source: StudySource) -> RunnableStudy:
    study = source if isinstance(source, Study) else load_study(source)
    assert isinstance(study, RunnableStudy)
    return study


def _override(content: dict[str, Any], key: str, value: Any) -> None:
    *sections, name = key.split(".")
    if len(sections) == 1 and sections[0] in _PLACES:  # setting a key moves it there
        for place in set(_PLACES) - {sections[0]}:
            other = content.get(place)
            own = place == "sample" and isinstance(other, dict) and name in split_sample(other)[0]
            if (
                isinstance(other, dict)
                and not own
                and not (sections == ["sample"] and not isinstance(value, dict))
            ):
                other.pop(name, None)
    for section in sections:
        content = content.setdefault(section, {})
        if not isinstance(content, dict):
            raise InputError(f"--set {key}: {section} is not a section. Set {section} as a whole.")
    content[name] = value


def _plain_section(section: Any, protocol: Any) -> Any:
    if not (
        isinstance(section, Mapping) and isinstance(protocol, str) and protocol.lower() in PROTOCOLS
    ):
        return _plain(section)
    return {
        key: (_plain_input if key in INPUT_KEYS else _plain)(value)
        for key, value in section.items()
    }


def _plain_input(value: Any) -> Any:
    """Return names and numbers in TOML's types, and a network or its like as it is."""
    if isinstance(value, list | tuple):
        return [_plain_input(entry) if np.isscalar(entry) else entry for entry in value]
    is_simple = isinstance(value, range | os.PathLike) or getattr(value, "ndim", 2) < 2
    return _plain(value) if is_simple else value


def _plain(value: Any) -> Any:
    """Return the same value in the types that TOML has."""
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, range) and len(value) > 0:
        return {"start": value[0], "stop": value[-1], "step": value.step}
    if isinstance(value, list | tuple | range):
        return [_plain(entry) for entry in value]
    if hasattr(value, "__array__") and not callable(value):
        return _plain(np.asarray(value).tolist())
    if isinstance(value, float) and value != (short := float(f"{value:.12g}")):
        # 4.8999999999999995 from numpy.arange means 4.9.
        return short if abs(value - short) < 1e-14 * abs(value) else value
    return os.fspath(value) if isinstance(value, os.PathLike) else value
