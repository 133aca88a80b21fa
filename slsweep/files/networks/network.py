"""A network or its lengths, from any file or Python object."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from slsweep.errors import InputError, blaming, suggest
from slsweep.files.networks import archives
from slsweep.files.networks.data import NetworkData
from slsweep.files.networks.edge_list import HEADINGS, named_ends
from slsweep.files.networks.graphs import graph_links, is_graph, read_gml, read_graphml
from slsweep.files.networks.grid import grid_of_frame, is_frame
from slsweep.files.networks.grid_text import from_workbook, parse_grid
from slsweep.files.networks.links import LinkList, as_lengths, as_network
from slsweep.files.networks.matrix import grid_links, matrix_links, node_order, with_lengths
from slsweep.files.networks.matrix_market import read_matrix_market
from slsweep.files.networks.nodes import COLUMNS, nodes_in_order
from slsweep.files.networks.paths import naming
from slsweep.files.networks.tabular import tabular_links
from slsweep.files.networks.variables import choose, inside, load_arrays
from slsweep.files.tables import format_of
from slsweep.files.text import open_text

EDGES = ("auto", "directed", "undirected")

_KEYS = ("weights", "lengths", "label", *COLUMNS)
_GML = re.compile(r'(?:^|["\s])graph\s*\[')


def read_network(path: Path, name: str | None = None, edges: str = "auto") -> NetworkData:
    """Return a file's network. `name` is a variable, a sheet, a column or an attribute."""
    _check_edges(edges)
    with naming(path):
        return as_network(_file_links(path, name), edges)


def network_from(thing: Any, edges: str = "auto") -> NetworkData:
    """Return the network in a matrix, a NetworkX graph, or a dict with `weights`.

    A dict may also have `lengths` and the nodes' columns.
    """
    _check_edges(edges)
    if not isinstance(thing, Mapping):
        return as_network(_object_links(thing), edges)
    for key in thing:
        if key not in _KEYS:
            raise InputError(f"the network has an unknown key {key!r}. {suggest(str(key), _KEYS)}")
    given = {key: value for key, value in thing.items() if value is not None}
    if "weights" not in given:
        raise InputError("the network has no 'weights'. Give a matrix or a graph under that key.")
    links = _object_links(given.pop("weights"))
    order, lengths = node_order(links), given.pop("lengths", None)
    nodes = nodes_in_order(given, links.size, order)
    if lengths is not None:
        with blaming("lengths"):
            links = with_lengths(links, _object_links(lengths), order)
    network = as_network(replace(links, labels=nodes.labels or links.labels), edges)
    return replace(
        network,
        columns=nodes.columns,
        warnings=(*network.warnings, *nodes.warnings),
        correction=network.correction or nodes.correction,
    )


def read_lengths(path: Path, name: str | None = None, edges: str = "auto") -> NetworkData:
    """Return the lengths, in `weights`. NaN and inf are kept, as they may mark absent links.

    With `edges` "undirected", a length that is given one way only serves both.
    """
    _check_edges(edges)
    with naming(path):
        links = _file_links(path, name)
        if name is not None and links.form.startswith(("an edge list", "a G")):
            is_sheet = format_of(path) == "workbook"
            links = links if is_sheet else replace(links, lengths=None)
        return as_lengths(links, edges)


def lengths_from(thing: Any, edges: str = "auto") -> NetworkData:
    _check_edges(edges)
    return as_lengths(_object_links(thing), edges)


def _check_edges(edges: str) -> None:
    if edges not in EDGES:
        raise InputError(f"edges cannot be {edges!r}. {suggest(str(edges), EDGES)}")


def _object_links(thing: Any) -> LinkList:
    if is_graph(thing):
        return graph_links(thing)
    if hasattr(thing, "dims") and hasattr(thing, "to_pandas") and np.ndim(thing) == 2:
        thing = thing.to_pandas()
    if not is_frame(thing):
        return matrix_links(thing)
    grid = grid_of_frame(thing)
    return tabular_links(grid) if named_ends(grid) else grid_links(grid, has_row_labels=True)


def _file_links(path: Path, name: str | None) -> LinkList:
    kind = format_of(path)
    if kind == "text":
        return _text_links(path, name)
    if kind == "workbook":
        return from_workbook(path, name, HEADINGS, tabular_links)
    if kind == "zip" and not archives.is_numpy_archive(path):
        return archives.read_brain_zip(path, name)
    arrays = load_arrays(path, kind)
    if kind == "zip" and archives.is_sparse_archive(arrays):
        links = archives.sparse_archive_links(arrays)
        if name == "lengths" and links.lengths is not None:
            return replace(links, weights=links.lengths)
        _refuse_name(None if name == "weights" else name)
        return links
    key = choose(path, inside(arrays, name), _is_square)
    matrix = arrays[key]
    if len(matrix.shape) > 2 or not matrix.shape:
        matrix = np.atleast_2d(matrix.squeeze())
    links = matrix_links(matrix, f"the matrix {key!r}" if key else "a matrix")
    labels = arrays.get("labels", np.empty(0))
    is_labelled = labels.shape == (links.size,) and len(set(labels.tolist())) == links.size
    return archives.with_labels(links, labels) if is_labelled else links


def _is_square(array: Any) -> bool:
    shape = [length for length in array.shape if length != 1]
    return len(shape) == 2 and shape[0] == shape[1] > 0


def _text_links(path: Path, name: str | None) -> LinkList:
    with open_text(path) as stream:
        head = stream.read(1 << 16).lstrip()
        stream.seek(0)
        if head.lower().startswith(("%%matrixmarket", "%matrixmarket")):
            _refuse_name(name)
            return read_matrix_market(stream.read())
        if head.startswith("<") and "<graphml" in head:
            return read_graphml(path, name)
        if _GML.search(head):
            return read_gml(stream.read(), name)
        if re.match(r'<[?!a-z]|[{\[]\s*["\[{]|\*vertices|(strict )?(di)?graph\b.*\{', head, re.I):
            raise InputError(
                "this format is not read. Save the network as a matrix, an edge list, Matrix "
                "Market, GraphML or GML."
            )
        return tabular_links(parse_grid(stream, path, HEADINGS), name)


def _refuse_name(name: str | None) -> None:
    if name is not None:
        raise InputError(f"is one matrix, and has no part {name!r}. Name the file alone.")
