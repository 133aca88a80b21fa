"""Stored points that an earlier release may have got wrong."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from slsweep.arrays import Integers
from slsweep.engine.design import Design, describe_point
from slsweep.engine.schema import Status
from slsweep.engine.store.inventory import Inventory, take_inventory
from slsweep.engine.store.snapshot import Snapshot
from slsweep.engine.work import Faults

_POINTS_NAMED = 4


@dataclass(frozen=True, eq=False)
class Suspects:
    """Finished and failed points."""

    design: Design
    by_cause: Mapping[str, Integers]

    @classmethod
    def of(
        cls, snapshot: Snapshot, faults: Faults, inventory: Inventory | None = None
    ) -> "Suspects":
        design, by_cause = snapshot.layout.design, {}
        for cause, where in faults(snapshot).items():
            inventory = inventory or take_inventory(snapshot, values=False)
            is_held = np.isin(inventory.status, (Status.DONE, Status.FAILED))
            if (indices := np.flatnonzero(where & is_held)).size:
                by_cause[cause] = indices
        return cls(design, by_cause)

    def __bool__(self) -> bool:
        return bool(self.by_cause)

    @property
    def indices(self) -> Integers:
        return np.unique(np.concatenate([np.empty(0, np.int64), *self.by_cause.values()]))

    def __str__(self) -> str:
        count, lines = self.indices.size, []
        for cause, indices in self.by_cause.items():
            named = [describe_point(self.design.point(at)) for at in indices[:_POINTS_NAMED]]
            more = [f"and {indices.size - len(named):,} more"] * (indices.size > len(named))
            lines.append(f"\n  {cause}: {'; '.join(named + more)}")
        subject = "1 point is" if count == 1 else f"{count:,} points are"
        return f"{subject} suspect. The release that wrote it could be wrong{''.join(lines)}\n"
