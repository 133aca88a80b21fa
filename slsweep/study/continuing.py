"""A study as it continues a store."""

from dataclasses import replace

import numpy as np

from slsweep.dynamics.models.base import Model
from slsweep.dynamics.models.stored import stored_model
from slsweep.engine.schema import RESULTS
from slsweep.engine.store.inventory import take_inventory
from slsweep.engine.store.location import Location
from slsweep.engine.store.snapshot import Snapshot, read_snapshot
from slsweep.engine.work import Work
from slsweep.errors import InputError, blaming
from slsweep.protocols import PROTOCOLS
from slsweep.protocols.parameters import for_model
from slsweep.study.checked import CheckedStudy
from slsweep.study.checks import check_study
from slsweep.study.reconciling import one_or_table, reconcile, reductions_of, role_of
from slsweep.study.simulated import SimulatedStudy


def work_for(study: CheckedStudy, location: Location, accept_edit: bool = False) -> Work:
    """With the store's solver where the study leaves that open, and the store's grids."""
    if (stored := read_snapshot(location)) is None:
        return study.work()
    if isinstance(study, SimulatedStudy) and stored.attributes["study"]["protocol"] in PROTOCOLS:
        with stored.explaining():
            holds_results = take_inventory(stored, values=False).has[RESULTS].any()
        if holds_results:
            for model in study.models:
                _require_same_cycle(model, stored, study.origin.label, accept_edit)
            study = _with_stored_solver(study, stored)
    return replace(study.work(stored.manifest.schema), accepts_edits=accept_edit)


def _require_same_cycle(model: Model, stored: Snapshot, origin: str, accept_edit: bool) -> None:
    """No hash covers a data file that a user's model reads, nor its imports in format 1."""
    if not model.source or not (reductions := reductions_of(stored.attributes, model.name)):
        return
    digests = [stored.attributes.get(f"{role}_digest") for role in ("model", role_of(model.name))]
    earlier = stored_model(model.name, reductions)
    same_text = model.source.digests("model", whole_file=True)["model_digest"] in digests
    if not (same_text or accept_edit) or earlier.parameters.keys() != model.parameters.keys():
        return  # the comparison of the hashes says more
    try:
        cycles = [each.oscillator(earlier.parameters) for each in (earlier, model)]
        one, other = ([e.constants[0], *np.ravel(e.on_cycle(np.arange(6.0)))] for e in cycles)
        if np.allclose(one, other, rtol=0, atol=1e-7 * np.abs(one).max()):
            return
    except InputError:
        pass
    cause = "source is the same, but a file that it imports or reads" if same_text else "edit"
    raise InputError(
        f"{stored.location}: holds different physics than {origin}: the model's {cause} has "
        "changed its cycle. Use another store."
    )


def _with_stored_solver(study: SimulatedStudy, stored: Snapshot) -> SimulatedStudy:
    design, ours = stored.layout.design, study.simulation.setup.solver
    (attributes,) = reconcile([(stored.attributes, design)])
    theirs, stored_models = attributes["study"]["solver"], set(design.values_of("model"))
    solver = dict(ours)
    for key in study.open_solver:
        if key in design.columns and key not in theirs:
            if key not in ours or ours[key] not in design.columns[key].tolist():
                solver[key] = design.columns[key].item(0)
        elif key == "method":
            sources = {e.name: theirs if e.name in stored_models else ours for e in study.models}
            solver[key] = one_or_table(
                {name: for_model(e[key], name) for name, e in sources.items()}
            )
        elif key in theirs:
            solver[key] = theirs[key]
    stated = [key for key in ours if key not in (*study.open_solver, *design.columns)]
    if solver == ours or any(ours[key] != theirs.get(key) for key in stated):
        return study
    study = study.with_solver(solver)
    with blaming(f"{study.origin.label}, with the solver of {stored.location}"):
        check_study(study)
    return study
