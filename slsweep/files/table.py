"""Read a table of numbers as people save it. docs/tables.md lists the accepted forms."""

from pathlib import Path

from slsweep.errors import InputError
from slsweep.files.table_npz import read_npz
from slsweep.files.table_record import MAX_TABLE_BYTES, Table
from slsweep.files.text import check_file, explain_read_errors

__all__ = ["MAX_TABLE_BYTES", "Table", "read_table"]

_ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV.",
    b"\x1f\x8b": "a gzip archive. Unpack it first.",
    b"\x93NUMPY": "a .npy array, which has no column names. Save it with savez(file, t=t, x=x).",
}


def read_table(path: Path) -> Table:
    """Read delimited text or an .npz archive, told apart by content, not by file name."""
    check_file(path, MAX_TABLE_BYTES)
    with explain_read_errors(path):
        with path.open("rb") as stream:
            signature = stream.read(8)
        if signature.startswith(_ZIP_SIGNATURES):
            return read_npz(path)
    for prefix, description in _OTHER_FORMATS.items():
        if signature.startswith(prefix):
            raise InputError(f"{path}: this is {description}")

    from slsweep.files.table_text import read_delimited  # pandas is slow to import

    return read_delimited(path)
