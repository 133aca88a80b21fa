"""A table with a row for each node: its label and its own parameters."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from slsweep.errors import InputError, blaming
from slsweep.files.networks.data import NodeData, counted
from slsweep.files.networks.grid import Grid, is_frame, real_array
from slsweep.files.networks.grid_text import from_workbook, parse_grid
from slsweep.files.networks.labels import as_text, checked_labels, heading
from slsweep.files.networks.matrix import BY_LUCK
from slsweep.files.networks.paths import naming
from slsweep.files.networks.variables import inside, load_arrays
from slsweep.files.tables import format_of
from slsweep.files.text import open_text
from slsweep.node_order import NodeOrder

COLUMNS = ("omega", "alpha", "shear", "D", "radius0", "phase0", "force")

_GREEK = {"ω": "omega", "α": "alpha"}
_NOT_NEGATIVE = ("D", "radius0")


def _by_heading(known: Sequence[str]) -> dict[str, str]:
    """Return the columns by their headings, but for those that would share one."""
    headings = [heading(name) for name in ("label", *known)]
    found = dict(zip(headings, ("label", *known), strict=True))
    found = {key: name for key, name in found.items() if headings.count(key) == 1}
    return found | {key: name for key, name in _GREEK.items() if name in known}


def read_nodes(path: Path, name: str | None = None, known: Sequence[str] = COLUMNS) -> NodeData:
    """Return a file's table of nodes. `name` is a sheet, a struct, a group or a record array."""
    with naming(path):
        kind, headings = format_of(path), {*_by_heading(known), *map(heading, known)}
        if kind == "workbook":
            return from_workbook(path, name, headings, partial(_grid_nodes, known=known))
        if kind == "text":
            if name is not None:
                raise InputError(f"is a text file, and has no part {name!r}. Name the file alone.")
            with open_text(path) as stream:
                return _grid_nodes(parse_grid(stream, path, headings), known)
        columns: list[tuple[str, Any]] = []
        for key, array in inside(load_arrays(path, kind), name).items():
            fields = [(field, array[field]) for field in array.dtype.names or ()]
            columns += fields or [(key.rpartition("/")[2], array)]
        return _named_nodes(columns, known)


def nodes_from(thing: Any, known: Sequence[str] = COLUMNS) -> NodeData:
    """Return the table of nodes in a mapping of columns or a DataFrame."""
    if not is_frame(thing) and not isinstance(thing, Mapping):
        raise InputError(
            f"the nodes cannot be a {type(thing).__name__}. Give a dict of columns or a DataFrame."
        )
    columns = [(as_text(name), column) for name, column in thing.items()]
    if is_frame(thing) and "label" not in (heading(name) for name, _ in columns):
        index = thing.index
        if heading(str(index.name)) == "label" or index.inferred_type == "string":
            columns.append(("label", index))
    return _named_nodes(columns, known)


def nodes_in_order(given: Mapping[str, Any], size: int, order: NodeOrder) -> NodeData:
    """Return the columns that come with a network, in the order of its rows."""
    nodes = _checked_nodes(given, size)
    columns: dict[str, Any] = dict(nodes.columns)
    if nodes.labels:
        columns = {"label": np.array(nodes.labels, object)} | columns
    warnings, is_moved = [], False
    for name, values in columns.items():
        with blaming(f"column {name!r}"):
            placing = order.place(index=_index_of(given[name]))
        columns[name] = values[placing.rows]
        is_moved |= not np.array_equal(columns[name], values)
        if placing.warning and np.ndim(given[name]):
            warnings.append(f"column {name!r}: {placing.warning}")
        if name == "label":
            order.name(columns[name].tolist())
    labels, correction = tuple(columns.pop("label", ())), BY_LUCK if is_moved else ""
    return NodeData(size, labels, columns, nodes.reading, tuple(warnings), correction)


def _index_of(values: Any) -> tuple[str, ...]:
    """Return the index of a Series, unless it cannot name nodes or is pandas' own numbering."""
    if not hasattr(values, "iloc") or values.ndim != 1:
        return ()
    if type(values.index).__name__ == "RangeIndex" and values.index.equals(_numbering(values)):
        return ()
    names = tuple(map(as_text, values.index))
    return names if all(names) and len(set(names)) == len(names) else ()


def _numbering(values: Any) -> Any:
    return values.reset_index(drop=True).index


