"""The models of a stored study, from what its attributes record of them."""

import re
from typing import Any

from slsweep.dynamics.models import MODELS, model_of_text
from slsweep.dynamics.models.base import Model, is_text
from slsweep.dynamics.models.stored import stored_model
from slsweep.engine.design import Design
from slsweep.engine.store.provenance import Attributes
from slsweep.errors import InputError, suggest
from slsweep.protocols import PROTOCOLS


def role_of(model: str) -> str:
    """Return what stands for "model" in the attributes of a user's model, if `model` varies."""
    return "model_" + re.sub(r"\W", "_", model)


def reductions_of(attributes: Attributes, model: str) -> Any:
    """Return the phase reductions that a store records of a user's model, or None."""
    if model == attributes["study"]["parameters"].get("model") and "model_reductions" in attributes:
        return attributes["model_reductions"]
    return attributes.get(f"{role_of(model)}_reductions")


def model_named(name: str, reductions: Any, protocol: str) -> Model:
    """Return the model that a store calls so. Only a user's planar one has `reductions`."""
    if is_text(name):
        return model_of_text(name, bool(PROTOCOLS[protocol].frequency))
    if name not in MODELS and not reductions:
        raise InputError(f"the attributes describe no model {name!r}. {suggest(name, MODELS)}")
    return MODELS.get(name) or stored_model(name, reductions)


def models_of(attributes: Attributes, design: Design) -> list[Model]:
    names, protocol = dict.fromkeys(design.values_of("model")), attributes["study"]["protocol"]
    return [model_named(name, reductions_of(attributes, name), protocol) for name in names]
