"""A study as it continues a store."""

from dataclasses import replace

import numpy as np

from slsweep.dynamics.models.base import Model
from slsweep.dynamics.models.stored import stored_model
from slsweep.dynamics.networks.assembling import SMALLER_NETWORK
from slsweep.engine.design import SAMPLE, Columns, Design
from slsweep.engine.schema import RESULTS, Schema
from slsweep.engine.store.inventory import take_inventory
from slsweep.engine.store.location import Location
from slsweep.engine.store.provenance import ATTACHMENTS, CORRECTION, fixed_values
from slsweep.engine.store.snapshot import Snapshot, read_snapshot
from slsweep.engine.work import Work
from slsweep.errors import InputError, blaming
from slsweep.faults import memory_faults
from slsweep.protocols import PROTOCOLS
from slsweep.protocols.parameters import INPUT_KEYS, PARAMETERS
from slsweep.protocols.resolver import for_model
from slsweep.study.comparable_settings import has_mean_field_points, one_or_table, reconcile
from slsweep.study.input_sources import InputSource, given_objects
from slsweep.study.model_attributes import models_of, reductions_of, role_of
from slsweep.study.network_gatherer import NetworkGatherer
from slsweep.study.own_names import Names, names_in, require_same_meanings
from slsweep.study.parameter_checks import check_study
from slsweep.study.runnable_study import RunnableStudy
from slsweep.study.search_section import samples_in
from slsweep.study.simulated_study import SimulatedStudy
from slsweep.study.stored_sources import stored_source


def work_for(study: RunnableStudy, location: Location, accept_edit: bool = False) -> Work:
    """Return the study's work, with the store's grids, and its solver where the study has none."""
    if (stored := read_snapshot(location)) is None:
        return _growing_work(study, None)
    if isinstance(study, SimulatedStudy) and stored.attributes["study"]["protocol"] in PROTOCOLS:
        with stored.explaining():
            holds_results = take_inventory(stored, values=False).has[RESULTS].any()
        if holds_results:
            study = _with_names_of_store(study, stored)
            for model in study.models:
                _require_same_cycle(model, stored, study.origin.label, accept_edit)
            study = _with_stored_names(_with_stored_solver(study, stored), stored)
    if study.sample:
        design = study.design({"study": study.to_dict()})
        study = _with_samples(study, samples_in(stored, study.sample, study.search, design))
    return replace(_growing_work(study, stored.manifest.schema), accepts_edits=accept_edit)


def _growing_work(study: RunnableStudy, stored: Schema | None) -> Work:
    def regrow(design: Design, schema: Schema) -> Work:
        return _growing_work(_with_samples(study, design.dimensions[SAMPLE]), schema)

    return replace(study.work(stored), regrow=regrow)


def _with_samples(study: RunnableStudy, columns: Columns) -> RunnableStudy:
    """Return the study with these samples, and the networks that its functions make from them."""
    study = study.with_samples(columns)
    if not (isinstance(study, SimulatedStudy) and study.network_arguments & columns.keys()):
        return study
    design = Design(study.dimensions, {**study.choices, **study.fixed})
    origin = replace(study.origin, source=study.sources.get)
    gatherer = NetworkGatherer(origin, study.models, study.choices.get("edges", "auto"))
    gatherer.places = {key: study.key(key) for key in INPUT_KEYS}
    gatherer.functions = dict(study.network_functions)
    gatherer.sources = {name: study.sources[name] for name in study.given_inputs}
    with blaming(origin.label), memory_faults("the study", SMALLER_NETWORK):
        gatherer.complete(design, stated={*design.fixed, *design.columns})
        study = study.with_sources(gatherer.sources)
        check_study(replace(study, search=None))
    return study


def _with_names_of_store(study: SimulatedStudy, stored: Snapshot) -> SimulatedStudy:
    """Return the study without those of slsweep's parameters whose names are a user's there."""
    setup, theirs = study.simulation.setup, names_in(stored)
    ours = Names(study.origin.label, setup.yielded, study.grid, setup.solver)
    require_same_meanings([ours, theirs])
    return study.with_setup(yielded_in_store=theirs.yielded)


