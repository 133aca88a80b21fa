"""A study as it continues a store."""

import numpy as np

from slsweep.dynamics.models.stored import stored_model
from slsweep.engine.schema import RESULTS
from slsweep.engine.store.inventory import take_inventory
from slsweep.engine.store.location import Location
from slsweep.engine.store.snapshot import Snapshot, read_snapshot
from slsweep.errors import InputError, blaming
from slsweep.study.checks import check_study
from slsweep.study.simulated import SOLVER_KEYS, SimulatedStudy


def continuing(study: SimulatedStudy, location: Location) -> tuple[SimulatedStudy, float | None]:
    """The study with the store's solver where it leaves that open, and the traces' interval."""
    if (stored := read_snapshot(location)) is None:
        return study, None
    _require_same_cycle(study, stored)
    return _with_stored_solver(study, stored), stored.manifest.schema.trace_interval


def _require_same_cycle(study: SimulatedStudy, stored: Snapshot) -> None:
    """No hash covers a data file that a user's model reads, nor its imports in format 1."""
    model, attributes = study.point({}).model, stored.attributes
    if not model.source or model.source.digests("model")["model_digest"] != attributes.get(
        "model_digest"
    ):
        return  # the comparison of the hashes says more
    earlier = stored_model(model.name, attributes["model_reductions"])
    if earlier.parameters.keys() != model.parameters.keys():
        return
    try:
        cycles = [each.oscillator(earlier.parameters) for each in (earlier, model)]
        one, other = ([e.constants[0], *np.ravel(e.on_cycle(np.arange(6.0)))] for e in cycles)
        if np.allclose(one, other, rtol=0, atol=1e-7 * np.abs(one).max()):
            return
    except InputError:
        pass
    raise InputError(
        f"{stored.location}: holds different physics than {study.origin}: the model's source is "
        "the same, but a file that it imports or reads has changed its cycle. Use another store."
    )


def _with_stored_solver(study: SimulatedStudy, stored: Snapshot) -> SimulatedStudy:
    ours, theirs = study.to_dict(), stored.attributes["study"]
    differing = {key for key in SOLVER_KEYS if ours["solver"].get(key) != theirs["solver"].get(key)}
    same_model = ours["parameters"]["model"] == theirs["parameters"].get("model")
    if not differing or not same_model or not differing <= set(study.open_solver):
        return study
    with stored.explaining():
        if not take_inventory(stored, values=False).has[RESULTS].any():
            return study
    study = study.with_solver(theirs["solver"])
    with blaming(f"{study.origin}, with the solver of {stored.location}"):
        check_study(study)
    return study
