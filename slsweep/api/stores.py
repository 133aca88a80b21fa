"""Reading a store and tending it, with a warning where it holds suspect points."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from slsweep.engine.store import forgetting
from slsweep.engine.store.location import Location, StorePlace, locate
from slsweep.engine.store.lock import clear_lock
from slsweep.engine.store.snapshot import reading, require_snapshot
from slsweep.engine.store.status import POINTS_LISTED, StoreStatus, status_of
from slsweep.engine.store.suspects import Suspects
from slsweep.errors import InputError, StudyWarning
from slsweep.faults import storage_faults
from slsweep.study.earlier import known_faults

if TYPE_CHECKING:
    import xarray as xr


def suspects_note(location: Location, suspects: Suspects) -> str:
    return (
        f"{suspects}Run the study again to replace them. `slsweep status {location}` lists them, "
        f"and `slsweep check {location} --repair` makes them pending."
    )


def find_suspects(location: Location) -> Suspects | None:
    with suppress(InputError):  # the caller's own reading says what is wrong
        return reading(location, lambda snapshot: Suspects.of(snapshot, known_faults))
    return None


def warn_of_suspects(location: Location) -> Suspects | None:
    if suspects := find_suspects(location):
        warnings.warn(f"{location}: {suspects_note(location, suspects)}", StudyWarning, 3)
    return suspects


def open_results(store: StorePlace, group: str | None = None) -> "xr.Dataset":
    """Return a store as an xarray Dataset.

    Values load when first used. If the store has grown by then, or is damaged, that raises.

    Args:
        store: A path or a URL.
        group: "analysis", "traces", "failures" or "computed", in place of the results.
    """
    from slsweep.engine.store.reading import open_store  # the others need no xarray

    results = open_store(locate(store), group)
    warn_of_suspects(locate(store))
    return results


def status(store: StorePlace) -> StoreStatus:
    """Return a store's progress. This is safe during a run.

    Args:
        store: A path or a URL.
    """
    found = reading(locate(store), status_of)
    if not (suspects := warn_of_suspects(locate(store))):
        return found
    listed = map(suspects.design.point, suspects.indices[:POINTS_LISTED])
    return replace(found, suspect=suspects.indices.size, suspects=tuple(listed))


def forget(store: StorePlace, where: Mapping[str, Any], *, drop: bool = False) -> int:
    """Make points pending again, and return how many of them were finished or failed.

    Args:
        store: A path or a URL.
        where: The points are those at which every key has its value, or one of its list. A key may
            end in a comparison, as in {"K>": 1, "K<=": 2, "seed!=": 0}.
        drop: Take those values of one dimension out of the store instead.
    """
    count = forgetting.forget(locate(store), where, drop)
    warn_of_suspects(locate(store))
    return count


def unlock(store: StorePlace) -> str | None:
    """Clear the lock of a run that died on another host, and return who held it.

    Args:
        store: A path or a URL.
    """
    location = locate(store)
    require_snapshot(location)
    with storage_faults(location, "clear the lock", InputError):
        holder = clear_lock(location)
    warn_of_suspects(location)
    return str(holder) if holder else None
