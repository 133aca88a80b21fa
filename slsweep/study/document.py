"""The shape of a study file."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field

from slsweep.dynamics.solvers.method import BACKENDS
from slsweep.dynamics.solvers.methods import METHODS
from slsweep.errors import InputError
from slsweep.files.toml import Section, check_choice, one_of
from slsweep.protocols import PROTOCOLS
from slsweep.protocols.observables import OBSERVABLES


def _built_in_or_own(choices: dict[str, Any]) -> AfterValidator:
    def check(value: Any) -> Any:
        if callable(value) or (isinstance(value, str) and ":" in value):
            return value
        try:
            return check_choice(value, choices)
        except InputError as error:
            raise InputError(f"{error} Name a function of your own as 'module:function'.") from None

    return AfterValidator(check)


def _method(value: Any) -> Any:
    """One, or a table with one for each model."""
    if isinstance(value, dict):
        return {model: check_choice(each, METHODS) for model, each in value.items()}
    if isinstance(value, list):
        raise InputError("takes one value. Move a list to [sweep].")
    return None if value is None else check_choice(value, METHODS)


class Solver(Section):
    method: Annotated[Any, AfterValidator(_method)] = None
    backend: Annotated[str, one_of(BACKENDS)] = BACKENDS[0]
    dt: Annotated[float, Field(gt=0)] | None = None
    noise_version: Annotated[int, Field(ge=1, le=2)] = 2


class Output(Section):
    traces: bool = False
    observables: list[Annotated[Any, _built_in_or_own(OBSERVABLES)]] = Field(default_factory=list)


class Until(Section):
    variable: str
    stderr: Annotated[float, Field(gt=0)]
    max_seeds: Annotated[int, Field(ge=2)] = 100
    min_seeds: Annotated[int, Field(ge=2)] | None = None


class Search(Section):
    minimize: str | None = None
    maximize: str | None = None
    refine: str | None = None
    budget: Annotated[int, Field(ge=1)]
    batch: Annotated[int, Field(ge=1)] | None = None


class Document(Section):
    """The parameters depend on the protocol and the model, so their keys are checked later."""

    name: Annotated[str, Field(min_length=1)] | None = None
    protocol: Annotated[Any, _built_in_or_own(PROTOCOLS)] = "resonant"
    parameters: dict[str, Any] = Field(default_factory=dict)
    sweep: dict[str, Any] = Field(default_factory=dict)
    cases: dict[str, Any] = Field(default_factory=dict)
    sample: dict[str, Any] = Field(default_factory=dict)
    until: Until | None = None
    search: Search | None = None
    solver: Solver = Solver()
    output: Output = Output()
