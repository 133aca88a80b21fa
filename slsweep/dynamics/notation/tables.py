"""A table's rows, from the text or from a file."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.equations.definition import Table
from slsweep.dynamics.notation.mistakes import MOST_ROWS, MOST_ROWS_IN_ALL, Mistake
from slsweep.dynamics.notation.tokens import Token
from slsweep.errors import InputError

ReadTable = Callable[[Path], tuple[Floats, Floats]]
_FORMS = "Write `table light light.csv` or `table light [0 0, 6 1, 12 0]`."


@dataclass
class Tables:
    """Reads the tables of one model."""

    folder: Path
    read_file: ReadTable | None
    rows_so_far: int = 0

    def read(self, source: Token) -> Table:
        read = _in_place if source.text.startswith("[") else self._from_file
        arguments, values = (np.asarray(column, float) + 0.0 for column in read(source))
        self.rows_so_far += len(arguments)
        if not 2 <= len(arguments) <= MOST_ROWS or self.rows_so_far > MOST_ROWS_IN_ALL:
            raise Mistake(
                source.at,
                f"the table has {len(arguments):,} row{'s' * (len(arguments) != 1)}. Give it 2 to "
                f"{MOST_ROWS:,}, and all tables together at most {MOST_ROWS_IN_ALL:,}.",
            )
        if not (is_finite := np.isfinite(arguments) & np.isfinite(values)).all():
            row = is_finite.argmin() + 1
            raise Mistake(source.at, f"row {row} of the table is not finite. Fill or remove it.")
        if (falls := arguments[1:] < arguments[:-1]).any():
            row = falls.argmax() + 2
            raise Mistake(source.at, f"the table's first column falls in row {row}. Sort by it.")
        return Table(arguments, values)

    def _from_file(self, source: Token) -> tuple[Floats, Floats]:
        name = source.text.strip("\"'")
        if not name or not name.isprintable() or name.startswith(("%", "=")):
            raise Mistake(source.at, f"the table has neither a file nor rows. {_FORMS}")
        if self.read_file is None:
            raise Mistake(source.at, "no file can be read here. Write the rows as [0 0, 6 1].")
        try:
            return self.read_file(self.folder / name)
        except InputError as error:
            raise Mistake(source.at, str(error)) from None


def _in_place(source: Token) -> tuple[Floats, Floats]:
    if not source.text.endswith("]"):
        raise Mistake(source.at, "this [ is never closed. Add a ].")
    inside = re.sub("#.*", "", source.text[1:-1]).replace("−", "-")
    rows = inside.strip().removesuffix(",").split(",", MOST_ROWS)
    if len(rows) > MOST_ROWS:
        raise Mistake(source.at, f"the table has over {MOST_ROWS:,} rows. Thin it out.")
    found = np.empty((2, len(rows)))
    for place, row in enumerate(rows):
        try:
            found[0, place], found[1, place] = map(float, row.split(maxsplit=2))
        except ValueError:
            raise Mistake(source.at, f"row {place + 1} is not two numbers. {_FORMS}") from None
    return found[0], found[1]
