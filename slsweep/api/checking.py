"""Looking for damage in a store, and computing some of its points again."""

from dataclasses import dataclass

import numpy as np

from slsweep.engine.design import describe_point
from slsweep.engine.execution.batch import outcomes_of
from slsweep.engine.schema import RESULTS
from slsweep.engine.selection import joined
from slsweep.engine.store.inventory import Inventory, take_inventory
from slsweep.engine.store.location import StorePlace, locate
from slsweep.engine.store.merging import agree, study_of_whole
from slsweep.engine.store.snapshot import Snapshot, reading
from slsweep.engine.store.writer import writing
from slsweep.errors import InputError, blaming
from slsweep.study.loading import StudySource, as_study, rebuild_study
from slsweep.study.parameters import implied_by


@dataclass(frozen=True)
class StoreCheck:
    """The files that are lost or corrupt, how many points they took along, and how the
    `recomputed` points differ from the stored ones."""

    damaged: tuple[str, ...]
    lost: int
    repaired: bool
    recomputed: int
    differences: tuple[str, ...]

    @property
    def ok(self) -> bool:
        return not self.differences and (self.repaired or not self.damaged)


def check(
    store: StorePlace, *, recompute: int = 0, repair: bool = False, study: StudySource | None = None
) -> StoreCheck:
    """Read every chunk of a store, and compute `recompute` of its points again in this process.

    `repair` makes the lost points pending; otherwise nothing is written. A user's own code comes
    from `study`, or else from the working folder, and must be the code that the store names.
    """
    if recompute < 0:
        raise InputError(f"recompute must be 0 or more, not {recompute}.")
    location = locate(store)

    def examine(snapshot: Snapshot) -> tuple[Inventory, int, list[str]]:
        inventory = take_inventory(snapshot)
        done = np.flatnonzero(inventory.has[RESULTS])
        chosen = np.sort(np.random.default_rng(0).permutation(done)[:recompute]).tolist()
        return inventory, len(chosen), _differences(snapshot, inventory, chosen, study)

    inventory, recomputed, differences = reading(location, examine)
    if repaired := bool(repair and inventory.damaged):
        with writing(location) as writer:
            writer.repair()
            writer.finish()
    lost = int(np.any(list(inventory.lost.values()), axis=0).sum())
    return StoreCheck(tuple(inventory.damaged), lost, repaired, recomputed, tuple(differences))


def _differences(
    snapshot: Snapshot, inventory: Inventory, chosen: list[int], source: StudySource | None
) -> list[str]:
    if not chosen:
        return []
    snapshot = snapshot.assuming(implied_by(snapshot.attributes["study"]))
    design, schema = snapshot.layout.design, snapshot.layout.schema
    stored = study_of_whole(snapshot.attributes["study"], design)
    with blaming(snapshot.location):
        study = rebuild_study(stored, schema.parts, None if source is None else as_study(source))
    work = study.work(schema.trace_interval)
    joined(snapshot, inventory, work)  # refuses other code
    found = []
    for index in chosen:
        place = describe_point(design.point(index))
        (outcome,) = outcomes_of(work.experiment, [{**design.fixed, **design.point(index)}], 1)
        if isinstance(outcome, str):
            found.append(f"{place}: now fails: {outcome}")
            continue
        for variable, value in outcome.items():
            held = schema.variables.get(variable.path)
            if not held or not inventory.has[held.part][index]:
                continue
            array = snapshot.points(variable.path)
            old, new = array.read(np.array([index])), array.padded(np.array([value], float))
            if not agree(old, new).all():
                at = np.argmin(agree(old.ravel(), new.ravel()))
                found.append(
                    f"{place}: {variable.path} is {old.flat[at]:.8g}, "
                    f"and comes out as {new.flat[at]:.8g}"
                )
    return found
