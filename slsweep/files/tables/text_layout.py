"""Work out from a table's first lines how it is separated and where its header and data are."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from slsweep.errors import InputError
from slsweep.files.dates import is_date, is_stamp
from slsweep.files.tables.cells import detect_decimal, is_gap, is_number, is_text
from slsweep.files.tables.lines import COMMENT, DECLARED_SEPARATOR, SPACES, Lines, split_cells
from slsweep.files.tables.preamble import samplings_in
from slsweep.files.tables.table import Sampling

_SEPARATORS = ("\t", ";", ",", "|", SPACES)
_SAMPLE_LINES = 1000
_SAMPLE_CHARACTERS = 200_000
_MIN_SAMPLE_LINES = 20
_END_OF_PREAMBLE = re.compile(r"\W*end[ _]of[ _]header", re.IGNORECASE)
_BRACKETED = re.compile(r"\(.*\)|\[.*\]")
_UNIT = re.compile(
    rf"{_BRACKETED.pattern}|[mµμunk]?(s|sec|Hz|V|rad)(/s)?|(second|minute|hour|day|count|unit)s?"
    r"|min|h|hr|1/s|a\.?u\.?|arb.*|[mcµμ]m|deg|°C",
    re.IGNORECASE,
)


class UnclearLayout(InputError):
    """A fault that lines above the table may have caused."""


@dataclass(frozen=True)
class TextLayout:
    separator: str
    decimal: str
    header: tuple[str, ...] | None  # "" for a column without a name
    width: int
    first_data_line: int
    # The first column of numbers or dates, which every row of data fills.
    key: int
    samplings: list[Sampling]


@dataclass(frozen=True)
class _Row:
    line: int
    text: str
    cells: list[str]

    def at(self, columns: list[int]) -> list[str]:
        return [self.cells[column] if column < len(self.cells) else "" for column in columns]

    @property
    def width(self) -> int:
        """Return the number of cells, not counting trailing separators."""
        return max((index + 1 for index, cell in enumerate(self.cells) if cell), default=0)


def detect_layout(head: Lines, path: Path, separator: str | None = None) -> TextLayout:
    """Return the separator, decimal mark, header and first row of data that these lines show."""
    sample = _after_preamble(_sample(head))
    declared = DECLARED_SEPARATOR.fullmatch(head.lines[0])
    separator = separator or (declared[1] if declared else _detect_separator(sample.lines))
    rows = [
        _Row(number, line, split_cells(line, separator))
        for number, line in zip(sample.numbers, sample.lines, strict=True)
    ]
    rows = [row for row in rows if row.width]
    numeric = _numeric_columns(rows)
    if not numeric:
        raise UnclearLayout(
            f"{path}: found no rows of numbers. Separate the columns with commas, semicolons, "
            "tabs or spaces, and keep units out of the cells."
        )
    start = _first_data_row(rows, numeric)
    data = rows[start:]
    width = Counter(row.width for row in data).most_common(1)[0][0]
    names, stated = _start_and_increment(rows[:start])
    header = names or _plain_header(rows[:start], data, width, separator, path)
    header = header or _commented_header(head, data[0].line, width, separator)
    if not header and separator != SPACES:
        width = max(width, data[0].width)  # the columns may differ in length
    decimal = detect_decimal((cell for row in data for cell in row.at(numeric)), separator)
    above = head.lines[: head.numbers.index(data[0].line)]
    middle = data[len(data) // 2].cells
    return TextLayout(
        separator=separator,
        decimal=decimal,
        header=tuple(header) if header else None,
        width=len(header) if header else width,
        first_data_line=data[0].line,
        key=min([numeric[0], *(index for index, cell in enumerate(middle) if is_stamp(cell))]),
        samplings=samplings_in(stated or above, decimal if separator != "," else "."),
    )


def _after_preamble(sample: Lines) -> Lines:
    """Return the lines below LabVIEW's two headers, each of which ends with a marked line."""
    ends = [index for index, line in enumerate(sample.lines) if _END_OF_PREAMBLE.match(line)]
    start = ends[:2][-1] + 1 if ends else 0
    return Lines(sample.numbers[start:], sample.lines[start:])


def _start_and_increment(above: list[_Row]) -> tuple[list[str] | None, list[str]]:
    """Return the names, and the start and increment that Rigol appends to names and units."""
    if len(above) > 1 and above[-1].width == (width := above[-2].width):
        names, values = (row.cells[:width] for row in above[-2:])
        if [name.lower() for name in names[-2:]] == ["start", "increment"]:
            return names[:-2], [f"start={values[-2]}", f"increment={values[-1]}"]
    return None, []


def _sample(head: Lines) -> Lines:
    sample = Lines([], [])
    characters = 0
    for number, line in zip(head.numbers, head.lines, strict=True):
        if COMMENT.match(line) or DECLARED_SEPARATOR.fullmatch(line):
            continue
        sample.numbers.append(number)
        sample.lines.append(line)
        characters += len(line)
        enough_text = characters > _SAMPLE_CHARACTERS and len(sample.lines) >= _MIN_SAMPLE_LINES
        if enough_text or len(sample.lines) == _SAMPLE_LINES:
            break
    return sample


