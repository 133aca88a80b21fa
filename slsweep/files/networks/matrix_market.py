"""Links from a Matrix Market file."""

import io
import re
from dataclasses import replace
from typing import Any

import numpy as np

from slsweep.errors import InputError
from slsweep.files.networks.links import LinkList, check_size
from slsweep.files.networks.matrix import matrix_links
from slsweep.files.networks.paths import parsing

_FORM = "a Matrix Market file"


def read_matrix_market(text: str) -> LinkList:
    from scipy.io import mminfo, mmread

    banner, _, body = text.lstrip().partition("\n")
    while (body := body.lstrip()).startswith("%"):
        body = body.partition("\n")[2]
    # SciPy reads a number as far as it can, and drops the rest: 0,5 would be 0.
    content = body.replace("D", "e").replace("d", "e").encode()
    if odd := content.lower().translate(None, b"0123456789+-.e \t\nnaif"):
        raise InputError(
            f"the Matrix Market file has {odd[:1].decode('latin-1')!r} among its numbers. Write "
            "them with decimal points, and separate them with spaces."
        )
    words = re.sub(r"(unsigned-)?integer", "real", banner.lower()).split()[1:]

    def stream(words: list[str]) -> io.BytesIO:
        return io.BytesIO(f"%%MatrixMarket {' '.join(words)}\n".encode() + content.rstrip() + b"\n")

    with parsing("Matrix Market file"):
        rows, columns, entries, layout, field, symmetry = mminfo(stream(words))
        check_size(min(rows, columns))
        if entries > 2 * len(content) + 100 or (symmetry != "general" and rows != columns):
            raise ValueError("its sizes do not fit its entries")
        links = matrix_links(mmread(stream(words)), _FORM)
        if layout != "coordinate":
            return links
        if symmetry != "general":
            listed = mmread(stream([*words[:3], "general"])).tocsr()
            if (matrix := _with_pairs_once(listed, symmetry)) is not None:
                return replace(
                    matrix_links(matrix, _FORM),
                    notes=("a pair that is listed in both triangles counts once",),
                    correction="doubled the links that a symmetric file lists in both triangles",
                )
    return replace(links, weights=None) if field == "pattern" else links


def _with_pairs_once(listed: Any, symmetry: str) -> Any:
    """Return the whole matrix if the file lists some pair both ways, and otherwise None."""
    from scipy.sparse import tril

    mirror = (-listed.T if symmetry == "skew-symmetric" else listed.T).tocsr()
    is_twice = listed.astype(bool).multiply(mirror.astype(bool))
    rows, columns = tril(is_twice, -1).nonzero()
    if not rows.size:
        return None
    here, there = (np.ravel(matrix[rows, columns]) for matrix in (listed, mirror))
    for pair in np.flatnonzero(~np.isclose(here, there, 1e-6, 0, equal_nan=True))[:1]:
        row, column = rows[pair], columns[pair]
        raise InputError(
            f"is called {symmetry}, but has {here[pair]:g} at {row + 1} {column + 1} and "
            f"{listed[column, row]:g} at {column + 1} {row + 1}. Write `general` in its first "
            "line, or list one triangle."
        )
    return listed + (mirror - mirror.multiply(is_twice))
