"""Cut text, or a workbook's sheets, into a grid.

The table reader looks for series of numbers under a header. A network's table may have no numbers
at all, or numbers for names, so its header is found by other rules.
"""

import csv
import io
import re
import warnings
from collections.abc import Callable, Container
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, TextIO, TypeVar

import numpy as np

from slsweep.arrays import Values
from slsweep.errors import InputError
from slsweep.files.networks.attributes import AttributeColumns
from slsweep.files.networks.grid import Grid
from slsweep.files.networks.grid_layout import Layout, find_layout
from slsweep.files.networks.paths import several
from slsweep.files.tables.lines import COMMENT, SPACES, Lines, read_blocks

Result = TypeVar("Result", bound=Any)

_CORRECTION = "lost weights that had another name than `weight`, or none"


def from_workbook(
    path: Path, sheet: str | None, names: Container[str], interpret: Callable[[Grid], Result]
) -> Result:
    """Return what `interpret` makes of the one sheet that it understands."""
    from slsweep.files.tables.workbook import sheet_texts

    results, errors = {}, {}
    texts = sheet_texts(path, sheet)
    for name, text in texts.items():
        try:
            results[name] = interpret(parse_grid(text, path, names, "\t"))
        except InputError as error:
            errors[name] = error
    if len(results) > 1:
        raise several(path, "sheets", [*results])
    if not results:
        if not errors:
            raise InputError("the sheet is empty. Check that the workbook was saved.")
        name = max(errors, key=lambda name: len(texts[name].getvalue()))
        raise InputError(f"{errors[name]} (Sheet {name!r}.)")
    [(name, result)] = results.items()
    if not errors:
        return result
    note = f"only the sheet {name!r} is read, and not {', '.join(map(repr, errors))}."
    return replace(result, warnings=(*result.warnings, note))


def parse_grid(
    stream: TextIO, path: Path, names: Container[str], separator: str | None = None
) -> Grid:
    """Return the text's cells. A row with one of the `names` is the header, whatever follows."""
    attributes = AttributeColumns(read_blocks(stream, path))
    head = next(blocks := attributes.blocks)
    try:
        layout = find_layout(head, names, separator)
    except csv.Error as error:
        raise InputError(f"not a table ({error}). Save it as CSV.") from None
    text, numbers = io.BytesIO(), []
    for block in chain([head], blocks):
        block = _data_lines(block, layout)
        text.write("\n".join([*block.lines, ""]).encode())
        numbers.append(np.array(block.numbers, np.int32))
    lines = np.concatenate(numbers)
    columns = _tokenize(text, layout, lines)
    header = layout.header and layout.header + [""] * (len(columns) - len(layout.header))
    # Trailing separators, and a margin in a sheet.
    used = [
        index
        for index, column in enumerate(columns)
        if (header and header[index]) or column.dtype != object or any(map(str.strip, column))
    ]
    kept = slice(used[0], used[-1] + 1) if used else slice(None)
    header = header and header[kept]
    has_other_names = {*attributes.keys} - {"weight"} or (header and not header[-1])
    return Grid(
        columns[kept],
        header,
        lines,
        layout.decimal,
        (*layout.warnings, *attributes.warnings),
        _CORRECTION if has_other_names else "",
    )


def _data_lines(block: Lines, layout: Layout) -> Lines:
    if block.lines and block.numbers[0] < layout.first_line:
        block = block.where([number >= layout.first_line for number in block.numbers])
    text = "\n".join(["", *block.lines])
    if any(mark in text for mark in "#%/"):
        block = block.where([not COMMENT.match(line) for line in block.lines])
    if layout.separator != SPACES and any(f"\n{mark}" in text for mark in (layout.separator, '""')):
        block = block.where([bool(line.strip(f'{layout.separator} "')) for line in block.lines])
    return block


def _tokenize(text: io.BytesIO, layout: Layout, lines: Values) -> list[Values]:
    import pandas as pd

    from slsweep.files.tables.text import EXACT_FLOATS

    def read(dtype: Any) -> Any:
        text.seek(0)
        with warnings.catch_warnings(action="ignore"):
            return pd.read_csv(
                text,
                sep=r"\s+" if layout.separator == SPACES else layout.separator,
                header=None,
                names=range(layout.width),
                index_col=False,
                dtype=dtype,
                na_filter=False,  # a node may be called NA
                skipinitialspace=True,
                **EXACT_FLOATS,
            )

    try:
        # pandas would take "1.234" for a fraction whatever the decimal mark.
        frame = read(object if layout.decimal == "," else None)
        # It guesses types a piece at a time, and so may have made numbers of some names.
        mixed = [
            index
            for index, column in frame.items()
            if column.dtype == object and pd.api.types.infer_dtype(column) != "string"
        ]
        frame = read(dict.fromkeys(mixed, object)) if mixed else frame
    except (ValueError, OverflowError) as error:
        if long := re.search(r"in line (\d+), saw (\d+)", str(error)):
            raise InputError(
                f"line {lines[int(long[1]) - 1]}: {long[2]} cells in a table of {layout.width} "
                "columns. Give every row the same columns."
            ) from None
        frame = None
    if frame is None or len(frame) != len(lines):
        raise InputError("a quotation mark is not closed. Close it or remove it.")
    return [column.to_numpy() for _, column in frame.items()]
