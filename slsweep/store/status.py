"""How far a store has got."""

from dataclasses import dataclass

import numpy as np

from slsweep.errors import InputError
from slsweep.store.faults import storage_faults
from slsweep.store.layout import REASON, STATUS, Status
from slsweep.store.location import StorePlace, locate
from slsweep.store.lock import LOCK_KEY, read_holder, refuse_if_held
from slsweep.store.snapshot import require_snapshot

_FAILURES_LISTED = 1000


@dataclass(frozen=True)
class Failure:
    point: dict[str, float]
    reason: str


@dataclass(frozen=True)
class StoreStatus:
    """Counts of points, the first 1,000 failures, and who is writing, if anyone."""

    name: str
    sizes: dict[str, int]
    total: int
    done: int
    failed: int
    pending: int
    failures: tuple[Failure, ...]
    writer: str | None
    analysed: bool


def status(store: StorePlace) -> StoreStatus:
    """Read a store's progress. This is safe during a run."""
    location = locate(store)
    snapshot = require_snapshot(location)
    with storage_faults(location, "read the store", InputError):
        layout, codes = snapshot.layout, snapshot.flat(STATUS)
        failed = np.flatnonzero(codes == Status.FAILED)[:_FAILURES_LISTED]
        reasons, holder = snapshot.points(REASON).read(failed), read_holder(location)
    values, counts = layout.values_at(failed), np.bincount(codes, minlength=len(Status)).tolist()
    return StoreStatus(
        name=snapshot.attributes["study"]["name"],
        sizes=dict(zip(layout.axes, layout.shape, strict=True)),
        total=layout.size,
        done=counts[Status.DONE],
        failed=counts[Status.FAILED],
        pending=counts[Status.PENDING],
        failures=tuple(
            Failure({name: column[i].item() for name, column in values.items()}, str(reason))
            for i, reason in enumerate(reasons)
        ),
        writer=str(holder) if holder else None,
        analysed=snapshot.has_analysis,
    )


def unlock(store: StorePlace) -> str | None:
    """Clear the lock of a run that died on another host. Returns who held it."""
    location = locate(store)
    require_snapshot(location)
    with storage_faults(location, "clear the lock", InputError):
        holder = read_holder(location)
        if holder and holder.is_here:
            refuse_if_held(location)
        if location.read(LOCK_KEY) is not None:
            location.remove([LOCK_KEY])
    return str(holder) if holder else None
