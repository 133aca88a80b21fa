"""A frequency distribution from a user's table."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.distributions import Tabulated
from slsweep.errors import InputError, StudyWarning, blaming
from slsweep.files.toml import Section, validate

if TYPE_CHECKING:
    from slsweep.files.tables import Table

MAX_ROWS = 10_000


class InlineTable(Section):
    omega: list[float]
    """The frequencies."""
    g: list[float]
    """The density at each of them."""


def table_at(path: Path) -> "Table":
    """Return a table that a study names, and pass its warnings on."""
    from slsweep.files.tables import read_table  # loads pandas

    table = read_table(path)
    for warning in table.warnings:
        warnings.warn(f"{table.path}: {warning}", StudyWarning, stacklevel=3)
    return table


def load_table(written: Any, folder: Path) -> Tabulated:
    """Return the distribution in a file, or in `{omega = [...], g = [...]}` as a store keeps it."""
    if isinstance(written, dict):
        inline = validate(InlineTable, written)
        if len(inline.omega) != len(inline.g):
            raise InputError("omega and g must have the same length.")
        rows = [f"entry {i + 1}" for i in range(len(inline.g))]
        return _checked(np.array(inline.omega), np.array(inline.g), rows)
    if not isinstance(written, str):
        raise InputError(
            'distribution = "table" needs a file. Add table = "g.csv" to [parameters].'
        )

    table = table_at(folder / Path(written.replace("\\", "/")).expanduser())
    names = {name.casefold(): name for name in table.numeric_names}
    order = sorted(names, key=lambda name: name.startswith(("g", "dens", "pdf", "prob", "weight")))
    chosen = ["omega", "g"] if {"omega", "g"} <= names.keys() else order
    if len(chosen) != 2:
        raise InputError(
            f"{table.path} has {len(table.numeric_names)} columns of numbers. Keep two, the "
            "frequency and then the density, or name those two omega and g."
        )
    omega, g = (table.column(names[name]) for name in chosen)
    filled = np.flatnonzero(np.isfinite(omega) | np.isfinite(g))[: MAX_ROWS + 1]
    with blaming(table.path):
        return _checked(omega[filled], g[filled], [table.place_of(row) for row in filled])


def _checked(omega: Floats, g: Floats, places: list[str]) -> Tabulated:
    if not 2 <= omega.size <= MAX_ROWS:
        raise InputError(f"a distribution needs 2 to {MAX_ROWS:,} rows. Add rows, or bin them.")
    order = np.argsort(omega, kind="stable")
    omega, g = omega[order], g[order]
    for bad, problem in (
        (np.isnan(omega + g), "a value is missing. Fill it in, or remove the row."),
        (g < 0, "the density is negative. Make it 0 or more."),
        (np.diff(omega, prepend=-np.inf) == 0, "this frequency appears twice. Remove one row."),
    ):
        if bad.any():
            raise InputError(f"{places[order[bad.argmax()]]}: {problem}")
    if not g.any():
        raise InputError("the density is zero everywhere. Give it a value above 0 somewhere.")
    return Tabulated(tuple(omega.tolist()), tuple(g.tolist()))
