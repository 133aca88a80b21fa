"""A network's weights and lengths, and the delays that they make."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from slsweep.arrays import Floats
from slsweep.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

NORMALIZATIONS = ("mean", "rows", "max", "none")
# A sum of signed weights counts as 0 below this share of their moduli's.
_CANCELLED = 1e-9
# The solver squares the strengths.
_STRONGEST = 1e140


@dataclass(frozen=True)
class Graph:
    """A network's weights and lengths.

    Two with one `identity` are equal, so nothing may change the arrays.
    """

    identity: str
    weights: "csr_array" = field(compare=False)
    # Of each stored link, or None if they have none.
    lengths: Floats | None = field(default=None, compare=False)

    @property
    def size(self) -> int:
        return self.weights.shape[0]

    @cached_property
    def strengths(self) -> Floats:
        """Return each node's strength, s_i = Σ_j W_ij."""
        return self.weights @ np.ones(self.size)

    @cached_property
    def has_negative_weights(self) -> bool:
        return bool(self.weights.data.min(initial=0) < 0)

    def with_values(self, values: Floats) -> "csr_array":
        """Return the matrix that has these numbers at the links."""
        links = self.weights
        return type(links)((values, links.indices, links.indptr), links.shape)


def normalized(weights: "csr_array", how: str) -> "csr_array":
    if not weights.nnz:
        return weights
    largest = np.abs(weights.data).max()
    if how == "none":
        if largest > _STRONGEST:
            raise InputError(
                f"its weights reach {largest:.3g}, which is too large to compute with. Rescale "
                'them, or use normalize = "mean", "rows" or "max".'
            )
        return weights
    # Sums must neither overflow nor vanish. A power of two changes no digit of the result.
    scale = 2.0**-64 if largest > 1e280 else 2.0**128 if largest < 1e-280 else 1.0
    weights = weights if scale == 1 else weights * scale
    sums, moduli, values = weights.sum(axis=1), abs(weights).sum(axis=1), weights.data
    if how == "max":
        divisor = np.abs(values).max()
    elif how == "mean":
        divisor = sums.mean()
        if not divisor > _CANCELLED * moduli.mean():
            raise InputError(
                f"the nodes' mean strength is {divisor / scale:.3g}, so the weights cannot be "
                'divided by it. Use normalize = "max" or "none".'
            )
    else:
        for node in np.flatnonzero((moduli > 0) & (sums <= _CANCELLED * moduli))[:1]:
            raise InputError(
                f"the weights into node {node} add up to {sums[node] / scale:.3g}, so they cannot "
                'be divided by that. Use normalize = "max" or "none".'
            )
        divisor = np.repeat(sums, np.diff(weights.indptr))
    return type(weights)((values / divisor, weights.indices, weights.indptr), weights.shape)


@dataclass(frozen=True)
class Wiring:
    """Node i hears Z_i(t) = Σ_j W_ij z_j(t − τ_ij), with τ_ij = delay + length_ij / speed.

    Without a graph, every W_ij is 1/N.
    """

    graph: Graph | None = None
    delay: float = 0.0
    speed: float = 1.0

    @property
    def link_count(self) -> int:
        return self.graph.weights.nnz if self.graph else 0

    @property
    def link_delays(self) -> Floats | None:
        """Return each link's delay, or None if all are `delay`."""
        if self.graph is None or self.graph.lengths is None:
            return None
        return self.delay + self.graph.lengths / self.speed

    @cached_property
    def longest_delay(self) -> float:
        lengths = self.graph.lengths if self.graph else None
        return self.delay + (0.0 if lengths is None else float(lengths.max(initial=0)) / self.speed)

    @property
    def largest_strength(self) -> float:
        """Return the largest Σ_j |W_ij|."""
        return _bounds(self, np.inf)[0]

    def gain(self, shorter_than: float = np.inf) -> float:
        """Return a bound on the eigenvalues of W, counting only links with shorter delays."""
        return _bounds(self, shorter_than if self.longest_delay >= shorter_than else np.inf)[1]


def _bounds(wiring: Wiring, shorter_than: float) -> tuple[float, float]:
    """Return `largest_strength` and `gain`, counting only links with shorter delays."""
    if wiring.delay >= shorter_than:
        return 0.0, 0.0
    if wiring.graph is None:
        return 1.0, 1.0
    return _row_sums(wiring.graph, (shorter_than - wiring.delay) * wiring.speed)


def _row_sums(graph: Graph, longest: float) -> tuple[float, float]:
    """Return the largest row sum of |W|, and the root of that of |W|², over shorter links."""
    if longest not in (known := _known_sums(graph.identity)):
        moduli = np.abs(graph.weights.data)
        links = graph.with_values(
            moduli if graph.lengths is None else moduli * (graph.lengths < longest)
        )
        sums = links @ np.ones(graph.size)
        known[longest] = float(sums.max()), float((links @ sums).max()) ** 0.5
    return known[longest]


@lru_cache(maxsize=1024)
def _known_sums(identity: str) -> dict[float, tuple[float, float]]:
    """Return a graph's cache of `_row_sums`. It goes by name, so as to keep no graph alive."""
    return {}
