"""Read the arrays of a NumPy .npz archive as the columns of a table."""

import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from slsweep.errors import InputError
from slsweep.files.table_record import MAX_TABLE_BYTES, Column, Table, check_shape


def read_npz(path: Path) -> Table:
    try:
        with zipfile.ZipFile(path) as archive:
            arrays = _unpack(archive, path)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"{path}: the archive is damaged ({error}). Save it again.") from None
    vectors = [vector for name, array in arrays.items() for vector in _split(name, array, path)]
    rows = max((len(array) for _, array in vectors), default=0)
    if not rows:
        raise InputError(f"{path}: no columns. Save one array a column: savez(file, t=t, x=x).")
    check_shape(path, rows, len(vectors))
    return Table(path, tuple(_column(name, array, rows, path) for name, array in vectors))


def _unpack(archive: zipfile.ZipFile, path: Path) -> dict[str, np.ndarray]:
    members = archive.infolist()
    if not all(member.filename.endswith(".npy") for member in members):
        raise InputError(
            f"{path}: this is a spreadsheet or a zip archive, not a table. Save the sheet as CSV."
        )
    if (size := sum(member.file_size for member in members)) > MAX_TABLE_BYTES:
        raise InputError(
            f"{path}: the arrays unpack to {size / 1e6:,.0f} MB and the limit is "
            f"{MAX_TABLE_BYTES / 1e6:,.0f} MB. Split the file."
        )
    arrays = {}
    for member in members:
        name = member.filename.removesuffix(".npy")
        try:
            with archive.open(member) as stream:
                arrays[name] = np.lib.format.read_array(stream, allow_pickle=False)
        except (ValueError, MemoryError):
            raise InputError(
                f"{path}: array {name!r} is damaged or holds pickled objects, which are never "
                "loaded. Save plain arrays of numbers."
            ) from None
    return arrays


def _split(name: str, array: np.ndarray, path: Path) -> Iterator[tuple[str, np.ndarray]]:
    """A record array gives its fields and a matrix its columns. Scalars are not columns."""
    if array.ndim == 0:
        return
    if array.dtype.names:
        for field in array.dtype.names:
            yield from _split(field, array[field], path)
    elif array.size in array.shape:
        yield name, array.ravel()
    elif array.ndim == 2:
        check_shape(path, *array.shape)
        yield from ((f"{name}_{index + 1}", column) for index, column in enumerate(array.T))
    else:
        raise InputError(f"{path}: array {name!r} has {array.ndim} axes. Save one or two.")


def _column(name: str, array: np.ndarray, rows: int, path: Path) -> Column:
    values = np.full(rows, np.nan)
    if array.dtype.kind not in "fiu":
        flaw = f"{path}: array {name!r} holds {array.dtype.name}. Save it as real numbers."
        return Column(name, values, flaw, is_label=array.dtype.kind != "c")
    values[: len(array)] = array
    if (infinite := np.flatnonzero(np.isinf(values))).size:
        flaw = f"{path}, row {infinite[0] + 1}: array {name!r} is not finite. Use NaN for a gap."
        return Column(name, values, flaw)
    return Column(name, values)
