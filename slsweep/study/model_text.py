"""The equations that a study's `model` holds or names."""

import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.equations.expressions import DRIVE
from slsweep.dynamics.models.base import is_text
from slsweep.dynamics.notation import Reading, bundled_models, read_model
from slsweep.errors import InputError, blaming, suggest
from slsweep.files.text import check_file, read_text
from slsweep.protocols import PROTOCOLS
from slsweep.study.dimensions import written_keys
from slsweep.study.document import Document
from slsweep.study.frequency_table import table_at
from slsweep.study.runnable_study import Origin

_SUFFIXES, _MOST_BYTES = (".model", ".ode"), 10_000_000
# The comment by which a bundled model says when to measure it.
_WINDOW = re.compile(r"^# t1 = (?P<t1>\S+), t2 = (?P<t2>\S+)\n", re.M)


class ModelText(NamedTuple):
    as_written: str
    reading: Reading


def _is_of_equations(written: Any) -> bool:
    if not isinstance(written, str | os.PathLike):
        return False
    name = os.fspath(written).strip().lower()
    return is_text(name) or name.endswith(_SUFFIXES) or "\n" in name or name in bundled_models()


def window_of(bundled: str) -> tuple[str, dict[str, float]]:
    """Return a bundled model's text without the comment on its window, and that t1 and t2."""
    found = _WINDOW.search(bundled)
    window = {key: float(own) for key, own in found.groupdict().items()} if found else {}
    return _WINDOW.sub("", bundled), window


def canonical_text(written: Any) -> str | None:
    """Return that of the equations that this holds or names, or None if it is another model."""
    if not _is_of_equations(written):
        return None
    return _model_text(os.fspath(written), Origin("", "")).reading.definition.text


def with_equations(document: Document, origin: Origin) -> tuple[Document, ModelText | None]:
    """Return the study with its model's canonical text and defaults, if it has equations."""
    for section in ("sweep", "cases"):
        listed = getattr(document, section).get("model")
        if any(map(_is_of_equations, listed if isinstance(listed, list) else [listed])):
            raise InputError(
                f"{section}.model: a study has one model of equations. Move it to [parameters], "
                "and choose between its variants by a parameter."
            )
    if not _is_of_equations(written := document.parameters.get("model")):
        return document, None
    with blaming("parameters.model"):
        text = _model_text(str(written), origin)
    definition, stated = text.reading.definition, written_keys(document)
    protocol = document.protocol if "protocol" in document.model_fields_set else "free"
    if protocol not in PROTOCOLS:
        raise InputError(
            "protocol: a function of your own takes no equations. Name a built-in one."
        )
    if PROTOCOLS[protocol].frequency:
        if DRIVE not in definition.kinds:
            raise InputError(
                f'parameters.model: the protocol "{protocol}" acts through `drive`. Add that to '
                'the equation of the signal, or take the protocol "free".'
            )
        parameters = document.parameters | {"model": definition.text}
        return document.model_copy(update={"parameters": parameters}), text
    climbable = [*definition.parameters, *["K"] * (DRIVE in definition.kinds)]
    if protocol == "ramp" and document.ramp not in climbable:
        remedy = suggest(document.ramp, climbable) if climbable else "Add a par line."
        raise InputError(f"ramp: the model has no parameter {document.ramp!r} to climb. {remedy}")
    if document.solver.method or ("method" in stated and "method" not in definition.parameters):
        raise InputError("solver.method: a model of equations has one method. Remove the key.")
    window = {key: own for key, own in text.reading.settings.items() if key not in stated}
    end = document.parameters.get("t2", window.get("t2"))
    if "t1" not in stated and isinstance(end, int | float) and not window.get("t1", end) < end:
        window["t1"] = end / 2
    parameters = window | document.parameters | {"model": definition.text}
    return document.model_copy(update={"protocol": protocol, "parameters": parameters}), text


def _model_text(written: str, origin: Origin) -> ModelText:
    if bundled := bundled_models().get(written.strip().lower()):
        text, window = window_of(bundled)
        return ModelText(text, read_model(text)._replace(settings=window))
    if "\n" in written.strip() or not written.strip().lower().endswith(_SUFFIXES):
        place = {"folder": origin.folder, "first_line": _first_line(written, origin.file)}
        return ModelText(written, read_model(written, **place, read_table=_two_columns))  # type: ignore[arg-type]
    path = origin.folder / Path(written.strip().replace("\\", "/")).expanduser()
    check_file(path, _MOST_BYTES)
    text, is_ode = read_text(path), path.suffix.lower() == ".ode"
    with blaming(path):
        reading = read_model(text, folder=path.parent, is_ode=is_ode, read_table=_two_columns)
    return ModelText(
        text, reading._replace(warnings=tuple(f"{path}: {own}" for own in reading.warnings))
    )


def _first_line(text: str, file: Path | None) -> int:
    """Return the line of the study file on which the text starts, or 1 if it is not there."""
    whole = read_text(file).replace("\r\n", "\n") if file else ""
    start = whole.find(text.replace("\r\n", "\n"))
    return 1 + whole.count("\n", 0, max(start, 0))


def _two_columns(path: Path) -> tuple[Floats, Floats]:
    table = table_at(path)
    if len(table.numeric_names) != 2:
        raise InputError(
            f"{table.path} has {len(table.numeric_names)} columns of numbers. Keep two: the "
            "argument, and then the value."
        )
    arguments, values = map(table.column, table.numeric_names)
    is_filled = np.isfinite(arguments) | np.isfinite(values)
    return arguments[is_filled], values[is_filled]
