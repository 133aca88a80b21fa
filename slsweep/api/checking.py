"""Looking for damage and suspect points in a store, and computing some of its points again."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from slsweep.analysis.step_error import Accuracy, StepError, accuracy_of, corners_first
from slsweep.api.stores import warn_of_suspects
from slsweep.engine.design import describe_point
from slsweep.engine.schema import RESULTS
from slsweep.engine.store.attachments import key_of, lost_attachments
from slsweep.engine.store.inventory import Inventory, take_inventory
from slsweep.engine.store.location import StorePlace, locate
from slsweep.engine.store.merging import agree
from slsweep.engine.store.snapshot import Snapshot, reading
from slsweep.engine.store.suspects import Suspects
from slsweep.engine.store.writer import writing
from slsweep.errors import InputError
from slsweep.protocols import PROTOCOLS
from slsweep.report.step_errors import step_error_table
from slsweep.study.earlier import known_faults
from slsweep.study.load_and_build import StudySource, as_study
from slsweep.study.runnable_study import Origin
from slsweep.study.stored_point import StoredPoint
from slsweep.text_table import TextTable


@dataclass(frozen=True)
class StoreCheck:
    """The files that are lost or corrupt, how many points they took along, and how the
    `recomputed` points differ from the stored ones."""

    damaged: tuple[str, ...]
    lost: int
    repaired: bool
    recomputed: int
    differences: tuple[str, ...]
    # Points that the release which wrote them may have got wrong.
    suspect: int = 0
    # From `accuracy`: the points that were checked, each result's worst numerical error among them,
    # the results that fail, a step at which none does, and remarks.
    checked: int = 0
    errors: tuple[StepError, ...] = ()
    inaccurate: tuple[str, ...] = ()
    step: float | None = None
    notes: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        is_sound = self.repaired or not (self.damaged or self.suspect)
        is_checked = bool(self.checked or not self.notes)
        return is_sound and is_checked and not (self.differences or self.inaccurate)

    @property
    def tables(self) -> tuple[TextTable, ...]:
        return (step_error_table(self.errors),) if self.errors else ()


def check(
    store: StorePlace,
    *,
    recompute: int = 0,
    repair: bool = False,
    study: StudySource | None = None,
    accuracy: int = 0,
) -> StoreCheck:
    """Read every chunk of a store, and return what is lost, corrupt or suspect.

    Args:
        store: A path or a URL.
        recompute: How many points to compute again in this process, and compare.
        repair: Make the lost and the suspect points pending. Otherwise nothing is written.
        study: Where a user's own code comes from, if not the working folder. It must be the code
            that the store names.
        accuracy: How many points to compute with half the step and by another method, the corners
            of the design first.
    """
    for name, count in (("recompute", recompute), ("accuracy", accuracy)):
        if count < 0:
            raise InputError(f"{name} must be 0 or more, not {count}.")
    location = locate(store)
    found = reading(location, lambda snapshot: _examine(snapshot, recompute, accuracy, study))
    if not (repair and (found.damaged or found.suspect)):
        warn_of_suspects(location)
        return found
    with writing(location) as writer:
        writer.repair()
        writer.forget_suspects(known_faults)
        writer.finish()
    # Only the study itself can restore a network.
    return replace(found, repaired=not lost_attachments(location, writer.snapshot.attributes))


def _examine(
    snapshot: Snapshot, recompute: int, accuracy: int, source: StudySource | None
) -> StoreCheck:
    inventory, like = take_inventory(snapshot), as_study(source) if source is not None else None
    origin = replace(like.origin, code=like.code) if like else Origin("", "")
    judged = _accuracy(snapshot, inventory, accuracy, origin)
    done = np.flatnonzero(inventory.has[RESULTS])
    chosen = np.sort(np.random.default_rng(0).permutation(done)[:recompute]).tolist()
    differences = [said for at in chosen for said in _differences(snapshot, inventory, at, origin)]
    return StoreCheck(
        damaged=(
            *inventory.damaged,
            *map(key_of, lost_attachments(snapshot.location, snapshot.attributes)),
        ),
        lost=int(np.any(list(inventory.lost.values()), axis=0).sum()),
        repaired=False,
        recomputed=len(chosen),
        differences=tuple(differences),
        suspect=Suspects.of(snapshot, known_faults, inventory).indices.size,
        checked=judged.points,
        errors=judged.errors,
        inaccurate=tuple(error.result for error in judged.errors if error.excess > 1),
        step=judged.step,
        notes=judged.notes,
    )


def _accuracy(snapshot: Snapshot, inventory: Inventory, count: int, origin: Origin) -> Accuracy:
    if not count:
        return Accuracy(0, (), None, ())
    if (protocol := snapshot.attributes["study"]["protocol"]) not in PROTOCOLS:
        raise InputError(
            f"{snapshot.location}: --accuracy varies slsweep's solver, and {protocol} has none. "
            "Sweep your function's own step instead."
        )
    if not inventory.has[RESULTS].any():
        raise InputError(f"{snapshot.location}: has no finished point to check. Run the study.")
    chosen = islice(corners_first(snapshot.layout.design, inventory.has[RESULTS]), count)
    return accuracy_of(StoredPoint(snapshot, inventory, index, origin) for index in chosen)


def _differences(snapshot: Snapshot, inventory: Inventory, index: int, origin: Origin) -> list[str]:
    stored = StoredPoint(snapshot, inventory, index, origin)
    place, outcome, found = describe_point(stored.varied), stored.outcome(), []
    if isinstance(outcome, str):
        return [f"{place}: now fails: {outcome}"]
    for variable, value in outcome.items():
        held = snapshot.layout.schema.variables.get(variable.path)
        if variable.is_note or not held or not inventory.has[held.part][index]:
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
