"""Links from a grid with a row for each."""

import re

import numpy as np

from slsweep.arrays import Values
from slsweep.errors import InputError
from slsweep.files.networks.grid import Grid
from slsweep.files.networks.labels import as_text, heading, is_counting, unless_positions
from slsweep.files.networks.links import LinkList
from slsweep.files.networks.paths import pick
from slsweep.node_order import as_integers

_ENDS = (
    ("source", "target"),
    ("from", "to"),
    ("src", "dst"),
    ("src", "tgt"),
    ("src", "dest"),
    ("source", "destination"),
    ("origin", "destination"),
    ("origin", "target"),
    ("sender", "receiver"),
    ("pre", "post"),
    ("presynaptic", "postsynaptic"),
    ("start", "end"),
    ("node1", "node2"),
    ("neuron1", "neuron2"),
    ("nodea", "nodeb"),
    ("u", "v"),
    ("i", "j"),
)
_SUFFIXES = ("", "id", "node", "nodeid", "name", "label")
_PAIRS = [(source + end, target + end) for source, target in _ENDS for end in _SUFFIXES]
WEIGHT_NAMES = ("weight", "weights", "value", "w", "strength")
LENGTH_NAMES = ("length", "lengths")
_NOT_WEIGHTS = ("id", "index", "key", "label")
# As in "w=0.5", "0.5 mV" or "[3]", and not in a name such as "L5".
_HOLDS_A_NUMBER = re.compile(r"(?<![^\W_])\d")
HEADINGS = frozenset({name for pair in _PAIRS for name in pair} | {*WEIGHT_NAMES, *LENGTH_NAMES})


def named_ends(grid: Grid) -> tuple[int, int] | None:
    """Return the columns of the source and the target, if the header names them."""
    names = list(map(heading, grid.header or ()))
    for source, target in _PAIRS:
        if source in names and target in names:
            return names.index(source), names.index(target)
    return None


def holds_ids(grid: Grid, column: int) -> bool:
    """Return whether the column holds names or whole numbers."""
    if grid.columns[column].dtype.kind in "iu" or not grid.is_numeric(column):
        return True
    if grid.columns[column].dtype.kind in "bc":
        return False
    try:
        values = grid.numbers(column)
    except InputError:
        return True  # names among numbers
    return bool((np.isnan(values) | (np.isfinite(values) & (values == np.round(values)))).all())


def edge_links(grid: Grid, name: str | None) -> LinkList:
    """Return the links of an edge list. `name` is the column of the weights."""
    notes, warnings = [], list(grid.warnings)
    if not (ends := named_ends(grid)):
        ends = (0, 1)
        if grid.header:
            notes.append(f"links run from {grid.name(0)!r} to {grid.name(1)!r}")
    others = [column for column in range(grid.width) if column not in ends]
    names = {heading(grid.name(column)): column for column in reversed(others)}
    length = next((names[known] for known in LENGTH_NAMES if known in names), None)
    weight = next((names[known] for known in WEIGHT_NAMES if known in names), None)
    candidates = [
        column for column in others if column != length and _may_weigh(grid, column, ends)
    ]
    spare = [column for column in candidates if grid.is_numeric(column)]
    if name is not None:
        choices = {grid.name(column): column for column in others}
        weight = choices[pick(name, choices, "column of weights")]
        notes.append(f"the weight is column {grid.name(weight)!r}")
    elif weight is None and spare and not grid.header:
        weight = spare[0]
        notes.append(f"no header, so {_ordinal(weight)} is the weight")
    elif weight is None and len(spare) == 1:
        weight = spare[0]
        warnings.append(
            f"column {grid.name(weight)!r} is taken as the weight. Call it `weight` if it is, and "
            "remove it if not."
        )
    if name is None and (unused := [grid.name(column) for column in spare if column != weight]):
        left_out = f"{'columns' if unused[1:] else 'column'} {', '.join(unused[:8])} left out"
        if weight is None:
            warnings.append(f'every weight is 1, with {left_out}. Choose one as "FILE:NAME".')
        else:
            notes.append(left_out)
    if weight is None and not spare:
        warnings += [
            f"every weight is 1, since column {grid.name(column)!r} holds text such as {cell!r}. "
            "If those are the weights, write them as plain numbers."
            for column in candidates
            if _HOLDS_A_NUMBER.search(cell := as_text(grid.columns[column][0]))
        ][:1]
    sources, targets, size, labels = _nodes(grid, *ends)
    if labels and (numbers := as_integers(labels)) and numbers[-1] - numbers[0] >= size:
        notes.append("the ids have gaps, and only those listed are nodes")
    if not grid.header and _starts_apart(sources, targets, labels):
        warnings.append(
            f"{grid.place(0)} is read as a link from {labels[0]!r} to {labels[1]!r}, which have no "
            "other. If it is a header, call the columns source and target."
        )
    return LinkList(
        "an edge list",
        size,
        targets,
        sources,
        None if weight is None else grid.numbers(weight),
        None if length is None else grid.numbers(length),
        labels,
        _direction(grid, names["type"]) if "type" in names else None,
        tuple(notes),
        tuple(warnings),
        grid.correction,
        None if labels else np.arange(size),
    )


