"""The shape of a study file."""

from typing import Annotated, Any

from pydantic import Field

from slsweep.dynamics.solvers.methods import BACKENDS, METHODS
from slsweep.files.toml import Section, one_of
from slsweep.protocols import PROTOCOLS
from slsweep.protocols.observables import OBSERVABLES


class Solver(Section):
    method: Annotated[str, one_of(METHODS)] | None = None
    backend: Annotated[str, one_of(BACKENDS)] = BACKENDS[0]
    dt: Annotated[float, Field(gt=0)] | None = None


class Output(Section):
    traces: bool = False
    observables: list[Annotated[str, one_of(OBSERVABLES)]] = Field(default_factory=list)


class Document(Section):
    """The keys of `parameters` and `sweep` depend on the model, so they are checked later."""

    name: Annotated[str, Field(min_length=1)] | None = None
    protocol: Annotated[str, one_of(PROTOCOLS)] = "resonant"
    parameters: dict[str, Any] = Field(default_factory=dict)
    sweep: dict[str, Any] = Field(default_factory=dict)
    solver: Solver = Solver()
    output: Output = Output()
