"""Links from a NetworkX graph, and from the formats GML and GraphML."""

import re
from collections.abc import Sequence
from dataclasses import replace
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np

from slsweep.arrays import Floats
from slsweep.errors import InputError
from slsweep.files.networks.grid import is_value
from slsweep.files.networks.labels import as_text, checked_labels, unless_positions
from slsweep.files.networks.links import LinkList, check_size
from slsweep.files.networks.paths import parsing, pick
from slsweep.node_order import as_integers

_GML_GRAPH = re.compile(r'"[^"]*"|#.*|(\bgraph\s*\[)')
_GML_EXPONENT = re.compile(r'"[^"]*"|(?<=\s)([+-]?\d+)(?=[eE][+-]?\d)')
_NOT_WEIGHTS = ("id", "key", "label", "length")


def is_graph(thing: Any) -> bool:
    return hasattr(thing, "is_multigraph") and hasattr(thing, "adj")


def read_gml(text: str, name: str | None) -> LinkList:
    import networkx as nx

    # NetworkX refuses repeated edges except in a multigraph, and reads 1e-05 as 1.
    text = _GML_GRAPH.sub(lambda found: found[0] + " multigraph 1 " * bool(found[1]), text)
    text = _GML_EXPONENT.sub(lambda found: found[0] + ".0" * bool(found[1]), text)
    with parsing("GML file"):
        graph = nx.parse_gml(text, label=None)
    return _of_a_file(graph_links(graph, name, "a GML graph", _attribute_labels(graph)))


def read_graphml(path: Path, name: str | None) -> LinkList:
    import networkx as nx

    content = path.read_bytes()
    with parsing("GraphML file"):
        graph = nx.parse_graphml(content, force_multigraph=True)
    # igraph and yEd number the nodes n0, n1, … and keep their names in an attribute.
    is_numbered = all(re.fullmatch(r"n?\d+", node) for node in graph)
    names = _attribute_labels(graph) if is_numbered else None
    links = _of_a_file(graph_links(graph, name, "a GraphML graph", names))
    if len(re.findall(rb"<graph[\s>]", content)) > 1:
        warning = "holds several graphs, and only the first is read."
        return replace(links, warnings=(*links.warnings, warning))
    return links


def _of_a_file(links: LinkList) -> LinkList:
    """Return the links with sorted ids: other files follow those, as they do an edge list's."""
    if links.ids is None or (np.diff(links.ids) > 0).all():
        return links
    note = "the nodes are in the order of their ids, and not of the file"
    return replace(links, ids=np.sort(links.ids), notes=(*links.notes, note))


def graph_links(
    graph: Any, name: str | None = None, form: str = "a graph", names: Sequence[str] | None = None
) -> LinkList:
    """Return the links of a NetworkX graph.

    `name` is the attribute of the weights, and `names` are labels in place of the nodes.
    """
    check_size(len(graph))
    nodes, labels = list(graph), checked_labels(names or graph)
    numbers, ids = as_integers(labels), None
    if numbers and (names is None or sorted(numbers) == list(range(len(nodes)))):
        order = np.argsort(ids := np.array(numbers), kind="stable")
        nodes, labels = [nodes[place] for place in order], tuple(labels[place] for place in order)
    places = {node: place for place, node in enumerate(nodes)}
    edges = list(graph.edges(data=True))
    defaults = graph.graph.get("edge_default") or {}
    keys = {str(key): key for key in {*defaults}.union(*(data for _, _, data in edges))}
    by_folded = {text.casefold(): key for text, key in keys.items()}
    weight, length = by_folded.get("weight", by_folded.get("value")), by_folded.get("length")
    warnings = []
    if name is not None:
        weight = keys[pick(name, sorted(keys), "attribute of the edges")]

    def values(key: Any, missing: float) -> Floats:
        given = [data.get(key, defaults.get(key)) for _, _, data in edges]
        if (absent := sum(value is None for value in given)) and missing == 1:
            warnings.append(f"{absent:,} of {len(edges):,} edges have no {key!r}, and weigh 1.")
        return np.array([missing if value is None else _number(value, key) for value in given])

    if weight is None:
        spare = [
            repr(key)
            for text, key in sorted(keys.items())
            if text.casefold() not in _NOT_WEIGHTS
            and any(_is_number(data.get(key, defaults.get(key))) for _, _, data in edges)
        ]
        if spare:
            warnings.append(
                f"every weight is 1, though the edges have {', '.join(spare)}. Call the weight "
                '`weight`, or choose it in a file as "FILE:NAME".'
            )
    return LinkList(
        form,
        len(nodes),
        np.array([places[target] for _, target, _ in edges], np.int64),
        np.array([places[source] for source, _, _ in edges], np.int64),
        None if weight is None else values(weight, 1),
        None if length is None else values(length, np.nan),
        unless_positions(labels),
        "directed" if graph.is_directed() else "undirected",
        warnings=tuple(warnings),
        ids=ids,
    )


def _is_number(value: Any) -> bool:
    return is_value(value) if isinstance(value, str) else isinstance(value, Number)


def _number(value: Any, key: Any) -> float:
    try:
        if not isinstance(value, complex | np.complexfloating):
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"an edge has the {key} {value!r}. Give a real number.")


def _attribute_labels(graph: Any) -> list[str] | None:
    for key in ("label", "name"):
        labels = [as_text(label) for _, label in graph.nodes(data=key)]
        if all(labels) and len(set(labels)) == len(labels):
            return labels
    return None