def _may_weigh(grid: Grid, column: int, ends: tuple[int, int]) -> bool:
    if not grid.header:
        return True
    if name := heading(grid.header[column]):
        return name not in _NOT_WEIGHTS
    # One without a name is an index if it comes first, or else a margin if it is empty.
    return column > max(ends) and bool(as_text(grid.columns[column][0]))


def without_index(grid: Grid) -> Grid:
    """Return the grid without the unnamed first column in which pandas and R number the rows."""
    is_index = grid.header and not grid.header[0] and grid.width > 2 and grid.is_numeric(0)
    if is_index and (named_ends(grid) or is_counting(grid.texts(0)[:1000])):
        return grid.without_first_column()
    return grid


def _ordinal(column: int) -> str:
    return "the third column" if column == 2 else f"column {column + 1}"


def _nodes(grid: Grid, source: int, target: int) -> tuple[Values, Values, int, tuple[str, ...]]:
    """Return each link's two nodes, the number of nodes and their labels.

    Whole numbers are sorted; names keep the order in which they first appear.
    """
    import pandas as pd

    ends = [grid.columns[source], grid.columns[target]]
    if all(column.dtype.kind == "i" for column in ends):
        codes, ids = pd.factorize(np.concatenate(ends), sort=True)
        codes = codes.astype(np.int32)
        is_plain = ids[0] == 0 and ids[-1] == len(ids) - 1
        labels = () if is_plain else tuple(map(str, ids.tolist()))
        return codes[: grid.rows], codes[grid.rows :], len(ids), labels
    (sources, source_texts), (targets, target_texts) = map(grid.distinct, (source, target))
    for codes, texts, column in ((sources, source_texts, source), (targets, target_texts, target)):
        if "" in texts:
            raise InputError(
                f"{grid.place(int((codes == texts.index('')).argmax()))}: column "
                f"{grid.name(column)!r} names no node. Give each link a source and a target."
            )
    texts = source_texts + target_texts
    codes = np.column_stack([sources, targets + len(source_texts)]).ravel()
    if numbers := as_integers(texts):
        same, ids = pd.factorize(np.array(numbers), sort=True)
        codes = same[codes]
    else:
        same, names = pd.factorize(np.array(texts, object))
        codes, order = pd.factorize(same[codes])
        ids = names[order]
    codes = codes.astype(np.int32)
    return codes[::2], codes[1::2], len(ids), unless_positions(list(map(str, ids.tolist())))


def _starts_apart(sources: Values, targets: Values, labels: tuple[str, ...]) -> bool:
    """Return whether the first row's two names stand nowhere else, as a header's would."""
    if len(sources) < 3 or len(labels) < 3 or as_integers(labels[:2]):
        return False
    return bool(targets[0] == 1 and min(sources[1:].min(), targets[1:].min()) > 1)


def _direction(grid: Grid, column: int) -> str | None:
    """Return the direction that Gephi states in a column called Type."""
    kinds = {text.casefold() for text in grid.distinct(column)[1]}
    if kinds == {"directed", "undirected"}:
        raise InputError(
            "mixes directed and undirected links. List each undirected one both ways, as directed."
        )
    return kinds.pop() if kinds in ({"directed"}, {"undirected"}) else None
