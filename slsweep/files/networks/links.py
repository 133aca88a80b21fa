"""Links as any source lists them, and the checked, canonical matrix that they make."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from slsweep.arrays import Floats, Values
from slsweep.errors import InputError
from slsweep.files.networks.data import NetworkData, counted
from slsweep.node_order import two_spellings

MAX_NODES = 100_000_000
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class LinkList:
    """One entry a link, in any order and perhaps repeated."""

    form: str  # such as "an edge list"
    size: int
    targets: Values
    sources: Values
    weights: Floats | None  # None: the source has no weights, and each is 1
    lengths: Floats | None = None
    labels: tuple[str, ...] = ()
    direction: str | None = None  # where the format states one; "undirected" lists a pair once
    notes: tuple[str, ...] = ()  # for the reading
    warnings: tuple[str, ...] = ()
    correction: str = ""
    ids: Values | None = None  # whole numbers in the source's own order; the nodes have them sorted

    def describe(self, link: int) -> str:
        source, target = int(self.sources[link]), int(self.targets[link])
        if self.labels:
            return f"the link from {self.labels[source]!r} to {self.labels[target]!r}"
        return f"the link from node {source} to node {target} (counted from 0)"

    def take(self, chosen: Values) -> "LinkList":
        return replace(
            self,
            targets=self.targets[chosen],
            sources=self.sources[chosen],
            weights=None if self.weights is None else self.weights[chosen],
            lengths=None if self.lengths is None else self.lengths[chosen],
        )


def as_network(links: LinkList, edges: str) -> NetworkData:
    if links.weights is None:
        links = replace(links, weights=np.ones(len(links.targets)))
    assert links.weights is not None
    if not links.weights.all():
        links = links.take(links.weights != 0)
    if links.lengths is not None:
        _refuse(links, links.lengths, ~np.isfinite(links.lengths), "length", "Give a number.")
        _refuse(links, links.lengths, links.lengths < 0, "length", "Lengths cannot be negative.")
    links = _merged(_both_ways(links) if links.direction == "undirected" else links)
    weights, warnings = _checked_weights(links), [*links.warnings, *_doubtful_names(links)]
    is_symmetric, mutual = _symmetry(weights)
    if edges == "undirected" and not is_symmetric:
        if mutual:
            warnings.append(
                f"the two weights are added where a pair is linked both ways already "
                f'({counted(mutual, "pair")}), since edges = "undirected".'
            )
        links, is_symmetric = _merged(_both_ways(links)), True
        weights = _checked_weights(links)
    elif edges == "auto" and links.direction is None and not is_symmetric and not mutual:
        warnings.append(
            "no pair of nodes is linked both ways, and the network is read as directed. If each "
            'link runs both ways, set edges = "undirected" under [parameters]; if not, set '
            'edges = "directed".'
        )
    reading = _reading(links, weights.nnz, is_symmetric)
    if loops := int(np.count_nonzero(weights.diagonal())):
        share = self_link_share(weights)
        reading += f"; {counted(loops, 'self-link')}, with {100 * share:.3g} % of the weight"
    return NetworkData(
        weights,
        links.labels,
        links.lengths,
        reading=reading,
        warnings=tuple(warnings),
        correction=links.correction,
        index=links.ids,
    )


def self_link_share(weights: Any) -> float:
    """Return the diagonal's share of the sum of the weights' moduli."""
    if not weights.nnz:
        return 0.0
    largest = np.abs(weights.data).max()  # their plain sum may overflow
    return float(np.abs(weights.diagonal() / largest).sum() / np.abs(weights.data / largest).sum())


def _checked_weights(links: LinkList) -> Any:
    assert links.weights is not None
    remedy = "Give a finite number, and 0 where there is no link."
    _refuse(links, links.weights, ~np.isfinite(links.weights), "weight", remedy)
    return _matrix(links, links.weights)


def _doubtful_names(links: LinkList) -> list[str]:
    """Return a warning if one node may have become two. A matrix has a row for each on purpose."""
    is_listed = links.form.endswith(("edge list", "graph"))
    if not is_listed or not (pairs := two_spellings(links.labels)):
        return []
    more = f" ({counted(len(pairs) - 1, 'more pair')} like them)" * (len(pairs) > 1)
    return [
        f"{pairs[0][0]!r} and {pairs[0][1]!r} are read as two nodes, though they differ in letter "
        f"case or spaces alone{more}. If they are one, spell it in one way."
    ]


def as_lengths(links: LinkList, edges: str) -> NetworkData:
    """Return the source's lengths, or else its weights as lengths. Repeats do not add up."""
    lengths = links.weights if links.lengths is None else links.lengths
    if lengths is None:
        raise InputError("has links, but no lengths. Add a column or an attribute `length`.")
    _refuse(links, lengths, lengths < 0, "length", "Lengths cannot be negative.")
    links = replace(links, weights=None, lengths=lengths)
    if links.direction == "undirected":
        links = _both_ways(links)
    links = _merged(links.take(np.asarray(links.lengths) != 0))
    if edges == "undirected":
        # Only where the way back has no length of its own.
        assert links.lengths is not None
        known = links.take(np.isfinite(links.lengths))
        both = _both_ways(known, unless=np.isin(_keys(known, back=True), _keys(known)))
        links = _merged(_joined(both, links.take(~np.isin(_keys(links), _keys(both)))))
    matrix = _matrix(links, links.lengths)
    known_only = matrix.copy()
    known_only.data[~np.isfinite(known_only.data)] = 0
    reading = _reading(links, matrix.nnz, _symmetry(known_only)[0])
    return NetworkData(
        matrix,
        links.labels,
        reading=reading,
        warnings=links.warnings,
        correction=links.correction,
        index=None if links.ids is None else np.sort(links.ids),
    )


