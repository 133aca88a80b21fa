"""Links from Matrix Market, SciPy's sparse .npz and a zip of The Virtual Brain."""

import bz2
import io
import re
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from slsweep.errors import InputError
from slsweep.files.networks.grid import real_array
from slsweep.files.networks.grid_text import parse_grid
from slsweep.files.networks.labels import checked_labels
from slsweep.files.networks.links import LinkList, check_size
from slsweep.files.networks.matrix import grid_links, matrix_links, node_order, with_lengths
from slsweep.files.networks.paths import parsing, pick, several
from slsweep.files.tables.table import MAX_TABLE_BYTES, check_unpacked

# A label, and then its coordinates.
_CENTRE = re.compile(r"^[ \t]*([^#\s].*?)(?:[ \t]+[-+.\deE]+){3}(?:[ \t]+None)?\s*?$", re.MULTILINE)


def is_sparse_archive(arrays: Mapping[str, Any]) -> bool:
    return {"format", "shape", "data"} <= arrays.keys()


def sparse_archive_links(arrays: Mapping[str, Any]) -> LinkList:
    """Return the links that scipy.sparse.save_npz wrote, with any `lengths` and `labels`."""
    from scipy import sparse

    def links_of(data: Any) -> LinkList:
        with parsing("sparse matrix"):
            kind = arrays["format"].astype(str).item()
            shape = tuple(arrays["shape"].tolist())
            check_size(max(shape))
            if kind == "coo":
                ends = arrays["coords"] if "coords" in arrays else (arrays["row"], arrays["col"])
                matrix = sparse.coo_array((data, tuple(ends)), shape)
            elif kind == "dia":
                matrix = sparse.dia_array((data, arrays["offsets"]), shape)
            else:
                build = {"csr": sparse.csr_array, "csc": sparse.csc_array, "bsr": sparse.bsr_array}
                matrix = build[kind]((data, arrays["indices"], arrays["indptr"]), shape)
                matrix.check_format(full_check=True)
            return matrix_links(matrix, "a sparse matrix")

    links = links_of(arrays["data"])
    if "lengths" in arrays:
        lengths = real_array(arrays["lengths"], "`lengths`")
        if lengths.shape != arrays["data"].shape or lengths.ndim != 1:
            raise InputError("`lengths` does not match `data`. Give one length for each entry.")
        links = replace(links, lengths=links_of(lengths).weights)
    return with_labels(links, arrays["labels"]) if "labels" in arrays else links


def with_labels(links: LinkList, names: Any) -> LinkList:
    labels = checked_labels(np.ravel(names).tolist())
    if len(labels) not in (0, links.size):
        raise InputError(f"has {len(labels):,} labels for {links.size:,} nodes. Give one a node.")
    return replace(links, labels=labels)


def is_numpy_archive(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        return all(member.endswith(".npy") for member in archive.namelist())


def read_brain_zip(path: Path, name: str | None) -> LinkList:
    """Return the links in a zip of The Virtual Brain.

    `name` is the member that holds the weights, or the folder of one of several brains.
    """
    with parsing("archive"), zipfile.ZipFile(path) as archive:
        members = {
            str(file.with_name(file.name.partition(".")[0])): member
            for member in archive.namelist()
            if not member.endswith("/") and not (file := PurePosixPath(member)).name.startswith(".")
        }

        def find(folder: str, *words: str) -> list[str]:
            inside = [key for key in members if key.startswith(folder)]
            stems = {key: key.rpartition("/")[2].lower() for key in inside}
            exact = [key for key in inside if stems[key].removesuffix("s") in words]
            return exact or [key for key in inside if words[0] in stems[key]]

        def text(key: str) -> str:
            content = archive.read(members[key])
            if content.startswith(b"BZh"):
                with bz2.open(io.BytesIO(content)) as stream:
                    content = stream.read(MAX_TABLE_BYTES + 1)
                check_unpacked(path, len(content))
            return content.decode("utf-8-sig", errors="replace")

        def matrix(key: str) -> LinkList:
            try:
                grid = parse_grid(io.StringIO(text(key), newline=None), path, ())
                return grid_links(grid, has_row_labels=False)
            except InputError as error:
                raise InputError(f"{members[key]}: {error}") from None

        found = find("", "weight")
        if name is not None:
            short = [key for key in members if key.rpartition("/")[2] == name.partition(".")[0]]
            found = (
                find(f"{name.strip('/')}/", "weight") or short or [pick(name, members, "member")]
            )
        if not found:
            raise InputError(
                "this zip has no weights.txt, as one of The Virtual Brain does. Unpack it, and "
                "name the network's file."
            )
        if len(found) > 1:
            raise several(path, "networks", found)
        links = replace(matrix(found[0]), form="a zip of The Virtual Brain")
        folder = found[0][: found[0].rfind("/") + 1]
        if centres := find(folder, "centre", "center"):
            names = _CENTRE.findall(text(centres[0]))
            try:
                links = with_labels(links, names)
            except InputError as error:
                warning = f"the labels of {members[centres[0]]} are left out: {error}"
                links = replace(links, warnings=(*links.warnings, warning))
        if tracts := find(folder, "tract", "tract_length", "length", "distance"):
            links = with_lengths(links, matrix(tracts[0]), node_order(links))
    return links
