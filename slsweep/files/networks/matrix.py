"""Links from a matrix: an array, a sparse array or a grid. Nothing here transposes."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from slsweep.arrays import Values
from slsweep.errors import InputError, blaming
from slsweep.files.networks.grid import Grid, real_array
from slsweep.files.networks.labels import checked_labels, is_counting, unless_positions
from slsweep.files.networks.links import LinkList, as_lengths, check_size
from slsweep.node_order import (
    NodeOrder,
    PartlyMatching,
    Placing,
    by_position,
    match,
    refuse_mistyped_row_numbers,
)

BY_LUCK = "did not match a graph's own order, or an index, with the network's nodes"


def matrix_links(matrix: Any, form: str = "a matrix") -> LinkList:
    from scipy.sparse import issparse

    if not issparse(matrix):
        matrix = real_array(matrix, "the matrix")
    if 0 in matrix.shape:
        check_size(0)
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise not_square(matrix.shape)
    check_size(size := matrix.shape[0])
    if issparse(matrix):
        entries = matrix.tocoo()
        weights = real_array(entries.data, "the matrix").copy()
        return LinkList(form, size, entries.row, entries.col, weights)
    targets, sources = np.nonzero(matrix)
    return LinkList(form, size, targets, sources, matrix[targets, sources])


def not_square(shape: tuple[int, ...], more: str = "") -> InputError:
    size = " × ".join(f"{length:,}" for length in shape) if shape else "a single number"
    return InputError(
        f"the matrix is not square: it is {size}. Give a row and a column for each node{more}."
    )


def node_order(links: LinkList) -> NodeOrder:
    return NodeOrder(links.size, links.labels, _ids_as_text(links.ids))


def _ids_as_text(ids: Values | None) -> list[str]:
    return [] if ids is None else list(map(str, ids.tolist()))


def with_lengths(links: LinkList, lengths: LinkList, order: NodeOrder) -> LinkList:
    """Return the links with their entries of a matrix of lengths."""
    if lengths.size != links.size:
        raise InputError(
            f"the lengths are for {lengths.size:,} nodes and the weights for {links.size:,}. "
            "Give matrices of one size."
        )
    given = as_lengths(lengths, links.direction or "directed")
    placing = order.place(given.labels, _ids_as_text(given.index))
    rows = placing.rows
    said = [f"lengths: {text}" for text in (*given.warnings, placing.warning) if text]
    links = replace(links, warnings=(*links.warnings, *said))
    if (np.diff(rows) < 0).any():
        links = replace(links, correction=BY_LUCK)
    if not len(links.targets):
        return replace(links, lengths=np.empty(0))
    return replace(links, lengths=given.weights[rows[links.targets], rows[links.sources]])


def columns_by_rows(columns: Sequence[str], rows: Sequence[str]) -> Placing:
    """Return where each row's node stands among the columns."""
    # Programs number the side that has no labels.
    is_numbered, order = is_counting(rows) or is_counting(columns), None
    with blaming("the header"):
        try:
            order = match(columns, rows, "the rows")
        except PartlyMatching:
            if not is_numbered:
                raise
    if order is not None:
        return Placing(order)
    if is_numbered:
        refuse_mistyped_row_numbers(columns if is_counting(rows) else rows)
        return Placing(np.arange(len(rows)))
    return Placing(np.arange(len(rows)), f"the header: {by_position(columns, rows, 'the rows')}")


def grid_links(grid: Grid, has_row_labels: bool) -> LinkList:
    rows = checked_labels(grid.texts(0)) if has_row_labels else ()
    grid = grid.without_first_column() if has_row_labels else grid
    if grid.width == 0:
        check_size(0)
    if grid.rows != grid.width:
        raise not_square((grid.rows, grid.width))
    columns = checked_labels(grid.header) if grid.header else ()
    placing = Placing(np.arange(grid.width))
    if rows and columns:
        placing = columns_by_rows(columns, rows)
        if is_counting(rows) and not is_counting(columns) and not _are_the_same(rows, columns):
            rows = columns
    links = matrix_links(np.column_stack([grid.numbers(column) for column in placing.rows]))
    warnings = (*grid.warnings, *filter(None, [placing.warning]))
    return replace(links, labels=unless_positions(rows or columns), warnings=warnings)


def _are_the_same(rows: Sequence[str], columns: Sequence[str]) -> bool:
    with suppress(PartlyMatching):
        return match(columns, rows, "the rows") is not None
    return False
