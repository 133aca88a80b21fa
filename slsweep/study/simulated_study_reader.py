"""Reading a simulated study: its choices first, since they decide which parameters it has."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from slsweep.dynamics.equations.definition import Definition
from slsweep.dynamics.models import MODELS, find_model
from slsweep.dynamics.models.base import WRITTEN, Model
from slsweep.dynamics.solvers.methods import GENERAL, mean_field_methods
from slsweep.dynamics.solvers.system import DEFAULT_TOLERANCE
from slsweep.engine.design import Design
from slsweep.engine.store.rule_values import require_result
from slsweep.errors import InputError, blaming, suggest
from slsweep.files.toml import check_choice
from slsweep.protocols import PROTOCOLS
from slsweep.protocols.base import Protocol
from slsweep.protocols.observables import OBSERVABLES
from slsweep.protocols.observables.base import conditions_of
from slsweep.protocols.observables.users import UsersObservable
from slsweep.protocols.parameter import Group, Parameter
from slsweep.protocols.parameters import CHOICES, NOISE_VERSION, PARAMETERS, SOLVER_KEYS, TOLERANCE
from slsweep.protocols.point import Setup
from slsweep.protocols.resolver import for_model, yielded_to
from slsweep.protocols.simulation import Simulation
from slsweep.protocols.written.point import for_equations
from slsweep.protocols.written.results import names_taken
from slsweep.protocols.written.simulation import WrittenSimulation
from slsweep.study.comparable_settings import has_mean_field_points, one_or_table
from slsweep.study.dimensions import written_keys
from slsweep.study.document import Document
from slsweep.study.frequency_table import load_table
from slsweep.study.function_study import is_declared_whole
from slsweep.study.model_checks import default_speed_warnings
from slsweep.study.model_text import with_equations
from slsweep.study.network_gatherer import NetworkGatherer
from slsweep.study.oscillator_defaults import scaled_defaults
from slsweep.study.parameter_checks import check_study
from slsweep.study.parameters import parameters_of
from slsweep.study.runnable_study import Origin, common_fields
from slsweep.study.scanning import scanned, scanner_of, with_recordings
from slsweep.study.simulated_study import SimulatedStudy
from slsweep.study.values import Choice, FunctionArgument, Kind, column_of, parse_axis
from slsweep.study.written_study import WrittenStudy

_VARYING = ("sweep", "cases", "sample")


def simulated_study(document: Document, origin: Origin) -> SimulatedStudy:
    """Return the study of a built-in protocol, checked and with its defaults filled in."""
    document, text = with_equations(document, origin)
    protocol, found = PROTOCOLS[document.protocol], dict[str, Model]()
    # With a probe, a model of equations is an oscillator like a planar one.
    is_oscillator = bool(protocol.frequency)
    definition = text.reading.definition if text and not is_oscillator else None
    if definition:
        protocol = for_equations(protocol, document.ramp)
    elif document.ramp != "K":
        raise InputError(
            "ramp: only a ramp of a model of equations can climb another parameter. Remove it."
        )
    kinds = _choice_kinds(origin, found, is_oscillator)
    sections = written_keys(document)
    chosen = {"model": _values_of("model", kinds["model"], document, sections)}
    models = list(found.values())
    yielded = yielded_to(models)
    edges = CHOICES["edges"].default
    if "edges" not in yielded:
        edges = _edges(kinds["edges"], document, sections)
    scanner, has_fcd = scanner_of(document.output), "fcd" in document.output.observables
    through_scanner = partial(scanned, scanner=scanner, needs_series=has_fcd)
    gatherer = NetworkGatherer(origin, models, edges, through_scanner)
    document = gatherer.with_names(document)
    for key in CHOICES:
        if key not in chosen and key not in yielded:
            chosen[key] = _values_of(key, kinds[key], document, sections)

    # The numeric parameters: those that the choices offer, and those of the user's functions.
    with blaming(f"{sections.get('model', 'parameters')}.model"):
        offered = [
            (model, parameters_of(protocol, model, distribution, yielded))
            for model in models
            for distribution in chosen["distribution"]
        ]
    numeric = {key: parameter for _, parameters in offered for key, parameter in parameters.items()}
    given_solver = {
        key for key in document.solver.model_fields_set if getattr(document.solver, key)
    }
    taken = gatherer.function_parameters()
    own = {
        key: FunctionArgument(key, is_declared_whole(key, taken[key]))
        for key in taken.keys() - numeric.keys() - (kinds.keys() - {TOLERANCE})
    }
    written_keys(document, given_solver - {*numeric, *own})  # refuses a key in two sections
    chosen_labels = chosen | {"model": [model.label for model in models]}
    remarks = _check_keys(sections, protocol, chosen_labels, [*numeric, *own])

    # The points: their dimensions, their fixed values, and the networks that they need.
    fields = common_fields(document, kinds | numeric | own, origin)
    varied = Design(fields["dimensions"], {}).columns
    with blaming("parameters.table"):
        tabulated = "table" in chosen["distribution"]
        table = load_table(document.parameters.get("table"), origin.folder) if tabulated else None
    fixed = {key: _fixed(key, document, offered) for key in numeric if key not in varied}
    fixed |= gatherer.function_values(taken, own, document, sections, protocol)
    fixed = {key: value for key, value in fixed.items() if value is not None}
    if text and is_oscillator:
        stated = {key for key in sections if key in varied or document.parameters[key] is not None}
        scaled, said = scaled_defaults(models[0], fixed, varied, stated)
        fixed, remarks = fixed | scaled, remarks + said
    choices = {key: values[0] for key, values in chosen.items() if key not in varied}
    inputs, size, lengths = gatherer.complete(
        Design(fields["dimensions"], choices | fixed), sections
    )
    fixed = {key: value for key, value in (fixed | {"N": size}).items() if value is not None}
    choices |= {"lengths": lengths} if "lengths" in choices.keys() - sections else {}
    design = Design(fields["dimensions"], choices | fixed)

    # How they are simulated, and what is measured.
    varied_solver = varied.keys() - {*numeric, *own}
    solver = _solver(document, models, varied_solver)
    if "method" in solver and not has_mean_field_points(design, models):
        if document.solver.method not in (None, GENERAL.name):
            remarks.append(
                f'solver.method: every point needs the method "{GENERAL.name}", and takes that.'
            )
        solver["method"] = GENERAL.name
    covered = {
        key: tuple(varied[key].tolist() if key in varied else [fixed[key]])
        for key in protocol.covered
    }
    recordings = {
        name: source.packed
        for name, source in gatherer.sources.items()
        if name.startswith("recording ")
    }
    setup = Setup(
        table,
        {model.name: model.source for model in models if model.source},
        solver,
        covered,
        inputs,
        text=models[0].name if text else None,
        is_oscillator=is_oscillator,
        exponents=_exponents(document),
        scanner=with_recordings(scanner, recordings, has_fcd),
    )
    of_solver = [key for key in SOLVER_KEYS if key != TOLERANCE]
    built_in, users = _observables(
        document,
        protocol,
        origin,
        [*numeric, *own, *CHOICES, *of_solver],
        definition,
        bool(setup.scanner),
    )
    if recordings:
        built_in = tuple(dict.fromkeys([*built_in, "connectivity"]))
    remarks += gatherer.warnings
    remarks += [
        f"output.observables: {said}" for observable in users for said in observable.warnings
    ]
    open_solver = {*SOLVER_KEYS, NOISE_VERSION} - given_solver - varied_solver
    fields |= {"fixed": fixed, "choices": choices}
    fields |= {"sources": gatherer.sources, "network_functions": gatherer.functions}
    study: SimulatedStudy
    if text:
        remarks += [f"parameters.model: {warning}" for warning in text.reading.warnings]
        fields |= {"as_written": text.as_written}
    if definition:
        of_results = names_taken(definition, varied)
        written = WrittenSimulation(protocol, setup, built_in, users, taken=of_results)
        unset = tuple(open_solver - {"method"})
        study = WrittenStudy(**fields, simulation=written, open_solver=unset)
    else:
        simulation = Simulation(protocol, setup, built_in, users)
        study = SimulatedStudy(**fields, simulation=simulation, open_solver=tuple(open_solver))
    warnings = (*study.warnings, *remarks, *check_study(study))
    if "mu" in fixed and document.parameters.get("mu") is None:
        warnings += (*default_speed_warnings(study),)
    study = _with_results(study)
    if isinstance(study, WrittenStudy):
        warnings += study.renamed_results
    _check_results(study)
    return replace(study, warnings=warnings)


def _choice_kinds(origin: Origin, found: dict[str, Model], is_oscillator: bool) -> dict[str, Kind]:
    """Return how each choice and key of [solver] is read. Reading a model adds it to `found`."""

    def model_named(written: Any) -> str:
        if callable(written):
            raise InputError(
                "takes a name. Put the field in a file, and name it as 'module:function'."
            )
        model = find_model(str(written), origin.folder, is_oscillator)
        return found.setdefault(model.name, model).name

    def kind_of(row: Parameter) -> Kind:
        if not row.is_text:
            return row
        value = partial(check_choice, choices=row.choices) if row.choices else str
        return Choice(row.description, value)

    kinds = {key: kind_of(PARAMETERS[key]) for key in (*CHOICES, *SOLVER_KEYS)}
    return kinds | {"model": Choice(PARAMETERS["model"].description, model_named)}


def _with_results(study: SimulatedStudy) -> SimulatedStudy:
    """Return the study with every result that the physics of any of its points calls for."""
    corners, protocol = list(study.corners()), study.simulation.protocol
    present = dict.fromkeys(point.physics for point in corners)
    conditions = frozenset(name for point in corners for name in conditions_of(point))
    results = dict.fromkeys(
        variable for physics in present for variable in protocol.variables(physics)
    )
    simulation = replace(study.simulation, results=tuple(results), conditions=conditions)
    return replace(study, simulation=simulation)


def _values_of(key: str, kind: Kind, document: Document, sections: Mapping[str, str]) -> list[str]:
    """Return the distinct values that a choice takes in the study."""
    section = sections.get(key, "parameters")
    written = getattr(document, section).get(key, CHOICES[key].default)
    with blaming(f"{section}.{key}"):
        if section == "parameters" and isinstance(written, list):
            raise InputError("takes one value. Move a list to [sweep].")
        listed = [written] if section == "parameters" else parse_axis(written, kind)
        assert isinstance(listed, list)
        distinct = {repr(value): value for value in listed}
        return list(dict.fromkeys(column_of(list(distinct.values()), kind)))


def _edges(kind: Kind, document: Document, sections: Mapping[str, str]) -> str:
    """Return how the study's lists of links are read. All are read in one way."""
    if sections.get("edges") in _VARYING:
        raise InputError(f"{sections['edges']}.edges: takes one value. Move it to [parameters].")
    (edges,) = _values_of("edges", kind, document, sections)
    return edges


