"""Decide whether a grid is a matrix or an edge list."""

from dataclasses import replace

import numpy as np

from slsweep.errors import InputError
from slsweep.files.networks.edge_list import edge_links, holds_ids, named_ends, without_index
from slsweep.files.networks.grid import Grid, is_value
from slsweep.files.networks.labels import as_text, is_counting
from slsweep.files.networks.links import LinkList, check_size
from slsweep.files.networks.matrix import grid_links, not_square

_ADD_HEADER = "add the header source, target, weight"
_WIDEST_DOUBT = 4  # a wider table with no header is an edge list only if it is long


def tabular_links(grid: Grid, name: str | None = None) -> LinkList:
    """Return the links of a matrix or an edge list, whose column `name` holds the weights."""
    if not grid.rows:
        check_size(0)
    links = None if name is not None and _may_list_edges(grid) else _as_matrix(grid)
    if links is not None:
        if name is not None:
            raise InputError(f"is one matrix, and has no part {name!r}. Name the file alone.")
        return links
    grid = without_index(grid)
    if named_ends(grid):
        return edge_links(grid, name)
    has_names = grid.width > 1 and not grid.is_numeric(1)
    if not has_names and not (_may_list_edges(grid) and (name or _is_like_a_list(grid))):
        is_labelled = not grid.is_numeric(0) or bool(grid.header and not grid.header[0])
        shape = (grid.rows, grid.width - is_labelled)
        raise not_square(shape, f". If this is an edge list, {_ADD_HEADER}")
    links = edge_links(grid, name)
    is_small = grid.width > 2 and grid.rows <= grid.width + 1
    if not has_names and not name and (is_small or grid.width > _WIDEST_DOUBT):
        doubt = (
            f"this table of {grid.rows:,} × {grid.width} numbers is read as an edge list. If it is "
            f"one, {_ADD_HEADER}. A matrix must be square, and labels mark it as one."
        )
        links = replace(links, warnings=(*links.warnings, doubt))
    if grid.rows == grid.width and not has_names:
        note = "square, but taken as a list since every row reads as a link"
        links = replace(links, notes=(*links.notes, note))
    return links


def _as_matrix(grid: Grid) -> LinkList | None:
    """Return the grid's links if it is a matrix of weights, or else None."""
    header = grid.header
    if grid.width == grid.rows + 1 and header and set(grid.texts(0)) == set(header[1:]):
        return grid_links(grid, has_row_labels=True)
    if named_ends(grid) or (grid.width > 1 and not grid.is_numeric(1)):
        return None
    if grid.width == grid.rows + 1:
        is_index = (header or grid.width > _WIDEST_DOUBT) and is_counting(grid.texts(0))
        if not grid.is_numeric(0) or (header and not header[0]) or is_index:
            return grid_links(grid, has_row_labels=True)
    if not header and _has_header_of_numbers(grid):
        links = _as_matrix(grid.with_first_row_as_header())
        return links and replace(links, notes=("the first row numbers the columns",))
    if grid.width != grid.rows or not grid.is_numeric(0) or (header and not header[0]):
        return None
    links = grid_links(grid, has_row_labels=False)
    if header:
        return links
    matrix = np.column_stack([grid.numbers(column) for column in range(min(grid.width, 5))])
    if grid.width > _WIDEST_DOUBT or not _reads_as_links(matrix):
        if grid.width > 3 and is_counting(grid.texts(0)[1:]) and is_counting(_top(grid)[1:]):
            doubt = (
                "the first row and column count the nodes, but are read as weights. If they are "
                "labels, empty the cell in the corner."
            )
            return replace(links, warnings=(*links.warnings, doubt))
        return links
    if matrix.diagonal().any() and (matrix != matrix.T).any() and grid.width < _WIDEST_DOUBT:
        ids = np.unique(matrix[:, :2])
        if grid.width == 3 and ids[0] <= 1 and ids[-1] - ids[0] == len(ids) - 1:
            return None
    if not matrix.diagonal().any() and (matrix == matrix.T).all():
        return replace(links, notes=("taken as a matrix since it is square",))
    doubt = f"this square table is read as a matrix. If it is an edge list, {_ADD_HEADER}."
    note = "taken as a matrix since it is square"
    return replace(links, notes=(note,), warnings=(*links.warnings, doubt))


def _top(grid: Grid) -> list[str]:
    return [as_text(column[0]) for column in grid.columns]


def _has_header_of_numbers(grid: Grid) -> bool:
    """Return whether the first row is pandas' 0, 1, 2, …, and not the start of an edge list."""
    if grid.rows != grid.width + 1 or not is_counting(_top(grid)):
        return False
    if grid.width > _WIDEST_DOUBT or not _may_list_edges(grid):
        return True
    matrix = np.column_stack([grid.numbers(column) for column in range(grid.width)])
    return grid.width > 2 and not _reads_as_links(matrix)


def _reads_as_links(matrix: np.ndarray) -> bool:
    """Return whether the ids are whole, with no self-link, repeated link or weight of 0."""
    if matrix.shape[1] < 2 or not np.isfinite(matrix).all():
        return False
    ends = matrix[:, :2]
    return bool(
        (ends == np.abs(np.round(ends))).all()
        and (ends[:, 0] != ends[:, 1]).all()
        and len(np.unique(ends, axis=0)) == len(ends)
        and matrix[:, 2:3].all()
    )


def _may_list_edges(grid: Grid) -> bool:
    return bool(named_ends(grid)) or (grid.width > 1 and holds_ids(grid, 0) and holds_ids(grid, 1))


def _is_like_a_list(grid: Grid) -> bool:
    """Return whether numbers that are not square are an edge list, not a truncated matrix."""
    if grid.header and any(map(is_value, grid.header)) and not is_counting(grid.header):
        grid.numbers(0)  # a typing error in the first row is reported as one
        return False
    if grid.rows > 2 * grid.width + 2 and grid.width <= _WIDEST_DOUBT:
        return True
    if grid.width > _WIDEST_DOUBT:
        return grid.rows > 10 * grid.width
    if not grid.is_numeric(0):
        return grid.width == 2 or not grid.header
    pairs = set(zip(grid.texts(0), grid.texts(1), strict=True))
    if grid.width > 2 and grid.is_numeric(2) and 2 * (grid.numbers(2) == 0).sum() >= grid.rows:
        return False
    if grid.rows > 2 and {node for pair in pairs for node in pair} <= {"0", "1"}:
        return False
    return 2 * sum(source != target for source, target in pairs) >= min(grid.rows, len(pairs) + 1)
