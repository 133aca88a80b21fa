"""Edge lists as networkx.write_edgelist writes them by default: 0 1 {'weight': 0.5}"""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain

from slsweep.files.networks.grid import is_value
from slsweep.files.tables.lines import COMMENT, Lines

_LINE = re.compile(r"""(.*?)([ \t,;])(\{(?:['"].*)?\})\s*""")
_ATTRIBUTE = re.compile(r"""['"]([^'"]+)['"]: ?(?:np\.\w+\()?['"]?([^,})'"]+)""")
_ALWAYS_NUMBERS = ("weight", "value", "length")


class AttributeColumns:
    """The `blocks` of a text, with any dictionaries of attributes as columns under a header."""

    def __init__(self, blocks: Iterator[Lines]) -> None:
        head = next(blocks, Lines([], []))
        self.blocks: Iterator[Lines] = chain([head], blocks)
        self.keys: list[str] = []
        self.warnings: tuple[str, ...] = ()
        last = next((line for line in reversed(head.lines) if not COMMENT.match(line)), "")
        if found := _LINE.fullmatch(last):
            self._convert(list(self.blocks), separator=found[2])

    def _convert(self, blocks: list[Lines], separator: str) -> None:
        # An attribute may first appear on the last line.
        counts, total = Counter[str](), 0
        for line in chain.from_iterable(block.lines for block in blocks):
            if found := _LINE.fullmatch(line):
                counts.update(_numbers_in(found[3]).keys())
                total += 1
        self.keys = sorted(counts)
        others = [key for key in self.keys if key != "length"]
        weights = [key for key in others if key.casefold() in ("weight", "value")] or others
        self.warnings = tuple(
            f"{total - counts[key]:,} of {total:,} edges have no {key!r}, which is taken as 1."
            for key in weights
            if counts[key] < total
        )
        names = [re.sub(r"[\s,;|]", "_", key) for key in self.keys]
        first, *rest = (Lines(block.numbers, [*map(self._row, block.lines)]) for block in blocks)
        header = separator.join(["source", "target", *names])
        self.blocks = iter([Lines([0, *first.numbers], [header, *first.lines]), *rest])

    def _row(self, line: str) -> str:
        if not (found := _LINE.fullmatch(line)):
            return line
        values = {"length": "NaN"} | _numbers_in(found[3])
        return found[2].join([found[1], *(values.get(key, "1") for key in self.keys)])


def _numbers_in(dictionary: str) -> dict[str, str]:
    pairs = _ATTRIBUTE.findall(dictionary)
    return {
        key: value
        for key, value in pairs
        if key in _ALWAYS_NUMBERS or (is_value(value) and value not in ("True", "False"))
    }