def _check_keys(
    sections: Mapping[str, str],
    protocol: Protocol,
    chosen: Mapping[str, list[str]],
    numeric: list[str],
) -> list[str]:
    """Refuse unknown keys, and return warnings for keys that these choices do not use."""
    planar = () if chosen["model"] == [WRITTEN] else MODELS.values()
    elsewhere = {*PARAMETERS, *(name for model in planar for name in model.parameters)}
    other_frequencies = {other.frequency for other in PROTOCOLS.values()} - {protocol.frequency}
    warnings = []
    for key, section in sections.items():
        unused = (
            f"has no effect in the {protocol.name} protocol"
            if key in PARAMETERS and PARAMETERS[key].group is not Group.SHAPE
            else f"has no effect on the {' or '.join(chosen['model'])} model with a "
            f"{' or '.join(chosen['distribution'])} distribution"
        )
        known = [*numeric, *CHOICES, *(SOLVER_KEYS if section in _VARYING else ())]
        known += ["table"] * ("table" in chosen["distribution"] and section not in _VARYING)
        with blaming(f"{section}.{key}"):
            if protocol.frequency and key in other_frequencies:
                raise InputError(
                    f"the {protocol.name} protocol takes {protocol.frequency}. Rename the key."
                )
            if key in protocol.covered and section in ("cases", "sample"):
                raise InputError("one run covers all of its values. Move it to [sweep].")
            if key in known:
                continue
            if key in (*SOLVER_KEYS, NOISE_VERSION):
                raise InputError("belongs to the solver. Move it to [solver].")
            if key not in elsewhere:
                raise InputError(f"unknown key. {suggest(key, [*known, 'table'])}")
            if key == "table" and section in _VARYING:
                raise InputError("a study has one table. Move it to [parameters].")
            if section in _VARYING:
                raise InputError(f"{unused}. Remove it.")
            warnings.append(f"parameters.{key} {unused}; it is ignored.")
    return warnings


