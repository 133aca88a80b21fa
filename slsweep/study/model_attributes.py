"""The models of a stored study, from what its attributes record of them."""

import re
from typing import Any

from slsweep.dynamics.models import MODELS
from slsweep.dynamics.models.base import Model
from slsweep.dynamics.models.stored import stored_model
from slsweep.dynamics.models.written import is_text, written_model
from slsweep.engine.design import Design
from slsweep.engine.store.provenance import Attributes
from slsweep.errors import InputError, suggest


def role_of(model: str) -> str:
    """Return what stands for "model" in the attributes of a user's model, if `model` varies."""
    return "model_" + re.sub(r"\W", "_", model)


def reductions_of(attributes: Attributes, model: str) -> Any:
    """Return the phase reductions that a store records of a user's model, or None."""
    if model == attributes["study"]["parameters"].get("model") and "model_reductions" in attributes:
        return attributes["model_reductions"]
    return attributes.get(f"{role_of(model)}_reductions")


def model_named(name: str, reductions: Any) -> Model:
    """Return the model that a store calls so. Only a user's planar one has `reductions`."""
    if is_text(name):
        return written_model(name)
    if name not in MODELS and not reductions:
        raise InputError(f"the attributes describe no model {name!r}. {suggest(name, MODELS)}")
    return MODELS.get(name) or stored_model(name, reductions)


def models_of(attributes: Attributes, design: Design) -> list[Model]:
    names = dict.fromkeys(design.values_of("model"))
    return [model_named(name, reductions_of(attributes, name)) for name in names]
