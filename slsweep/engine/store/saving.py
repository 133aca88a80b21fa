"""Putting results into a store and taking them out, so that a marker never outruns its values."""

from collections.abc import Mapping, Sequence

import numpy as np

from slsweep.arrays import Integers
from slsweep.engine.layout import REASON, STATUS, Layout, marker_of
from slsweep.engine.results import Block
from slsweep.engine.schema import RESULTS, Dimension, Schema, Status, Variable
from slsweep.engine.store.appended import appended_nodes
from slsweep.engine.store.committing import for_each
from slsweep.engine.store.snapshot import Snapshot
from slsweep.errors import InputError


def admit(
    snapshot: Snapshot, blocks: Sequence[Block]
) -> tuple[Layout, list[Block], dict[int, str]]:
    """The layout with the variables that these blocks are the first to tell; the blocks that fit
    it; and why each other point does not."""
    layout, fitting, refused = snapshot.layout, [], dict[int, str]()
    for block in blocks:
        try:
            layout = _with_variables_of(block, layout, snapshot)
            fitting.append(block)
        except InputError as error:
            refused |= dict.fromkeys(block.indices.tolist(), str(error))
    return layout, fitting, refused


def _with_variables_of(block: Block, layout: Layout, snapshot: Snapshot) -> Layout:
    schema = layout.schema
    given = {each.path: each for each in block.columns}
    for part in {each.part for each in block.columns}:
        known = sorted(each.name for each in schema.of_part(part))
        names = sorted(each.name for each in block.columns if each.part == part)
        own = {path for path, each in given.items() if each.part == part}
        if part in schema.open_parts:
            fits = not known or names == known
        else:
            fits = own <= schema.variables.keys()
        if not fits:
            raise InputError(
                f"it gave {', '.join(names)}, and other points {', '.join(known)}. "
                "Return the same keys at every point."
            )
    new: dict[Variable, tuple[int, ...]] = {}
    for variable, column in block.columns.items():
        if (stored := schema.variables.get(variable.path)) is None:
            new[variable] = column.shape[1:]
        elif not stored.is_trace and column.shape[1:] != schema.shape_of(stored):
            raise InputError(
                f"{variable.name} has the shape {column.shape[1:]} here, and "
                f"{schema.shape_of(stored)} at other points. Return one shape at every point."
            )
    if not new:
        return layout
    dimensions = {
        dim: Dimension(size)
        for each, shape in new.items()
        for dim, size in zip(each.dims, shape, strict=True)
        if dim not in schema.dimensions
    }
    layout = layout.union(Layout(layout.design, Schema({e.path: e for e in new}, dimensions)))
    layout.require_distinct_names(appended_nodes(snapshot))
    return layout


def save(snapshot: Snapshot, blocks: Sequence[Block], failures: Mapping[int, str]) -> None:
    """A point keeps the parts that it has, so running it again for another changes none of them."""
    schema = snapshot.layout.schema
    status, reasons = snapshot.points(STATUS), snapshot.points(REASON)
    if blocks:
        indices = np.concatenate([block.indices for block in blocks])
        sizes = [block.indices.size for block in blocks]
        done, wanted = status.read(indices) == Status.DONE, {}
        paths = [{each.path: column for each, column in block.columns.items()} for block in blocks]
        for part in schema.parts:
            needed = {each.path for each in schema.of_part(part)}
            given = np.repeat([bool(needed) and needed <= each.keys() for each in paths], sizes)
            wanted[part] = given & ~(done & (snapshot.points(marker_of(part)).read(indices) == 1))

        def write(variable: Variable) -> None:
            array, where = snapshot.points(variable.path), wanted[variable.part]
            pairs = zip(paths, np.split(where, np.cumsum(sizes)[:-1]), strict=True)
            rows = [array.padded(each[variable.path][at]) for each, at in pairs if at.any()]
            if rows:
                array.write(indices[where], np.concatenate(rows))

        for_each(write, schema.variables.values())
        for part in schema.parts[1:]:
            snapshot.points(marker_of(part)).fill(indices[wanted[part]], 1)
        reasons.fill(indices[reasons.read(indices) != ""])
        status.fill(indices[wanted[RESULTS]], np.int8(Status.DONE))
    if failures:
        failed = np.array(list(failures))
        reasons.write(failed, np.array(list(failures.values()), object))
        status.fill(failed[status.read(failed) != Status.DONE], np.int8(Status.FAILED))


def erase(snapshot: Snapshot, indices: Integers, part: str) -> None:
    schema = snapshot.layout.schema
    parts = schema.parts if part == RESULTS else [part]
    for each in parts:
        snapshot.points(marker_of(each)).fill(indices)
    paths = [path for path, each in schema.variables.items() if each.part in parts]
    for_each(lambda path: snapshot.points(path).fill(indices), [*paths, REASON])
