"""Opening a store with xarray."""

import numpy as np
import xarray as xr

from slsweep.engine.layout import ANALYSIS, COMPUTED, FAILURES, STATUS
from slsweep.engine.schema import TRACES
from slsweep.engine.store.documents import METADATA
from slsweep.engine.store.inventory import Inventory, damaged_coordinates, take_inventory
from slsweep.engine.store.lazy import stored_variable
from slsweep.engine.store.location import Location
from slsweep.engine.store.portions import too_large
from slsweep.engine.store.snapshot import Selection, Snapshot, reading
from slsweep.engine.store.zarr_view import zarr_view
from slsweep.errors import InputError, suggest

_GROUPS = {
    ANALYSIS: "has no current analysis. Run `slsweep analyze` on it.",
    TRACES: "has no traces. Run the study again with traces = true in [output].",
    FAILURES: "has no list of failures.",
    COMPUTED: "has no results that a finished point could lack.",
}


def open_store(location: Location, group: str | None = None) -> xr.Dataset:
    """Return a group of a store, or a selection that xarray has saved, as a Dataset."""
    if group is not None and group not in _GROUPS:
        raise InputError(f"{location}: there is no group {group!r}. {suggest(group, _GROUPS)}")
    try:
        return reading(location, lambda snapshot: open_group(snapshot, group))
    except Selection:
        if group is not None:
            raise
        return xr.open_zarr(location.name, chunks=None)


def open_group(snapshot: Snapshot, group: str | None = None) -> xr.Dataset:
    if group is not None and group not in snapshot.nodes:
        raise InputError(f"{snapshot.location}: {_GROUPS[group]}")
    if damaged := damaged_coordinates(snapshot):
        raise snapshot.damaged(damaged)
    return xr.open_zarr(
        zarr_view(snapshot), group=group, chunks=None, consolidated=True, zarr_format=3
    )


def sound_inventory(snapshot: Snapshot, *, traces: bool = False) -> Inventory:
    """Return the store's inventory, or raise Damaged if its results are damaged."""
    inventory = take_inventory(snapshot, traces=traces, analysis=False)
    if damaged := [key for key in inventory.damaged if key != METADATA]:
        raise snapshot.damaged(damaged)
    return inventory


def vouched_group(snapshot: Snapshot, inventory: Inventory, group: str | None = None) -> xr.Dataset:
    """Return a group as a lazy Dataset. Values that their marker does not vouch for, which a kill
    can leave, are blank.
    """
    dataset, layout = open_group(snapshot, group), snapshot.layout
    has = {part: where.reshape(layout.design.shape) for part, where in inventory.has.items()}
    markers = {layout.marker_of(part): where.astype(np.int8) for part, where in has.items()}
    markers[STATUS] = inventory.status.reshape(layout.design.shape)
    vouched = {}
    for name, values in dataset.items():
        path = f"{group}/{name}" if group else str(name)
        if variable := layout.schema.variables.get(path):
            vouched[name] = stored_variable(snapshot, path, values.variable, has[variable.part])
        elif path in markers:
            vouched[name] = values.variable.copy(data=markers[path])
    return dataset.assign(vouched)


def own_results(snapshot: Snapshot, inventory: Inventory | None = None) -> xr.Dataset:
    """Return slsweep's own results, after a check for damage.

    They are in memory, but for large ones with dimensions of their own.
    """
    results, layout = (
        vouched_group(snapshot, inventory or sound_inventory(snapshot)),
        snapshot.layout,
    )
    results = results.drop_vars(set(results.variables) - layout.paths)
    arrays = [
        variable.name
        for variable in layout.schema.variables.values()
        if variable.dims and not variable.is_trace
    ]
    large = too_large({name: results[name].size for name in arrays})
    for name, variable in results.variables.items():
        if name not in large:
            variable.load()
    texts = [name for name, labels in results.coords.items() if labels.dtype.kind == "T"]
    return results.assign_coords({name: results[name].variable.astype(object) for name in texts})
