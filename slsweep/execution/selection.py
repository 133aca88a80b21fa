"""Which points of a study a store still lacks."""

import numpy as np
from numpy.typing import NDArray

from slsweep.arrays import Booleans, Integers
from slsweep.store.layout import KEPT, STATUS, Layout, Status
from slsweep.store.snapshot import Snapshot


def stored_status(stored: Snapshot | None, layout: Layout) -> NDArray[np.int8]:
    """The status of each of the layout's points. One that lacks wanted traces counts as pending."""
    if stored is None:
        return np.full(layout.size, Status.PENDING, np.int8)
    codes = stored.flat(STATUS)
    if layout.traces:
        has_traces = stored.flat(KEPT) == 1 if stored.layout.traces else False
        codes = np.where((codes == Status.DONE) > has_traces, np.int8(Status.PENDING), codes)
    joint = stored.layout.union(layout)
    everywhere = np.full(joint.size, Status.PENDING, np.int8)
    everywhere[stored.layout.indices_in(joint)] = codes
    return everywhere[layout.indices_in(joint)]


def is_wanted(codes: NDArray[np.int8], retry_failed: bool) -> Booleans:
    return codes != Status.DONE if retry_failed else codes == Status.PENDING


def running_order(stored: Snapshot, layout: Layout, retry_failed: bool) -> Integers:
    """The store's indices of the points to run.

    Going chunk by chunk keeps each save small. Within a chunk, the points of one seed stay
    together, because they share their population.
    """
    wanted = is_wanted(stored_status(stored, layout), retry_failed)
    indices = np.sort(layout.indices_in(stored.layout)[wanted])
    if layout.traces or "seed" not in stored.layout.axes:
        return indices
    names, shape = list(stored.layout.axes), stored.layout.shape
    seed = (
        indices // np.prod(shape[names.index("seed") + 1 :], dtype=int) % shape[names.index("seed")]
    )
    return indices[np.lexsort((seed, stored.points(STATUS).chunk_numbers(indices)))]
