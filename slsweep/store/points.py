"""Reading and writing scattered points of an array, one whole chunk at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from slsweep.arrays import Integers


class PointArray:
    """An array whose first `grid_rank` dimensions are the grid; a further one is time."""

    def __init__(self, array: zarr.Array, grid_rank: int) -> None:
        self._array = array
        self._grid, self._chunks = array.shape[:grid_rank], array.chunks[:grid_rank]
        self._per_point = array.shape[grid_rank:]

    def chunk_numbers(self, indices: Integers) -> Integers:
        numbers, stride = np.zeros(indices.size, np.int64), int(np.prod(self._grid))
        for length, chunk in zip(self._grid, self._chunks, strict=True):
            stride //= length
            numbers = numbers * -(-length // chunk) + indices // stride % length // chunk
        return numbers

    def _by_chunk(self, indices: Integers) -> Iterator[tuple[Integers, Any, Any]]:
        """For each chunk: its entries of `indices`, its region, and their places within it."""
        numbers = self.chunk_numbers(indices)
        order = np.argsort(numbers, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
            if members.size:
                positions = np.unravel_index(indices[members], self._grid) if self._grid else ()
                pairs = list(zip(positions, self._chunks, strict=True))
                region = [
                    slice(at[0] // size * size, (at[0] // size + 1) * size) for at, size in pairs
                ]
                places = (np.zeros(members.size, int), *(at % size for at, size in pairs))
                yield members, (*region, ...), places

    def _load(self, region: Any) -> NDArray[Any]:
        """With a leading axis, so that a grid with no dimension is indexed like any other."""
        return np.array(self._array[region], dtype=self._array.dtype)[None]

    def read(self, indices: Integers) -> NDArray[Any]:
        values = np.empty(indices.shape + self._per_point, self._array.dtype)
        for members, region, places in self._by_chunk(indices):
            values[members] = self._load(region)[places]
        return values

    def write(self, indices: Integers, values: NDArray[Any]) -> None:
        """Traces may be shorter than the time axis."""
        for members, region, places in self._by_chunk(indices):
            block = self._load(region)
            block[(*places, *map(slice, values.shape[1:]))] = values[members]
            self._array[region] = block[0, ...]