def _detect_separator(lines: list[str]) -> str:
    """Return the separator that leaves the most digits inside cells that are numbers."""
    body = lines[len(lines) // 2 :]  # titles and the header are in the first half

    def score(separator: str) -> tuple[int, int]:
        numbers = [
            cell for line in body for cell in split_cells(line, separator) if is_number(cell)
        ]
        return sum(map(str.isdigit, "".join(numbers))), len(numbers)

    candidates = [mark for mark in _SEPARATORS[:-1] if any(mark in line for line in body)]
    # Among tabs, a space belongs to its cell, as in "run 2".
    if "\t" not in candidates or not all(
        any(map(is_number, split_cells(line, "\t"))) and "\t" in line.strip() for line in body[:5]
    ):
        candidates.append(SPACES)
    return max(candidates, key=score)


def _numeric_columns(rows: list[_Row]) -> list[int]:
    """Return the columns with more numbers than text, in the later rows that have a number."""
    with_numbers = [row for row in rows if any(map(is_number, row.cells))]
    balance: Counter[int] = Counter()
    for row in with_numbers[len(with_numbers) // 2 :]:
        for column, cell in enumerate(row.cells):
            balance[column] += is_number(cell) - is_text(cell)
    return sorted(column for column, excess in balance.items() if excess > 0)


def _first_data_row(rows: list[_Row], numeric: list[int]) -> int:
    """Return the row after the last line of words that precedes the fullest row of numbers.

    Rows with gaps or typing errors at the top thereby count as data, not as a header.
    """
    counts = [sum(map(is_number, row.at(numeric))) for row in rows]
    start = counts.index(max(counts))
    while start and not _is_heading(rows[start - 1], numeric):
        start -= 1
    if start >= 2 and counts[start - 1] and not counts[start - 2]:
        above, row = rows[start - 2], rows[start - 1]
        mostly_whole = all(cell.isdigit() for cell in row.cells if is_number(cell))
        if all(above.at(numeric)) and above.width == row.width and not mostly_whole:
            return start - 1  # a mistyped first cell, not a header with numbers for names
    return start


def _is_heading(row: _Row, numeric: list[int]) -> bool:
    if 0 not in numeric and is_stamp(row.cells[0]) and row.width > 1:
        return False
    filled = [cell for cell in row.at(numeric) if not is_gap(cell)]
    if filled:
        return is_text(filled[0])
    return not any(row.at(numeric)) and any(map(is_text, row.cells))


def _plain_header(
    above: list[_Row], data: list[_Row], width: int, separator: str, path: Path
) -> list[str] | None:
    above = [row for row in above if any(map(str.isalnum, row.text))]  # not a rule of dashes
    if not above:
        return None
    row = above[-1]
    if len(above) > 1 and _is_units(row) and above[-2].width >= max(row.width, 2):
        row = above[-2]
    names = row.cells[: row.width]
    if row is above[-1] and len(above) > 1 and names[:2] == ["", ""]:
        # A second row of names, for the parts of what the first one names.
        names = [name or upper or "" for name, upper in zip_longest(names, above[-2].cells[:2])]
    if separator == SPACES:
        names = _attach_units(names)
        if len(names) > width:  # aligned names may hold single spaces, as in "Cell 1"
            names = re.split(r"\s{2,}|\t", row.text.strip())
    if len(names) == width or (len(names) > width and separator != SPACES):
        return names
    if len(names) == width - 1 > 1 and _starts_with_row_labels(data):
        return ["", *names]  # as R writes it
    if len(names) == width - 1 and separator == SPACES and is_date(data[0].cells[0]):
        return ["date", *names]  # the space in a timestamp makes two cells of it
    if "" in names[2:] and len(names) < width:
        return names + [""] * (width - len(names))  # merged cells above replicates
    if len(names) == 1 or separator == SPACES:
        # A title. It can stand between the header and the data too.
        return _plain_header(above[-2:-1], data, width, separator, path)
    longer = next(later for later in data if later.width > len(names))
    raise too_many_cells(path, longer.line, longer.width, len(names))


def _commented_header(head: Lines, before: int, width: int, separator: str) -> list[str] | None:
    """Return the last comment above the data with a name for each column, as savetxt writes."""
    found = None
    for number, comment in head.comments_before(before):
        for mark in (separator, ",", SPACES):
            row = _Row(number, comment, split_cells(comment, mark))
            names = row.cells[: row.width]
            names = _attach_units(names) if mark == SPACES else names
            if len(names) == width:
                is_names = is_text(next(filter(None, names))) and not (found and _is_units(row))
                found = names if is_names else found
                break
    return found


def too_many_cells(path: Path, line: int, cells: int, width: int) -> InputError:
    return UnclearLayout(
        f"{path}, line {line}: {cells} cells in a table of {width} columns. Name every column; "
        "with decimal commas, separate the columns with semicolons or tabs."
    )


def _is_units(row: _Row) -> bool:
    filled = [cell for cell in row.cells if cell]
    units = [bool(_UNIT.fullmatch(cell)) for cell in filled]
    return units[0] or 2 * sum(units) > len(units)


def _attach_units(words: list[str]) -> list[str]:
    """Return the names, with "t (s)" kept together where spaces also separate them."""
    names: list[str] = []
    for word in words:
        if names and _BRACKETED.fullmatch(word):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def _starts_with_row_labels(data: list[_Row]) -> bool:
    return all(row.cells[0] == str(count) for count, row in enumerate(data, start=1)) and (
        any("." in cell for row in data for cell in row.cells)  # so no comma is a decimal mark
    )
