"""Studies of different ages or choices, in terms that the engine can compare key by key."""

import copy
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from slsweep.dynamics.models import stuart_landau
from slsweep.dynamics.models.base import Model
from slsweep.dynamics.networks.generators import GENERATORS
from slsweep.engine.design import Design
from slsweep.engine.store.provenance import ATTACHMENTS, Attributes, fixed_values
from slsweep.engine.twins import same_value
from slsweep.protocols import PROTOCOLS
from slsweep.protocols.parameter import Yields
from slsweep.protocols.parameters import ALL, NOISE_VERSION, NONE, PARAMETERS, TOLERANCE
from slsweep.protocols.physics import is_plain_mean_field
from slsweep.protocols.resolver import by_model, for_model
from slsweep.study.earlier.mean_field import feels_noise_version, is_earlier_simulation
from slsweep.study.model_attributes import models_of, role_of
from slsweep.study.parameters import IMPLIED
from slsweep.versions import NUMERICS_VERSION

# Their values decide which other keys a point uses.
_DECIDING_KEYS = {"model", "distribution", "coupling", "network", "delay", "nodes", "lengths"}


def one_or_table(table: dict[str, Any]) -> Any:
    """Return the value that all models share, or else the table."""
    first, *others = table.values()
    return first if all(same_value(first, value) for value in others) else table


def has_mean_field_points(design: Design, models: Sequence[Model]) -> bool:
    """Return False if no point has a choice of method."""
    resolvers = by_model(design.on_grid, models)
    return any(
        np.any(where & is_plain_mean_field(at))
        for at, where in resolvers
        if not at.model.definition
    )


def reconcile(sides: Sequence[tuple[Attributes, Design]]) -> list[Attributes]:
    """Return each side's attributes, with the values that it implies or that its choices ignore.

    An earlier store becomes one of today's, which it is once its suspect points are gone.
    """
    found = [_with_todays_numerics(*side) for side in sides]
    if any(attributes["study"]["protocol"] not in PROTOCOLS for attributes in found):
        return found
    designs = [design for _, design in sides]
    varied = {name: values for design in designs for name, values in design.columns.items()}
    for attributes, design in zip(found, designs, strict=True):
        _imply_newer_parameters(attributes["study"], design)
        if "model" in varied:
            _name_digests_by_model(attributes)
    if any(NOISE_VERSION in attributes["study"]["solver"] for attributes in found):
        for attributes, side in zip(found, sides, strict=True):
            if not feels_noise_version(*side):
                attributes["study"]["solver"][NOISE_VERSION] = 1
    if any(TOLERANCE in (*attributes["study"]["solver"], *varied) for attributes in found):
        for attributes, design in zip(found, designs, strict=True):
            if TOLERANCE not in design.columns:
                attributes["study"]["solver"].setdefault(TOLERANCE, PARAMETERS[TOLERANCE].default)
    if "radius0" in varied or any(
        "radius0" in attributes["study"]["parameters"] for attributes in found
    ):
        for attributes, design in zip(found, designs, strict=True):
            _imply_radius0(attributes["study"]["parameters"], design)
    if any(ATTACHMENTS in attributes for attributes in found):
        _align_input_keys(found, designs)
    if varied.keys() & _DECIDING_KEYS:
        _share_unused_values(found, designs, varied)
    return found


def _imply_newer_parameters(study: dict[str, Any], design: Design) -> None:
    """Give each parameter that the study is too old to have the value that it was run with."""
    for key, value in IMPLIED.items():
        if key not in design.columns:
            study["parameters"].setdefault(key, value)


def _name_digests_by_model(attributes: Attributes) -> None:
    """Rename the records of a study's one model as a study of several models names them."""
    for key in ("model_digest", "model_imports_digest", "model_reductions"):
        if key in attributes:
            role = role_of(attributes["study"]["parameters"]["model"])
            attributes[key.replace("model", role)] = attributes.pop(key)