def _fixed(key: str, document: Document, offered: list[tuple[Model, dict[str, Parameter]]]) -> Any:
    """Return a fixed parameter's value: a number, a table if models differ in it, or None."""
    takers = {model.name: parameters[key] for model, parameters in offered if key in parameters}
    written = document.parameters.get(key)
    by_model = isinstance(written, dict) and all(name in MODELS or ":" in name for name in written)
    with blaming(f"parameters.{key}"):
        of_models = any(key in model.parameters for model, _ in offered)
        if isinstance(written, list | dict) and not (by_model and of_models):
            raise InputError("takes one number. Move a list or a range to [sweep].")
        values = {}
        for model, parameter in takers.items():
            given = for_model(written, model)
            if (value := parameter.default if given is None else given) is not None:
                values[model] = parameter.number(value)
        return one_or_table(values) if values else None


def _solver(document: Document, models: list[Model], varied: set[str]) -> dict[str, Any]:
    given = document.solver
    method = {
        model.name: for_model(given.method, model.name) or mean_field_methods(model)[0].name
        for model in models
    }
    solver = {
        "method": not models[0].definition and one_or_table(method),
        "backend": given.backend,
        "dt": given.dt,
    }
    solver[TOLERANCE] = None if given.tolerance == DEFAULT_TOLERANCE else given.tolerance
    solver[NOISE_VERSION] = 1 if given.noise_version == 1 else None
    return {key: value for key, value in solver.items() if value and key not in varied}


