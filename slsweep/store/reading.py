"""Opening a store with xarray."""

import xarray as xr

from slsweep.errors import InputError, suggest
from slsweep.store.documents import ANALYSIS
from slsweep.store.faults import storage_faults
from slsweep.store.location import StorePlace, locate
from slsweep.store.snapshot import require_snapshot

_GROUPS = {
    ANALYSIS: "has no current analysis. Run `slsweep analyze` on it.",
    "traces": "has no traces. Run the study again with traces = true in [output].",
    "failures": "has no list of failures.",
}


def open_results(store: StorePlace, group: str | None = None) -> xr.Dataset:
    """The results, or the group "analysis", "traces" or "failures". Values load when first used."""
    location = locate(store)
    snapshot = require_snapshot(location)
    if group is not None and group not in _GROUPS:
        raise InputError(f"{location}: there is no group {group!r}. {suggest(group, _GROUPS)}")
    if group is not None and group not in snapshot.nodes:
        raise InputError(f"{location}: {_GROUPS[group]}")
    with storage_faults(location, "read the store", InputError):
        return xr.open_zarr(location.zarr_store(), group=group, chunks=None, consolidated=True)
