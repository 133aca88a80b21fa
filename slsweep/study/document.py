"""The shape of a study file."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field

from slsweep.dynamics.solvers.method import BACKENDS
from slsweep.dynamics.solvers.methods import METHODS
from slsweep.errors import InputError
from slsweep.files.toml import Section, check_choice, one_of
from slsweep.protocols import PROTOCOLS
from slsweep.protocols.observables import OBSERVABLES
from slsweep.protocols.parameters import PARAMETERS, TOLERANCE

_TOLERANCE = PARAMETERS[TOLERANCE]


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
    """Return the checked name of a method, or a table with one for each model."""
    if isinstance(value, dict):
        return {model: check_choice(method, METHODS) for model, method in value.items()}
    if isinstance(value, list):
        raise InputError("takes one value. Move a list to [sweep].")
    return None if value is None else check_choice(value, METHODS)


def _band(value: list[float]) -> list[float]:
    if len(value) != 2 or not 0 < value[0] < value[1]:
        raise InputError("takes two frequencies above 0, the lower first. Write [low, high].")
    return value


class SolverSection(Section):
    method: Annotated[Any, AfterValidator(_method)] = None
    """`"split"`, `"fused"`, `"rk4"` or `"network"`. The default is `"split"` for a circular cycle,
    `"fused"` for any other, and `"network"` on a network or with a delay."""
    backend: Annotated[str, one_of(BACKENDS)] = BACKENDS[0]
    """`"numba"`, which is compiled, or `"numpy"`, the slow and readable reference."""
    dt: Annotated[float, Field(gt=0)] | None = None
    """The time step. The default follows the fastest rate: at the default parameters it is 0.1 for
    `split` and 0.01 for `rk4`."""
    tolerance: Annotated[float, AfterValidator(_TOLERANCE.number)] = _TOLERANCE.default
    """The numerical error to aim for, from 1e-10 up to the default. A smaller one shortens the
    step, and so cannot be given with `dt`."""
    noise_version: Annotated[int, Field(ge=1, le=2)] = 2
    """1 continues the noise of a store that slsweep 0.1.0 wrote."""


class OutputSection(Section):
    traces: bool = False
    """Also store the mean field and the probe's x over time."""
    observables: list[Annotated[Any, _built_in_or_own(OBSERVABLES)]] = Field(default_factory=list)
    """Further results: names of observables, or `"module:function"` for your own."""
    exponents: Annotated[int, Field(ge=1, le=64)] = 1
    """How many Lyapunov exponents the observable `"lyapunov"` gives, from the largest down."""
    interval: Annotated[float, Field(gt=0)] | None = None
    """The time between recorded samples, such as a scanner's. It is also that of a `recording`
    without times."""
    band: Annotated[list[float], AfterValidator(_band)] | None = None
    """`[low, high]` in cycles per unit of time: a band-pass for the run and the recording alike."""
    bold: Annotated[float, Field(gt=0)] | None = None
    """The model's unit of time in seconds. With it, the signal is turned into BOLD first."""
    fcd_window: Annotated[float, Field(gt=0)] | None = None
    """The length of the windows of `"fcd"`. The default is 30 samples, or two of the band's longest
    periods if that is more."""


class UntilSection(Section):
    variable: str
    """A stored result. Of an array, the worst entry counts."""
    stderr: Annotated[float, Field(gt=0)]
    """The standard error that its mean over the seeds must reach."""
    max_seeds: Annotated[int, Field(ge=2)] = 100
    """The length of the `seed` axis."""
    min_seeds: Annotated[int, Field(ge=2)] | None = None
    """The seeds of the first round. The default is 8, or as many as `[sweep]` lists if that is
    more."""


class SearchSection(Section):
    minimize: str | None = None
    """A stored result, one number at each point, whose least value is sought."""
    maximize: str | None = None
    """The same, for the greatest value."""
    refine: str | None = None
    """The same, for where it changes fastest. Give one of these three."""
    budget: Annotated[int, Field(ge=1)]
    """The most samples, those of the first round included."""
    batch: Annotated[int, Field(ge=1)] | None = None
    """The samples of each later round. The default is the most of 8, half of `sample.count`, and an
    eighth of the samples so far."""


class Document(Section):
    """The parameters depend on the protocol and the model, so their keys are checked later."""

    name: Annotated[str, Field(min_length=1)] | None = None
    """It names the default store and the report. The default is the file's name."""
    protocol: Annotated[Any, _built_in_or_own(PROTOCOLS)] = "resonant"
    """The experiment at each point: `"resonant"`, `"two-step"`, `"broadband"`, `"free"`, `"ramp"`,
    or `"module:function"` for your own. For a model of equations the default is `"free"`."""
    ramp: str = "K"
    """The parameter that a ramp climbs. A model of equations may name any of its own."""
    parameters: dict[str, Any] = Field(default_factory=dict)
    """The values that all points share."""
    sweep: dict[str, Any] = Field(default_factory=dict)
    """A list or a range for each key. Every combination is a point."""
    cases: dict[str, Any] = Field(default_factory=dict)
    """Lists or ranges of one length, whose values vary together."""
    sample: dict[str, Any] = Field(default_factory=dict)
    """Points that fill a box."""
    until: UntilSection | None = None
    """A rule that adds seeds until a mean is known well enough."""
    search: SearchSection | None = None
    """A rule that adds samples where a result is least, greatest or changes fastest."""
    solver: SolverSection = SolverSection()
    """The integration. All its keys but `noise_version` can be varied like parameters."""
    output: OutputSection = OutputSection()
    """What is stored beside the protocol's results."""
