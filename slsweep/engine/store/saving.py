"""Putting results into a store and taking them out, so that a marker never outruns its values."""

from collections.abc import Mapping, Sequence

import numpy as np

from slsweep.arrays import Integers
from slsweep.engine.layout import REASON, STATUS
from slsweep.engine.results import Block
from slsweep.engine.schema import RESULTS, Status, Variable
from slsweep.engine.store.committing import for_each
from slsweep.engine.store.snapshot import Snapshot


def save(snapshot: Snapshot, blocks: Sequence[Block], failures: Mapping[int, str]) -> None:
    """Store results and failures. A point keeps the parts that it has, so running it again for
    another changes none of them.
    """
    schema = snapshot.layout.schema
    status, reasons = snapshot.points(STATUS), snapshot.points(REASON)
    if blocks:
        indices = np.concatenate([block.indices for block in blocks])
        sizes = [block.indices.size for block in blocks]
        done, wanted = status.read(indices) == Status.DONE, {}
        paths = [
            {variable.path: column for variable, column in block.columns.items()}
            for block in blocks
        ]
        for part in schema.parts:
            needed = {variable.path for variable in schema.of_part(part)}
            given = np.repeat(
                [bool(needed) and needed <= columns.keys() for columns in paths], sizes
            )
            wanted[part] = given & ~(done & (snapshot.marker(part).read(indices) == 1))
        for note in schema.notes:
            wanted[note.part] &= wanted[RESULTS]

        def write(variable: Variable) -> None:
            array, where = snapshot.points(variable.path), wanted[variable.part]
            pairs = zip(paths, np.split(where, np.cumsum(sizes)[:-1]), strict=True)
            rows = [array.padded(columns[variable.path][at]) for columns, at in pairs if at.any()]
            if rows:
                array.write(indices[where], np.concatenate(rows))

        for_each(write, schema.variables.values())
        for part in schema.parts[1:]:
            snapshot.marker(part).fill(indices[wanted[part]], 1)
        reasons.fill(indices[reasons.read(indices) != ""])
        status.fill(indices[wanted[RESULTS]], np.int8(Status.DONE))
    if failures:
        failed = np.array(list(failures))
        reasons.write(failed, np.array(list(failures.values()), object))
        status.fill(failed[status.read(failed) != Status.DONE], np.int8(Status.FAILED))


def erase(snapshot: Snapshot, indices: Integers, part: str) -> None:
    schema = snapshot.layout.schema
    parts = schema.parts if part == RESULTS else [part]
    for erased in parts:
        snapshot.marker(erased).fill(indices)
    paths = [path for path, variable in schema.variables.items() if variable.part in parts]
    for_each(lambda path: snapshot.points(path).fill(indices), [*paths, REASON])