def _share_unused_values(
    found: list[Attributes], designs: list[Design], varied: Mapping[str, Any]
) -> None:
    """Keep a key from differing on a side whose model, distribution or network does not use it."""
    designs = [
        design.with_fixed(fixed_values(attributes))
        for attributes, design in zip(found, designs, strict=True)
    ]
    sides = [
        (attributes, design, models_of(attributes, design))
        for attributes, design in zip(found, designs, strict=True)
    ]
    own_names = {key for *_, models in sides for model in models for key in model.own_names}
    usages = [_models_using(*side, own_names) for side in sides]
    for place in {place for usage in usages for place in usage}:
        _share_value(place, found, designs, usages, varied.get(place[1]))


def _with_todays_numerics(attributes: Attributes, design: Design) -> Attributes:
    study = copy.deepcopy(attributes["study"])
    if is_earlier_simulation(attributes) and feels_noise_version(attributes, design):
        study["solver"][NOISE_VERSION] = 1
    version = max(attributes["numerics_version"], NUMERICS_VERSION)
    return attributes | {"study": study, "numerics_version": version}


def _align_input_keys(found: list[Attributes], designs: list[Design]) -> None:
    """Keep `edges`, and an N that files alone set, from differing: the inputs say both."""
    parameters = [attributes["study"]["parameters"] for attributes in found]
    edges = parameters[-1].get("edges")
    for own in parameters if isinstance(edges, str) else ():
        own["edges"] = edges
    varied = {name for design in designs for name in design.columns}
    if "N" not in varied and len({own.get("N") for own in parameters}) > 1:
        rows = [
            row
            for own, design in zip(parameters, designs, strict=True)
            for row in design.with_fixed(own).combinations(["network", "nodes"])
        ]
        is_set = all(
            row["network"] not in (ALL, *GENERATORS) or row["nodes"] != NONE for row in rows
        )
        for own in parameters if is_set and varied & {"network", "nodes"} else ():
            own.pop("N", None)


def _imply_radius0(parameters: dict[str, Any], design: Design) -> None:
    """Fill in the default of `radius0`. It follows α, so it has one value only where α has."""
    fixed = for_model(parameters.get("alpha"), stuart_landau.MODEL.name)
    alphas = design.columns["alpha"].tolist() if "alpha" in design.columns else [fixed]
    radii = {stuart_landau.default_radius0(alpha) for alpha in alphas if alpha is not None}
    if len(radii) == 1 and "radius0" not in design.columns:
        parameters.setdefault("radius0", radii.pop())


def _models_using(
    attributes: Attributes, design: Design, models: Sequence[Model], own_names: Collection[str]
) -> dict[tuple[str, str], list[str]]:
    """Return the models that use each (section, key) that depends on a choice; "" means all.

    `own_names` are those of any side's models. Under such a name, each model has its own value.
    """
    usage: dict[tuple[str, str], list[str]] = {}
    named = attributes["study"]["parameters"].keys() | design.columns.keys()
    methods = [("solver", "method")] * has_mean_field_points(design, models)
    for at, _ in by_model(design.on_grid, models):
        places = [*methods, *(("parameters", key) for key in at.model.parameters)]
        for key in PARAMETERS.keys() & named - at.model.parameters.keys():
            row = PARAMETERS[key]
            if key in own_names and row.is_newer and row.yields is Yields.AT_ITS_POINTS:
                places.append(("parameters", key))
            elif row.applies and np.any(at.applies(key)):
                usage["parameters", key] = [""]
        for place in places:
            usage.setdefault(place, []).append(at.model.name)
    return usage


def _share_value(
    place: tuple[str, str],
    found: list[Attributes],
    designs: list[Design],
    usages: list[dict[tuple[str, str], list[str]]],
    column: Any,
) -> None:
    """Give every side the value of one (section, key) that the sides which use it have.

    `column` holds its values if some side varies it.
    """
    (section, key), joint = place, dict[str, Any]()
    settings = [attributes["study"][section] for attributes in found]
    if column is not None:
        for own, design, used in zip(settings, designs, usages, strict=True):
            if (
                place not in used
                and key not in design.columns
                and own.get(key) not in column.tolist()
            ):
                own[key] = column.item(0)
        return
    for own, used in zip(settings, usages, strict=True):
        for model in used.get(place, ()):
            value = for_model(own[key], model) if model else own[key]
            if not same_value(joint.setdefault(model, value), value):
                return  # the engine shows the difference
    for own in settings:
        own[key] = one_or_table(joint)
