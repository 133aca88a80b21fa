"""Find the separator, the header and the first row of a grid in its first lines."""

import re
from collections import Counter
from collections.abc import Container
from dataclasses import dataclass

from slsweep.errors import InputError
from slsweep.files.networks.grid import is_value, is_word
from slsweep.files.networks.labels import heading, is_counting
from slsweep.files.tables.cells import detect_decimal, is_gap
from slsweep.files.tables.lines import COMMENT, DECLARED_SEPARATOR, SPACES, Lines, split_cells

_SAMPLE_LINES, _FEWEST_LINES, _SAMPLE_CHARACTERS = 500, 20, 100_000
_UNITS = re.compile(r"(?:\([^()]*\)|\[[^][]*\]|-)+")
_QUOTED = re.compile(r'"[^"]*"')

Row = list[str]


@dataclass(frozen=True)
class Layout:
    separator: str
    decimal: str
    header: Row | None
    width: int  # with any trailing separators
    first_line: int
    warnings: tuple[str, ...]


def find_layout(head: Lines, names: Container[str], separator: str | None) -> Layout:
    if head.lines and (declared := DECLARED_SEPARATOR.fullmatch(head.lines[0])):
        head, separator = Lines(head.numbers[1:], head.lines[1:]), declared[1]
    sample = _sample(head)
    if not sample.lines:
        raise InputError("the file is empty. Check that it was saved.")
    separator = separator or _separator(sample.lines, names)
    rows = [split_cells(line, separator) for line in sample.lines]
    width = Counter(map(_width, rows[len(rows) // 2 :])).most_common(1)[0][0]
    start, header_row = _start(rows, width, names)
    if start == len(rows):
        raise InputError("has a header and no rows. Check that it was saved whole.")
    if header_row is None:
        header = _commented_header(head, sample.numbers[start], width, separator, names)
    else:
        header = rows[header_row][: _width(rows[header_row])]
        if len(header) == width - 1 and all(_width(row) == width for row in rows[start:]):
            header = _completed(header, [row[0] for row in rows[start:]], names)
    left_out = [row for row in range(start) if row != header_row]
    return Layout(
        separator,
        "." if separator == "," else detect_decimal(_cells(rows[start:]), separator),
        header,
        max(len(header or ()), *map(len, rows[start:])),
        sample.numbers[start],
        tuple(
            f"line {sample.numbers[row]} is left out, as a title: {sample.lines[row][:40]!r}"
            for row in left_out[-3:]
        ),
    )


def _completed(header: Row, first_cells: Row, names: Container[str]) -> Row:
    """Return a header that is one name short with a blank for its column.

    R names no column of row labels, and those never repeat.
    """
    has_repeats = len(set(first_cells)) < len(first_cells)
    return [*header, ""] if has_repeats and heading(header[0]) in names else ["", *header]


def _cells(rows: list[Row]) -> list[str]:
    return [cell for row in rows for cell in row]


def _width(row: Row) -> int:
    return next((len(row) - index for index, cell in enumerate(reversed(row)) if cell), 0)


def _sample(head: Lines) -> Lines:
    sample, characters = Lines([], []), 0
    for number, line in zip(head.numbers, head.lines, strict=True):
        if not COMMENT.match(line) and line.strip(',;|\t "'):
            sample.numbers.append(number)
            sample.lines.append(line)
            characters += len(line)
        if len(sample.lines) >= (
            _FEWEST_LINES if characters > _SAMPLE_CHARACTERS else _SAMPLE_LINES
        ):
            break
    return sample


def _separator(lines: list[str], names: Container[str]) -> str:
    if heading(lines[0]) in names and not re.search(r"[,;|\t]|\s\w+\s*$", lines[0].strip()):
        return "\t"  # one column, whose spaces and commas belong to its cells
    body = [_QUOTED.sub("x", line) for line in lines[len(lines) // 2 :]]
    spaced = [line.split() for line in body]
    if all(len(row) > 1 and all(is_value(cell) for cell in row) for row in spaced):
        # Decimal commas, or tabs among spaces. Tabs alone can show an empty cell.
        is_tabbed = all(len(line.split()) == len(line.strip().split("\t")) for line in body)
        return "\t" if is_tabbed else SPACES
    for mark in "\t;,|":
        if 2 * sum(mark in (line.strip() if mark == "\t" else line) for line in body) > len(body):
            return mark
    return SPACES


def _start(rows: list[Row], width: int, names: Container[str]) -> tuple[int, int | None]:
    """Return the first row of data, and the header's row."""
    balance: Counter[int] = Counter()
    for row in rows[len(rows) // 2 :]:
        for column, cell in enumerate(row):
            balance[column] += is_value(cell) - is_word(cell)
    numeric = {column for column, excess in balance.items() if excess > 0}

    def is_above_data(row: Row) -> bool:
        cells = [cell for column, cell in enumerate(row) if column in numeric]
        if any(map(is_value, cells)):
            return any(map(is_word, cells)) and abs(_width(row) - width) > 1
        return any(map(is_word, cells)) or (sum(map(bool, row)) == 1 < width and is_word(row[0]))

    def known(row: Row) -> int:
        return sum(heading(cell) in names for cell in row)

    start = next((index for index, row in enumerate(rows) if not is_above_data(row)), len(rows))
    if start == len(rows):
        return start, None
    first, below = rows[start], rows[start + 1 :]
    above = [
        index
        for index in range(start)
        if _width(rows[index]) >= width - 1 and sum(map(bool, rows[index])) >= min(width, 2)
    ]
    if above:
        header = max(reversed(above), key=lambda index: known(rows[index]))
        # Words below the header are a typing error in the data, unless they are units.
        wordy = [
            row for row in range(header + 1, start) if not _UNITS.fullmatch("".join(rows[row]))
        ]
        return min([start, *wordy]) if known(rows[header]) else start, header
    is_named = known(first) >= 2 or (known(first) and len(heading(first[0])) > 2)
    if (is_named and not any(map(is_value, first))) or _has_numbers_for_names(
        first, below, numeric
    ):
        return start + 1, start
    return start, None


def _has_numbers_for_names(first: Row, below: list[Row], numeric: set[int]) -> bool:
    """Return whether a matrix with labelled rows has a header like ",0,1,2" or "region,7,A1"."""
    names, labels = first[1 : _width(first)], [row[0] for row in below]
    if not below or len(names) < 2 or not all(names):
        return False
    is_corner = not first[0] or (is_word(first[0]) and 0 in numeric)
    if is_counting(names) and is_corner:
        return True
    if all(_width(row) == _width(first) + 1 for row in below):
        return set(labels) <= set(first)
    # Symmetric lengths with an empty diagonal also have a first row like their first column.
    if all(is_gap(cell) for place, row in enumerate(below, 1) for cell in row[place : place + 1]):
        return False
    is_whole = len(labels) == len(names) or len(labels) >= _FEWEST_LINES - 1
    is_corner = is_corner or is_word(first[0])
    return is_corner and is_whole and len(set(labels)) == len(labels) and set(labels) <= set(names)


def _commented_header(
    head: Lines, before: int, width: int, separator: str, names: Container[str]
) -> Row | None:
    """Return a header that is a comment, as numpy.savetxt writes it.

    Any other comment may happen to have a word for each column.
    """
    found = None
    for _, comment in head.comments_before(before):
        for mark in (separator, ",", SPACES):
            cells = split_cells(comment, mark)
            known = sum(heading(cell) in names for cell in cells)
            is_listed = mark == separator != SPACES and width > 1 and all(map(is_word, cells))
            if len(cells) == width and (2 * known >= width or is_listed):
                found = cells
                break
    return found