def check_size(size: int) -> None:
    if size == 0:
        raise InputError("the network has no nodes. Give it at least one.")
    if size > MAX_NODES:
        raise InputError(f"states {size:,} nodes, and the limit is {MAX_NODES:,}. Check its size.")


def _refuse(links: LinkList, values: Floats, wrong: Values, noun: str, remedy: str) -> None:
    if wrong.any():
        link, others = int(wrong.argmax()), int(wrong.sum()) - 1
        value = "NaN or missing" if np.isnan(values[link]) else f"{values[link]:g}"
        more = f" ({others:,} more like it)" if others else ""
        raise InputError(f"the {noun} of {links.describe(link)} is {value}{more}. {remedy}")


def _keys(links: LinkList, back: bool = False) -> Values:
    rows, columns = (links.sources, links.targets) if back else (links.targets, links.sources)
    return rows.astype(np.int64) * links.size + columns


def _both_ways(links: LinkList, unless: Values | bool = False) -> LinkList:
    back = links.take(~((links.targets == links.sources) | unless))
    return _joined(links, replace(back, targets=back.sources, sources=back.targets))


def _joined(first: LinkList, second: LinkList) -> LinkList:
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(first, name), getattr(second, name)])
        for name in ("targets", "sources", "weights", "lengths")
        if getattr(first, name) is not None
    }
    return replace(first, **arrays)


def _merged(links: LinkList) -> LinkList:
    """Return each link once, in the order of a CSR matrix."""
    keys = _keys(links)
    if (keys[1:] > keys[:-1]).all():
        return links
    if links.lengths is None:  # SciPy sorts by counting, which is several times faster
        from scipy.sparse import csr_array

        del keys
        matrix = csr_array((links.weights, (links.targets, links.sources)), (links.size,) * 2)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        entries = matrix.tocoo(copy=False)
        return replace(links, targets=entries.row, sources=entries.col, weights=entries.data)
    order = np.argsort(keys, kind="stable")
    links, repeats = links.take(order), np.diff(keys[order]) == 0
    assert links.lengths is not None
    later = np.flatnonzero(repeats) + 1
    agree = np.isclose(links.lengths[later], links.lengths[later - 1], 1e-9, 0, equal_nan=True)
    if not agree.all():
        link = later[agree.argmin()]
        raise InputError(
            f"{links.describe(link)} has two lengths, {links.lengths[link - 1]:g} and "
            f"{links.lengths[link]:g}. Give it one."
        )
    starts = np.flatnonzero(np.r_[True, ~repeats])
    if links.weights is None:
        return links.take(starts)
    with np.errstate(over="ignore", invalid="ignore"):
        sums = np.add.reduceat(links.weights, starts)
    return replace(links.take(starts), weights=sums).take(sums != 0)


def _matrix(links: LinkList, values: Floats | None) -> Any:
    from scipy.sparse import csr_array

    index = np.int32 if len(links.targets) < 2**31 else np.int64
    starts = np.r_[0, np.cumsum(np.bincount(links.targets, minlength=links.size))]
    return csr_array((values, links.sources.astype(index), starts.astype(index)), (links.size,) * 2)


def _symmetry(matrix: Any) -> tuple[bool, int]:
    """Return whether the matrix is symmetric to rounding, and how many pairs link both ways."""
    pattern = matrix.astype(bool)
    mutual = int(pattern.multiply(pattern.T).count_nonzero())
    pairs = (mutual - int(np.count_nonzero(matrix.diagonal()))) // 2
    if mutual < pattern.count_nonzero():
        return False, pairs
    matrix = matrix.copy()
    matrix.eliminate_zeros()
    with np.errstate(over="ignore"):
        return bool(np.allclose(matrix.data, matrix.T.tocsr().data, _ROUNDING, 0)), pairs


def _reading(links: LinkList, count: int, is_symmetric: bool) -> str:
    counts = f"{counted(links.size, 'node')}, {counted(count, 'link')}"
    direction = "undirected" if is_symmetric else "directed"
    return "; ".join([f"{links.form}, {counts}, {direction}", *links.notes])
