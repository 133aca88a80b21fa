"""Reading and writing an array, one whole chunk at a time.

Zarr's own reader cannot tell a lost chunk from one that was never written, and this one must.
"""

import math
import re
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from numcodecs import VLenUTF8, Zstd

from slsweep.arrays import Integers, Values
from slsweep.engine.store.location import Location

# A chunk's place in the array's grid of chunks.
Chunk = tuple[int, ...]


class BadChunk(Exception):
    """A chunk is gone, or does not decode. The argument is its key."""


def is_chunk_key(name: str) -> bool:
    return bool(re.fullmatch(r"(c|\d+)([./]\d+)*", name))


class ChunkedArray:
    """`seen` collects the keys of the chunks that were there, so that a later loss is noticed."""

    def __init__(
        self, location: Location, path: str, node: dict[str, Any], seen: set[str] | None = None
    ) -> None:
        self._location, self.path, self._seen = location, path, set() if seen is None else seen
        self.shape: tuple[int, ...] = tuple(node["shape"])
        self.chunk_shape: tuple[int, ...] = tuple(
            node["chunk_grid"]["configuration"]["chunk_shape"]
        )
        naming = node["chunk_key_encoding"]
        self._prefix = ["c"] * (naming["name"] == "default")
        default = "/" if self._prefix else "."
        self._separator = naming.get("configuration", {}).get("separator", default)
        self._node = node

    @property
    def dtype(self) -> np.dtype[Any]:
        name = self._node["data_type"]
        return np.dtype(object) if name == "string" else np.dtype(name).newbyteorder("<")

    @property
    def chunk_counts(self) -> list[int]:
        return [
            -(-length // size) for length, size in zip(self.shape, self.chunk_shape, strict=True)
        ]

    def chunks(self) -> Iterator[Chunk]:
        return product(*map(range, self.chunk_counts))

    def key(self, chunk: Chunk) -> str:
        return f"{self.path}/{self._separator.join([*self._prefix, *map(str, chunk)]) or '0'}"

    def chunk_of(self, key: str) -> Chunk | None:
        """None for a key that is not one of this array's chunks."""
        numbers = re.findall(r"\d+", key.removeprefix(self.path)) if self.shape else []
        chunk = tuple(map(int, numbers))
        inside = len(chunk) == len(self.shape) and all(map(int.__lt__, chunk, self.chunk_counts))
        return chunk if inside and self.key(chunk) == key else None

    def _spans(self, chunk: Chunk) -> list[slice]:
        return [
            slice(at * size, min((at + 1) * size, length))
            for at, size, length in zip(chunk, self.chunk_shape, self.shape, strict=True)
        ]

    def region(self, chunk: Chunk, rank: int | None = None) -> tuple[Any, ...]:
        """Its place in the array's first `rank` dimensions. With `...`, a scalar is an array."""
        return (*self._spans(chunk)[:rank], ...)

    def inside(self, chunk: Chunk) -> tuple[Any, ...]:
        """The part of a chunk that lies within the array."""
        return (*(slice(each.stop - each.start) for each in self._spans(chunk)), ...)

    def blank(self, shape: tuple[int, ...] | None = None) -> Values:
        fill = self._node["fill_value"]
        fill = np.nan if fill == "NaN" else fill
        return np.full(self.chunk_shape if shape is None else shape, fill, self.dtype)

    def decode(self, key: str, content: bytes) -> Values:
        try:
            raw = Zstd().decode(content)
            text = self.dtype == object
            flat = VLenUTF8().decode(raw) if text else np.frombuffer(raw, self.dtype)
            return flat.reshape(self.chunk_shape)
        except (RuntimeError, ValueError, MemoryError, SystemError, OverflowError):
            raise BadChunk(key) from None

    def load(self, chunk: Chunk) -> Values | None:
        """None for a chunk that is not there, and never was as far as this process knows."""
        key = self.key(chunk)
        if (content := self._location.read(key)) is None:
            if key in self._seen:
                raise BadChunk(key)
            return None
        block = self.decode(key, content)
        self._seen.add(key)
        return block

    def store(self, chunk: Chunk, block: Values) -> None:
        """Blank chunks are written too: a missing one would read as blank under any layout."""
        raw = VLenUTF8().encode(block.ravel()) if self.dtype == object else block.tobytes()
        self._location.write(self.key(chunk), bytes(Zstd(checksum=True).encode(raw)))
        self._seen.add(self.key(chunk))

    def read_all(self) -> Values:
        return self.read_region((*(slice(0, length) for length in self.shape), ...))

    def read_region(self, region: tuple[Any, ...]) -> Values:
        values = np.empty(self.shape, self.dtype)  # only the pages that are filled take memory
        spans = zip(region[:-1], self.chunk_shape, strict=True)
        for chunk in product(*(range(at.start // n, -(-at.stop // n)) for at, n in spans)):
            block = self.blank() if (found := self.load(chunk)) is None else found
            values[self.region(chunk)] = block[self.inside(chunk)]
        return values[region]

    def write_all(self, values: Values) -> None:
        for chunk in self.chunks():
            block = self.blank()
            block[self.inside(chunk)] = values[self.region(chunk)]
            self.store(chunk, block)


class PointArray:
    """Scattered points of an array whose first `grid_rank` dimensions are the grid."""

    def __init__(self, array: ChunkedArray, grid_rank: int) -> None:
        self._array, self._rank = array, grid_rank
        self._grid, self._sizes = array.shape[:grid_rank], array.chunk_shape[:grid_rank]
        self.per_point = array.shape[grid_rank:]

    def chunk_numbers(self, indices: Integers) -> Integers:
        numbers, stride = np.zeros(indices.size, np.int64), math.prod(self._grid)
        for length, size in zip(self._grid, self._sizes, strict=True):
            stride //= length
            numbers = numbers * -(-length // size) + indices // stride % length // size
        return numbers

    def _by_chunk(self, indices: Integers) -> Iterator[tuple[Chunk, Any, Any]]:
        """Each chunk, the points' places in it behind a leading axis, and their entries."""
        numbers = self.chunk_numbers(indices)
        order = np.argsort(numbers, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
            if not members.size:
                continue
            positions = np.unravel_index(indices[members], self._grid) if self._grid else ()
            pairs = list(zip(positions, self._sizes, strict=True))
            places = (np.zeros(members.size, int), *(at % size for at, size in pairs))
            for own in product(*map(range, self._array.chunk_counts[self._rank :])):
                chunk = (*(int(at[0] // size) for at, size in pairs), *own)
                within, region = self._array.inside(chunk), self._array.region(chunk)
                yield chunk, (*places, *within[self._rank :]), (members, *region[self._rank :])

    def _load(self, chunk: Chunk) -> Values:
        block = self._array.load(chunk)
        return self._array.blank() if block is None else block

    def read(self, indices: Integers) -> Values:
        values = np.empty(indices.shape + self.per_point, self._array.dtype)
        for chunk, places, entries in self._by_chunk(indices):
            values[entries] = self._load(chunk)[None][places]
        return values

    def write(self, indices: Integers, values: Values) -> None:
        for chunk, places, entries in self._by_chunk(indices):
            block = self._load(chunk).copy()
            block[None][places] = values[entries]
            self._array.store(chunk, block)

    def fill(self, indices: Integers, value: Any = None) -> None:
        """With one value, or else with blanks."""
        one = self._array.blank(()) if value is None else np.array(value)
        self.write(indices, np.broadcast_to(one, indices.shape + self.per_point))

    def padded(self, values: Values) -> Values:
        """Traces may be shorter than the time axis."""
        if values.shape[1:] == self.per_point:
            return values
        longer = self._array.blank(values.shape[:1] + self.per_point)
        longer[tuple(map(slice, values.shape))] = values
        return longer