def _require_same_cycle(model: Model, stored: Snapshot, origin: str, accept_edit: bool) -> None:
    """Raise InputError if a user's model no longer has the limit cycle that the store records.

    No hash covers a data file that the model reads, nor its imports in format 1.
    """
    if not model.source or not (reductions := reductions_of(stored.attributes, model.name)):
        return
    digests = [stored.attributes.get(f"{role}_digest") for role in ("model", role_of(model.name))]
    earlier = stored_model(model.name, reductions)
    same_text = model.source.digests("model", whole_file=True)["model_digest"] in digests
    if not (same_text or accept_edit) or earlier.parameters.keys() != model.parameters.keys():
        return  # the comparison of the hashes says more
    try:
        before, now = (
            [oscillator.constants[0], *np.ravel(oscillator.on_cycle(np.arange(6.0)))]
            for oscillator in [
                version.oscillator(earlier.parameters) for version in (earlier, model)
            ]
        )
        if np.allclose(before, now, rtol=0, atol=1e-7 * np.abs(before).max()):
            return
    except InputError:
        pass
    cause = "source is the same, but a file that it imports or reads" if same_text else "edit"
    raise InputError(
        f"{stored.location}: holds different physics than {origin}: the model's {cause} has "
        "changed its cycle. Use another store."
    )


def _with_stored_names(study: SimulatedStudy, stored: Snapshot) -> SimulatedStudy:
    """Return the study with each moved or renamed file under the store's name for its content."""
    theirs = stored.attributes.get(ATTACHMENTS, {})
    known = {
        (name.partition(" ")[0], listed["digest"]): name
        for name, listed in theirs.items()
        if name not in study.sources and "function" not in listed
    }
    for name in [name for name in study.given_inputs if name not in theirs]:
        (key, _, written), source = name.partition(" "), study.sources[name]
        digest = source.packed.digest
        if (key, digest) not in known and written in given_objects:
            digest = _misread_as(source, [own for k, own in known if k == key], stored) or digest
        if other := known.pop((key, digest), None):
            study = study.with_input_renamed(key, written, other.partition(" ")[2])
    return study


def _misread_as(source: InputSource, digests: list[str], stored: Snapshot) -> str | None:
    """Return which of these digests an earlier release may have given this network, by its links.

    A Python object is named by its digest, so a corrected one would pass for another network.
    """
    if not source.correction or source.packed.get("indices") is None:
        return None
    for name, entry in stored.attributes.get(ATTACHMENTS, {}).items():
        is_object = name.endswith(f"-{entry['digest'][:10]}")
        if is_object and entry["digest"] in digests and CORRECTION not in entry:
            earlier = stored_source(stored, name)
            if earlier and earlier.packed.has_links_of(source.packed):
                return str(entry["digest"])
    return None


def _with_stored_solver(study: SimulatedStudy, stored: Snapshot) -> SimulatedStudy:
    """Return the study with the store's values for the keys of [solver] that it leaves open."""
    design, ours = stored.layout.design, study.simulation.setup.solver
    (attributes,) = reconcile([(stored.attributes, design)])
    theirs, stored_models = attributes["study"]["solver"], set(design.values_of("model"))
    solver, design = dict(ours), design.with_fixed(fixed_values(attributes))
    has_chosen = has_mean_field_points(design, models_of(attributes, design))
    for key in study.open_solver:
        if key in design.columns.keys() - study.simulation.setup.yielded and key not in theirs:
            if ours.get(key, PARAMETERS[key].default) not in design.columns[key].tolist():
                solver[key] = design.columns[key].item(0)
        elif key == "method":
            methods = {}
            for model in study.models:
                settings = theirs if has_chosen and model.name in stored_models else ours
                methods[model.name] = for_model(settings[key], model.name)
            solver[key] = one_or_table(methods)
        elif key in theirs:
            solver[key] = theirs[key]
    stated = [key for key in ours if key not in (*study.open_solver, *design.columns)]
    if solver == ours or any(ours[key] != theirs.get(key) for key in stated):
        return study
    study = study.with_setup(solver=solver)
    with blaming(f"{study.origin.label}, with the solver of {stored.location}"):
        check_study(study)
    return study
