"""The manifest that lists a user's recordings."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from slsweep.errors import InputError, blaming
from slsweep.files.toml import Section, one_of, read_toml, validate
from slsweep.signals.timing import TIME_UNITS

_TABLES = (".csv", ".tsv", ".npz", ".npy", ".xlsx", ".xls", ".ods", ".mat", ".h5", ".hdf5", ".lvm")
Positive = Annotated[float, Field(gt=0)]


class Columns(Section):
    time: str | None = None
    mean: str | list[str] = "xbar"
    probe: str = "x_probe"
    cells: str | list[str] | None = None
    force: str | None = None
    interval: Positive | None = None
    time_unit: Annotated[str, one_of(TIME_UNITS)] | None = None


class Recording(Section):
    file: Annotated[str, Field(min_length=1)]
    sheet: str | None = None
    h: Annotated[float, Field(ge=0)] | None = None
    omega_ex: Positive | None = None
    phase: float = 0.0
    t1: float | None = None
    t2: float | None = None


class Manifest(Section):
    name: str | None = None
    # What the experimenter may know beforehand.
    alpha: Positive | None = None
    N: Annotated[float, Field(ge=1)] | None = None
    columns: Columns = Columns()
    recording: Annotated[list[Recording], Field(min_length=1)]


def read_manifest(path: Path) -> Manifest:
    if path.suffix.lower() in _TABLES:
        raise InputError(
            f"{path}: is a table, not a manifest. List it in a TOML file, or use `slsweep measure`."
        )
    content = read_toml(path)
    with blaming(path):
        manifest = validate(Manifest, content)
        for number, recording in enumerate(manifest.recording, 1):
            if recording.h is None and not manifest.columns.force:
                raise InputError(
                    f"recording[{number}].h: is missing. Add it (0 for no force), or name the "
                    "recorded force with `force` under [columns]."
                )
            if recording.h and recording.omega_ex is None and not manifest.columns.force:
                raise InputError(
                    f"recording[{number}].omega_ex: is missing. Add the force's angular frequency."
                )
            if (
                recording.t1 is not None
                and recording.t2 is not None
                and recording.t2 <= recording.t1
            ):
                raise InputError(f"recording[{number}].t2: is not later than t1. Raise it.")
    return manifest
