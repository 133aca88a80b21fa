"""Looking for damage in a store, and computing some of its points again."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from slsweep.engine.design import describe_point
from slsweep.engine.execution.batch import outcomes_of
from slsweep.engine.schema import RESULTS, TRACES
from slsweep.engine.selection import joined
from slsweep.engine.store.inventory import Inventory, take_inventory
from slsweep.engine.store.location import StorePlace, locate
from slsweep.engine.store.merging import agree
from slsweep.engine.store.snapshot import Snapshot, reading
from slsweep.engine.store.writer import writing
from slsweep.errors import InputError
from slsweep.protocols import PROTOCOLS
from slsweep.protocols.observables import OBSERVABLES
from slsweep.protocols.parameters import SOLVER_KEYS
from slsweep.study.building import study_from
from slsweep.study.checked import Origin
from slsweep.study.loading import StudySource, as_study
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
    """Read every chunk of a store, and report what is lost or corrupt.

    Args:
        store: A path or a URL.
        recompute: How many points to compute again in this process, and compare.
        repair: Make the lost points pending. Otherwise nothing is written.
        study: Where a user's own code comes from, if not the working folder. It must be the code
            that the store names.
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
    design, schema, found = snapshot.layout.design, snapshot.layout.schema, []
    like = as_study(source) if source is not None else None
    origin = replace(like.origin, code=like.code) if like else Origin("", "")
    for index in chosen:
        place, content = describe_point(design.point(index)), _study_at(snapshot, index)
        study = study_from(content, replace(origin, label=f"{snapshot.location}: its study"))
        work = study.work(schema.trace_interval)
        fixed = joined(snapshot, inventory, work).layout.design.fixed  # it refuses other code
        (outcome,) = outcomes_of(work.experiment, [{**fixed, **design.point(index)}], 1)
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


def _study_at(snapshot: Snapshot, index: int) -> dict[str, Any]:
    """The store's study, cut down to one point's run, with the results that the store has."""
    design, attributes = snapshot.layout.design, snapshot.attributes
    covered, study = attributes.get("covered", ()), attributes["study"]
    sweep = {key: [value] for key, value in design.point(index).items()}
    sweep |= {key: design.columns[key].tolist() for key in covered if key in sweep}
    content = {"name": study["name"], "protocol": study["protocol"], "sweep": sweep}
    parameters = implied_by(study) | study["parameters"]
    content["parameters"] = {key: each for key, each in parameters.items() if key not in sweep}
    if study["protocol"] not in PROTOCOLS:
        return content
    # Of the rest, the point's own choices may use only some.
    for key in sweep.keys() - {*covered, *SOLVER_KEYS, "model"}:
        (content["parameters"][key],) = sweep.pop(key)
    parts = snapshot.layout.schema.parts
    observables = [
        *(name for name in OBSERVABLES if name in parts),
        *study["output"].get("observables", ()),
    ]
    return content | {
        "solver": {key: each for key, each in study["solver"].items() if key not in sweep},
        "output": {"traces": TRACES in parts, "observables": observables},
    }
