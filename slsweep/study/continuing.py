"""A study as it continues a store."""

from slsweep.engine.schema import RESULTS
from slsweep.engine.store.inventory import take_inventory
from slsweep.engine.store.location import Location
from slsweep.engine.store.snapshot import Snapshot, read_snapshot
from slsweep.errors import blaming
from slsweep.study.checks import check_study
from slsweep.study.simulated import SOLVER_KEYS, SimulatedStudy


def continuing(study: SimulatedStudy, location: Location) -> tuple[SimulatedStudy, float | None]:
    """The study with the store's solver where it leaves that open, and the traces' interval."""
    if (stored := read_snapshot(location)) is None:
        return study, None
    return _with_stored_solver(study, stored), stored.manifest.schema.trace_interval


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
