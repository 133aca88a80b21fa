"""How far a store has got."""

from dataclasses import dataclass

import numpy as np

from slsweep.engine.design import Design, describe_point
from slsweep.engine.layout import REASON
from slsweep.engine.schema import Status
from slsweep.engine.stopping import SEED, Need, Until
from slsweep.engine.store.inventory import Inventory, take_inventory
from slsweep.engine.store.lock import read_holder
from slsweep.engine.store.seeds import values_for
from slsweep.engine.store.snapshot import Snapshot

POINTS_LISTED = 1000


@dataclass(frozen=True)
class Failure:
    point: dict[str, float]
    reason: str

    def __str__(self) -> str:
        return f"{describe_point(self.point)}: {self.reason}"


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
    # Files that are lost or corrupt, traces apart. Their points count as pending.
    damaged: tuple[str, ...] = ()
    # Seeds that a stopping rule did not need, which `total` leaves out; and the first 1,000 points
    # that have all their seeds and still miss its target.
    unneeded: int = 0
    unconverged: tuple[dict[str, float], ...] = ()
    # How many points the release that wrote them may have got wrong, and the first 1,000 of them.
    suspect: int = 0
    suspects: tuple[dict[str, float], ...] = ()


def status_of(snapshot: Snapshot) -> StoreStatus:
    design, inventory = snapshot.layout.design, take_inventory(snapshot, traces=False)
    codes = np.where(inventory.incomplete, Status.FAILED, inventory.status)
    failed = np.flatnonzero(codes == Status.FAILED)[:POINTS_LISTED]
    reasons, holder = snapshot.points(REASON).read(failed), read_holder(snapshot.location)
    counts = np.bincount(codes, minlength=len(Status)).tolist()
    return StoreStatus(
        name=snapshot.attributes["study"]["name"],
        sizes=design.sizes,
        total=design.size - counts[Status.UNNEEDED],
        done=counts[Status.DONE],
        failed=counts[Status.FAILED],
        pending=counts[Status.PENDING],
        failures=tuple(map(Failure, map(design.point, failed), reasons)),
        writer=str(holder) if holder else None,
        analysed=snapshot.has_analysis,
        damaged=tuple(inventory.damaged),
        unneeded=counts[Status.UNNEEDED],
        unconverged=() if inventory.damaged else _unconverged(snapshot, inventory),
    )


def _unconverged(snapshot: Snapshot, inventory: Inventory) -> tuple[dict[str, float], ...]:
    layout, until = snapshot.layout, Until.of(snapshot.attributes["study"])
    if not until or until.variable not in layout.schema.variables:
        return ()
    has = inventory.has[layout.schema.variables[until.variable].part]
    values = values_for(until, snapshot, np.arange(has.size), has)
    finished = np.isin(inventory.status, (Status.DONE, Status.FAILED))
    return unmet_points(layout.design, until.need(layout.design, finished, values))


def unmet_points(design: Design, need: Need) -> tuple[dict[str, float], ...]:
    points = map(design.point, np.flatnonzero(need.unmet)[:POINTS_LISTED])
    return tuple({key: each for key, each in point.items() if key != SEED} for point in points)
