"""Named arrays as the bytes of an .npz file, which depend on the arrays' values alone."""

import hashlib
import io
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from slsweep.arrays import Values

if TYPE_CHECKING:
    from scipy.sparse import csr_array

NODE_COLUMNS = ("omega", "alpha", "shear", "D", "radius0", "phase0", "force")
# It stands before the name of any other column, which might be that of another member.
_COLUMN = "column "


def column_members(columns: Mapping[str, Any]) -> dict[str, Values]:
    return {
        _COLUMN * (name not in NODE_COLUMNS) + name: np.asarray(values, float)
        for name, values in columns.items()
    }


@dataclass(frozen=True)
class Packed:
    """The bytes of an .npz file. Two with one digest are equal."""

    digest: str
    content: bytes = field(compare=False, repr=False)

    @classmethod
    def of(cls, arrays: Mapping[str, Any]) -> "Packed":
        """Return the arrays packed. NumPy's writer stamps the time, and may change its headers."""
        with io.BytesIO() as file:
            with zipfile.ZipFile(file, "w") as archive:
                for name, values in sorted(arrays.items()):
                    member = zipfile.ZipInfo(f"{name}.npy")
                    member.create_system = 3
                    archive.writestr(member, _as_npy(np.asarray(values)))
            content = file.getvalue()
        return cls(hashlib.sha256(content).hexdigest()[:32], content)

    def __reduce__(self) -> tuple[Any, ...]:
        return Packed, (self.digest, self.content)

    @cached_property
    def _members(self) -> Any:
        return np.load(io.BytesIO(self.content), allow_pickle=False)

    def get(self, name: str) -> Values | None:
        return self._members.get(name)

    @property
    def columns(self) -> dict[str, Values]:
        """Return the nodes' own values."""
        names = [name for name in NODE_COLUMNS if name in self._members]
        names += [name for name in self._members if name.startswith(_COLUMN)]
        return {name.removeprefix(_COLUMN): self._members[name] for name in names}

    @property
    def size(self) -> int:
        return int(self._members["shape"][0])

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(self._members.get("labels", np.empty(0)).tolist())

    @property
    def index(self) -> tuple[str, ...]:
        """Return a graph's ids in its own order, or the index of a table without labels."""
        return tuple(map(str, self._members.get("index", np.empty(0)).tolist()))

    def with_members(self, **members: Values | None) -> "Packed":
        """Return the arrays with these added, and without those that are None."""
        arrays = {**self._members, **members}
        return Packed.of({name: array for name, array in arrays.items() if array is not None})

    def has_links_of(self, other: "Packed") -> bool:
        """Return whether two matrices have their entries in the same places."""
        parts = ("indices", "indptr")
        return all(np.array_equal(self._members[name], other._members[name]) for name in parts)

    def matrix(self) -> "csr_array":
        from scipy.sparse import csr_array

        parts = tuple(self._members[name] for name in ("data", "indices", "indptr"))
        return csr_array(parts, (self.size, self.size))


def _as_npy(values: Values) -> bytes:
    values = values.astype(values.dtype.newbyteorder("<"), copy=False)
    header = f"{{'descr': '{values.dtype.str}', 'fortran_order': False, 'shape': {values.shape}}}"
    padded = (header + " " * (-(len(header) + 11) % 64) + "\n").encode()
    return b"\x93NUMPY\x01\x00" + len(padded).to_bytes(2, "little") + padded + values.tobytes()


def matrix_members(matrix: "csr_array") -> dict[str, Any]:
    """Return the matrix's arrays, under the names that `scipy.sparse.load_npz` reads."""
    index = np.int32 if max(matrix.nnz, matrix.shape[0]) < 2**31 else np.int64
    return {
        "format": b"csr",
        "_is_array": True,
        "shape": np.array(matrix.shape, np.int64),
        "data": matrix.data.astype(float),
        "indices": matrix.indices.astype(index),
        "indptr": matrix.indptr.astype(index),
    }
