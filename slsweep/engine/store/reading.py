"""Opening a store with xarray."""

import numpy as np
import xarray as xr

from slsweep.engine.layout import ANALYSIS, COMPUTED, FAILURES
from slsweep.engine.schema import TRACES
from slsweep.engine.store.documents import METADATA
from slsweep.engine.store.inventory import damaged_coordinates, take_inventory
from slsweep.engine.store.location import Location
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
    """It also opens a selection that xarray has saved."""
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


def load_results(location: Location) -> xr.Dataset:
    """slsweep's own results in memory, after a check for damage."""
    return reading(location, own_results)


def own_results(snapshot: Snapshot) -> xr.Dataset:
    """Values that their marker does not vouch for, which a kill can leave, are blank."""
    inventory, layout = take_inventory(snapshot, traces=False), snapshot.layout
    if damaged := [
        key for key in inventory.damaged if key.partition("/")[0] not in (ANALYSIS, METADATA)
    ]:
        raise snapshot.damaged(damaged)
    results = open_group(snapshot)
    results = results.drop_vars(set(results.variables) - layout.paths).load()
    texts = [name for name, each in results.coords.items() if each.dtype.kind == "T"]
    results = results.assign_coords({name: results[name].variable.astype(object) for name in texts})
    results.status.values = inventory.status.reshape(layout.design.shape)
    for each in layout.schema.variables.values():
        if not each.is_trace:
            has = inventory.has[each.part].reshape(layout.design.shape + (1,) * len(each.dims))
            results[each.name].values = np.where(has, results[each.name].values, np.nan)
    return results
