"""A network, its lengths and its nodes' own values, joined in the network's order of nodes."""

import threading
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from slsweep.arrays import Floats, Integers
from slsweep.dynamics.networks.generators import GENERATORS
from slsweep.dynamics.networks.matching import Mismatch, matched
from slsweep.dynamics.networks.packing import Packed
from slsweep.dynamics.networks.wiring import Graph, normalized
from slsweep.dynamics.solvers.nodes import NodeTable
from slsweep.errors import InputError
from slsweep.faults import memory_faults

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Recent networks are kept up to so many links and nodes, which take about 12 bytes each.
_KEPT = 25_000_000
SMALLER_NETWORK = "Lower N or the number of links"


@dataclass(frozen=True)
class Recipe:
    """`network` is a matrix, or a generator's name with its `arguments`, or None for all to all."""

    size: int
    network: Packed | str | None = None
    arguments: tuple[tuple[str, float], ...] = ()
    normalize: str = "mean"
    # A matrix, or True for those that the network came with.
    lengths: Packed | bool = False
    nodes: Packed | None = None

    @property
    def link_count(self) -> int:
        """Return roughly how many links there are, without drawing anything."""
        if isinstance(self.network, Packed):
            return len(self.network.content) // 12
        if self.network is None:
            return self.size**2 * isinstance(self.lengths, Packed)
        return self.size * int(dict(self.arguments).get("degree", 4))

    @property
    def inputs(self) -> dict[str, Packed]:
        given = {"network": self.network, "nodes": self.nodes, "lengths": self.lengths}
        return {key: source for key, source in given.items() if isinstance(source, Packed)}


@dataclass(frozen=True)
class Assembly:
    graph: Graph | None = None
    table: NodeTable | None = None
    labels: tuple[str, ...] = field(default=(), repr=False)


_recent: dict[str, tuple[Assembly, int]] = {}
_lock = threading.Lock()


def assembled(recipe: Recipe) -> Assembly:
    """Return the recipe's graph, table and labels. Raises Mismatch if its inputs disagree."""
    if recipe == Recipe(recipe.size):
        return Assembly()
    with _lock:
        if (name := repr(recipe)) not in _recent:
            with memory_faults(f"a network of {recipe.link_count:,} links", SMALLER_NETWORK):
                _recent[name] = _assembled(recipe), recipe.link_count + 8 * recipe.size + 1000
        found, _ = _recent[name] = _recent.pop(name)
        while len(_recent) > 1 and sum(count for _, count in _recent.values()) > _KEPT:
            del _recent[next(iter(_recent))]
    return found


def _assembled(recipe: Recipe) -> Assembly:
    network, nodes, graph = recipe.network, recipe.nodes, None
    matching = matched(recipe.inputs)
    rows = {key: placing.rows for key, placing in matching.placings.items()}
    if (weights := _weights(recipe)) is not None:
        lengths = _lengths(recipe, weights, rows.get("lengths"))
        identity = (recipe.size, network, recipe.arguments, recipe.normalize, recipe.lengths)
        graph = Graph(repr(identity) + repr(nodes) * bool(matching.labels), weights, lengths)
    columns: dict[str, Any] = {}
    for key, source in recipe.inputs.items():
        places = rows.get(key, slice(None))
        columns |= {name: values[places] for name, values in source.columns.items()}
    table = NodeTable(repr((network, nodes)), columns) if columns else None
    return Assembly(graph, table, matching.labels)


def _weights(recipe: Recipe) -> "csr_array | None":
    from scipy.sparse import csr_array

    network, size = recipe.network, recipe.size
    if network is None:
        return csr_array(np.full((size, size), 1 / size)) if recipe.link_count else None
    if isinstance(network, Packed):
        weights = network.matrix()
    else:
        try:
            weights = GENERATORS[network].weights(size, **dict(recipe.arguments))
        except InputError as error:
            raise Mismatch(str(error)) from None
    try:
        return normalized(weights, recipe.normalize)
    except InputError as error:
        raise Mismatch(str(error)) from None


def _lengths(recipe: Recipe, weights: "csr_array", places: Integers | None) -> Floats | None:
    if places is None or not isinstance(recipe.lengths, Packed):
        has_own = recipe.lengths and isinstance(recipe.network, Packed)
        return recipe.network.get("lengths") if has_own else None  # type: ignore[union-attr]
    if not weights.nnz:
        return None
    rows = places[np.repeat(np.arange(recipe.size), np.diff(weights.indptr))]
    lengths = np.asarray(recipe.lengths.matrix()[rows, places[weights.indices]], float)
    for link in np.flatnonzero(~np.isfinite(lengths))[:1]:
        raise Mismatch(
            f"row {rows[link] + 1}, column {places[weights.indices[link]] + 1} is {lengths[link]}, "
            "and the network has a link there. Give it a length.",
            "lengths",
        )
    return lengths
