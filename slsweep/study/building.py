"""From the content of a study file to a checked study."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from slsweep.dynamics.distributions import DISTRIBUTIONS, Tabulated
from slsweep.dynamics.distributions.population import SAMPLINGS
from slsweep.dynamics.models import DEFAULT_MODEL, MODELS, find_model
from slsweep.engine.design import MAX_POINTS
from slsweep.errors import InputError, blaming, suggest
from slsweep.files.toml import check_choice, validate
from slsweep.protocols import PROTOCOLS
from slsweep.protocols.base import Protocol
from slsweep.protocols.parameters import SHAPES, Parameter
from slsweep.protocols.point import Point, Setup
from slsweep.protocols.simulation import Simulation
from slsweep.study.checks import check_study
from slsweep.study.document import Document
from slsweep.study.parameters import CHOICE_KEYS, PARAMETERS, parameters_of
from slsweep.study.simulated import SOLVER_KEYS, SimulatedStudy
from slsweep.study.table import load_table
from slsweep.study.values import Axis, axis_length, expand_axis, parse_axis


def study_from(
    content: dict[str, Any], origin: str, folder: Path, default_name: str
) -> SimulatedStudy:
    """`origin` names the content in messages, and files that it names are relative to `folder`."""
    with blaming(origin):
        for key in content.keys() & {*PARAMETERS, *CHOICE_KEYS}:
            raise InputError(f"{key}: belongs in a section. Move it below [parameters] or [sweep].")
        document = validate(Document, content)
        setup, protocol = _setup(document, folder), PROTOCOLS[document.protocol]
        with blaming("parameters.model"):
            model = Point(setup, {}, None).model
            known = parameters_of(protocol, model, setup.distribution)
        ignored = _check_keys(document, protocol, setup, known)
        observables = [e for e in document.output.observables if e not in protocol.observables]
        study = SimulatedStudy(
            name=document.name or default_name,
            fixed=_fixed(document, known),
            axes=_axes(document, known),
            traces=document.output.traces,
            warnings=(),
            simulation=Simulation(protocol, setup, tuple(dict.fromkeys(observables))),
            parameters=known,
            written_sweep=document.sweep,
            open_solver=tuple({*SOLVER_KEYS} - document.solver.model_fields_set),
            origin=origin,
            folder=folder,
        )
        warnings = ignored + check_study(study)
        study.work().layout.require_distinct_names()
        return replace(study, warnings=tuple(f"{origin}: {each}" for each in warnings))


def _setup(document: Document, folder: Path) -> Setup:
    given, solver = document.parameters, document.solver
    with blaming("parameters.model"):
        model = find_model(str(given.get("model", DEFAULT_MODEL)), folder=folder)
    with blaming("parameters.distribution"):
        distribution = check_choice(given.get("distribution", "normal"), DISTRIBUTIONS)
    with blaming("parameters.sampling"):
        sampling = check_choice(given.get("sampling", SAMPLINGS[0]), SAMPLINGS)
    with blaming("parameters.table"):
        tabulated = DISTRIBUTIONS[distribution] is Tabulated
        table = load_table(given.get("table"), folder) if tabulated else None
    method = solver.method or model.methods[0]
    if method not in model.methods:
        raise InputError(
            f"solver.method: {method!r} cannot integrate the {model.name} model. "
            f"Remove the key, or use {model.methods[0]!r}."
        )
    return Setup(
        model.name,
        distribution,
        table,
        sampling,
        method,
        solver.backend,
        solver.dt,
        model.source,
    )


def _check_keys(
    document: Document, protocol: Protocol, setup: Setup, known: dict[str, Parameter]
) -> list[str]:
    """Refuse unknown keys. Returns warnings for keys that these choices do not use."""
    elsewhere = {*PARAMETERS, *(name for model in MODELS.values() for name in model.parameters)}
    frequency, of_protocols = protocol.frequency, PARAMETERS.keys() - SHAPES.keys()
    warnings = []
    for section in ("parameters", "sweep"):
        for key in getattr(document, section):
            unused = (
                f"has no effect in the {protocol.name} protocol"
                if key in of_protocols
                else f"has no effect on the {setup.model} model with a {setup.distribution} "
                "distribution"
            )
            with blaming(f"{section}.{key}"):
                if frequency and key in {each.frequency for each in PROTOCOLS.values()} - {
                    frequency
                }:
                    raise InputError(
                        f"the {protocol.name} protocol takes {frequency}. Rename the key."
                    )
                if key not in (*known, *CHOICE_KEYS, *elsewhere):
                    raise InputError(f"unknown key. {suggest(key, [*known, *CHOICE_KEYS])}")
                if section == "parameters":
                    if key not in (*known, *CHOICE_KEYS) or (key == "table" and not setup.table):
                        warnings.append(f"parameters.{key} {unused}; it is ignored.")
                elif key in CHOICE_KEYS:
                    raise InputError("only numbers can be swept. Run one study for each choice.")
                elif key not in known:
                    raise InputError(f"{unused}. Remove it.")
                elif key in document.parameters:
                    raise InputError("is in [parameters] too. Remove one of the two.")
    return warnings


def _fixed(document: Document, known: dict[str, Parameter]) -> dict[str, float]:
    fixed = {}
    for key, parameter in known.items():
        if key not in document.sweep:
            with blaming(f"parameters.{key}"):
                value = document.parameters.get(key, parameter.default)
                if isinstance(value, list | dict):
                    raise InputError("takes one number. Move a list or a range to [sweep].")
                fixed[key] = parameter.number(value)
    return fixed


def _axes(document: Document, known: dict[str, Parameter]) -> dict[str, Axis]:
    parsed, lengths, axes = {}, {}, {}
    for key, written in document.sweep.items():
        with blaming(f"sweep.{key}"):
            parsed[key] = parse_axis(written, known[key])
            lengths[key] = axis_length(parsed[key])
    if math.prod(lengths.values()) > MAX_POINTS:
        sizes = " × ".join(f"{length:,} {key}" for key, length in lengths.items())
        raise InputError(
            f"sweep: {sizes} is more than the limit of {MAX_POINTS:,} points. "
            "Use longer steps, or split the study."
        )
    for key in parsed:
        with blaming(f"sweep.{key}"):
            axes[key] = expand_axis(parsed[key], known[key])
    return axes