def _exponents(document: Document) -> int:
    is_asked = "lyapunov" in document.output.observables
    if document.output.exponents > 1 and not is_asked:
        raise InputError('output.exponents: has no effect. Add "lyapunov" to output.observables.')
    return document.output.exponents * is_asked


def _observables(
    document: Document,
    protocol: Protocol,
    origin: Origin,
    parameters: list[str],
    definition: Definition | None,
    is_scanned: bool,
) -> tuple[tuple[str, ...], tuple[UsersObservable, ...]]:
    """Return the names of the built-in observables that the study adds, and the user's own."""
    written, users = dict.fromkeys(document.output.observables), dict[str, UsersObservable]()
    built_in = [entry for entry in written if entry in OBSERVABLES]
    with blaming("output.observables"):
        for name in built_in:
            if OBSERVABLES[name].needs_equations and not definition:
                raise InputError(
                    f'"{name}" needs a model of equations, run "free" or as a "ramp". Remove it.'
                )
        for function in (entry for entry in written if entry not in built_in):
            # A scanner records the nodes, and no probe.
            signals = [trace.name for trace in protocol.traces[: 1 if is_scanned else None]]
            observable = UsersObservable.of(
                origin.find(function), signals, parameters, definition.slopes if definition else ()
            )
            if users.setdefault(observable.part, observable) is not observable:
                raise InputError(
                    f"two functions are named {observable.name}. Give each its own name."
                )
    return tuple(name for name in built_in if name not in protocol.observables), (*users.values(),)


def _check_results(study: SimulatedStudy) -> None:
    layout = study.work().layout
    layout.require_distinct_names()
    for rule in study.rules:
        # What a user's observable returns shows only when it has run.
        if rule.variable in layout.schema.variables or not layout.schema.open_parts:
            require_result(rule, layout.schema)