def _checked_nodes(given: Mapping[str, Any], size: int | None = None) -> NodeData:
    """Return the columns under their proper names. A single value serves every node."""
    arrays = {}
    for name, values in given.items():
        if name == "label":
            is_single = isinstance(values, str) or not np.iterable(values)
            cells = np.ravel(values) if is_single or isinstance(values, np.ndarray) else values
            arrays[name] = np.array(checked_labels(cells), object)
        else:
            array = real_array(values, f"column {name!r}")
            if array.ndim > 1 and array.size not in array.shape:
                raise InputError(f"column {name!r} is a matrix. Give one value a node.")
            arrays[name] = array.ravel() if array.ndim else array
    if size is None:
        size = next((len(array) for array in arrays.values() if array.ndim), 0)
    if not size:
        raise InputError("the table of nodes has no rows. Give a value for each node.")
    for name, array in arrays.items():
        if array.ndim and len(array) != size:
            raise InputError(
                f"column {name!r} has {counted(len(array), 'value')} for {counted(size, 'node')}. "
                "Give one a node."
            )
    labels = tuple(arrays.pop("label", ()))
    columns = {name: np.full(size, array) for name, array in arrays.items()}
    for name, values in columns.items():
        wrong = ~np.isfinite(values) | ((values < 0) & (name in _NOT_NEGATIVE))
        if wrong.any():
            row = int(wrong.argmax())
            node = f"node {labels[row]!r}" if labels else f"the node in row {row + 1}"
            value = "NaN or missing" if np.isnan(values[row]) else f"{values[row]:g}"
            wanted = "0 or more" if name in _NOT_NEGATIVE else "a finite number"
            raise InputError(f"{name} of {node} is {value}. Give {wanted}.")
    names = ", ".join(["label"] * bool(labels) + [*columns])
    return NodeData(size, labels, columns, f"a table of {counted(size, 'node')}, with {names}")


def _grid_nodes(grid: Grid, known: Sequence[str]) -> NodeData:
    header = list(grid.header or ())
    is_named_index = header and not header[0] and not grid.is_numeric(0)
    if is_named_index and "label" not in map(heading, header):
        header[0] = "label"  # the index of a DataFrame, or R's row names
    places, warnings = _recognize(header, known)
    if header and not header[-1]:
        raise InputError(
            f"column {len(header)} has values but no name. Name every column; with decimal commas, "
            "separate the columns with semicolons or tabs."
        )
    if "label" not in places and not header[0] and len(set(grid.texts(0))) < grid.rows:
        raise InputError(
            "the rows have more cells than the header. Name every column; with decimal commas, "
            "separate the columns with semicolons or tabs."
        )
    given = {
        name: grid.texts(place) if name == "label" else grid.numbers(place)
        for name, place in places.items()
    }
    nodes = _checked_nodes(given)
    if nodes.labels and heading(nodes.labels[-1]) in ("total", "sum", "mean", "average"):
        warnings += (f"the last row, {nodes.labels[-1]!r}, is read as a node. Remove it if not.",)
    return replace(nodes, warnings=(*grid.warnings, *warnings))


def _named_nodes(columns: list[tuple[str, Any]], known: Sequence[str]) -> NodeData:
    places, warnings = _recognize([name for name, _ in columns], known)
    given = {name: columns[place][1] for name, place in places.items()}
    nodes = _checked_nodes(given)
    if not (indexes := [index for index in map(_index_of, given.values()) if index]):
        return replace(nodes, warnings=warnings)
    if len(set(indexes)) > 1:
        nodes = nodes_in_order(given, nodes.size, NodeOrder(nodes.size, indexes[0]))
    return replace(nodes, warnings=(*warnings, *nodes.warnings), index=np.array(indexes[0]))


def _recognize(names: list[str], columns: Sequence[str]) -> tuple[dict[str, int], tuple[str, ...]]:
    """Return where each known column stands, and a warning about the others."""
    places: dict[str, int] = {}
    unknown, by_heading = [], _by_heading(columns)
    for place, name in enumerate(names):
        if known := name.strip() if name.strip() in columns else by_heading.get(heading(name)):
            if places.setdefault(known, place) != place:
                raise InputError(f"two columns are named {known!r}. Keep one.")
        else:
            unknown.append(name)
    for name in unknown:
        # Beside the column itself, a name such as omega_stderr is no slip.
        absent = [key for key, known in by_heading.items() if known not in places and len(key) > 1]
        word = heading(name)
        near = [key for key in absent if sorted(key) == sorted(word)]
        if near := near or difflib.get_close_matches(word, absent, 1, 0.78):
            raise InputError(
                f"unknown column {name!r}. Did you mean {by_heading[near[0]]!r}? If not, remove it."
            )
    if not places:
        raise InputError(f"no column is known. Name one or more of: label, {', '.join(columns)}.")
    if not unknown:
        return places, ()
    listed = ", ".join(repr(name) if name else "one without a name" for name in unknown[:8])
    return places, (f"columns left out: {listed}. Those read are label, {', '.join(columns)}.",)
