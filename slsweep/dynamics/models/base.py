"""The interface through which solvers, theory, inference and reports know a model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from slsweep.arrays import Complexes, Floats
from slsweep.dynamics.coupling import COUPLINGS
from slsweep.dynamics.equations.definition import Definition
from slsweep.dynamics.equations.equations import Equations
from slsweep.dynamics.equations.expressions import OMEGA
from slsweep.dynamics.networks.packing import NODE_COLUMNS
from slsweep.errors import InputError, suggest
from slsweep.fingerprint import code_digest
from slsweep.user_code.named import NamedFunction

# What messages call a model of equations.
WRITTEN = "written"
# Dying nodes are held near this |z|², since the arithmetic of still smaller numbers is slow.
FAINTEST = 1e-260
# (x, y, omega, force, constants, force_y=0) -> (dx/dt, dy/dt), on numbers and on arrays.
Field = Callable[..., tuple[Any, Any]]
# (x, y, *parameters) -> (dx/dt, dy/dt)
PlanarField = Callable[..., tuple[Any, Any]]


@dataclass(frozen=True)
class Dynamics:
    """A vector field by hand, for NumPy."""

    field: Field


def is_text(name: object) -> bool:
    """Return True for the name of a model of equations, which is its text."""
    return isinstance(name, str) and "=" in name


def cache_name(function: Callable[..., Any]) -> str | None:
    """Return a name that no other field has, and that changes with this one's code.

    None for a closure or a lambda, and outside slsweep, where no digest would follow an edit.
    """
    module, name = function.__module__, function.__qualname__
    if not module.startswith("slsweep.") or not name.isidentifier():
        return None
    return f"{module.replace('.', '_')}_{name}_{code_digest(module)}"


@dataclass(frozen=True)
class Modes:
    """The linear response of one oscillator of frequency ω, as a sum of poles:

        χ0(ν | ω) = Σ 2i weight / (ν − harmonic ω + i (damping + relative_damping ω))

    Without noise, phase modes have no damping. An imaginary part of `damping` shifts the
    frequency. Negative harmonics are the counter-rotating terms.
    """

    weight: Complexes
    harmonic: Floats
    damping: Floats | Complexes
    relative_damping: Floats

    @classmethod
    def of_circle(cls, weight: ArrayLike, damping: ArrayLike) -> "Modes":
        """Return these poles at the oscillator's frequency, with their counter-rotating images."""
        weight, damping = np.array(weight, complex, ndmin=1), np.array(damping, ndmin=1)
        both = (np.concatenate([column, column.conj()]) for column in (weight, damping))
        return cls(
            next(both), np.repeat([1.0, -1.0], weight.size), next(both), np.zeros(2 * weight.size)
        )


@dataclass(frozen=True)
class Reduction:
    """A limit cycle and its responses, at evenly spaced phases θ from the largest signal x.

    A small drive f gives θ′ = 2π/period + phase_response f. For the slowest amplitude mode,
    ρ′ = λρ + amplitude_response f and x = x(θ) + floquet_x(θ) ρ, with
    λ = floquet_exponent + i floquet_frequency. Those two curves are complex if λ is.
    `y` is another variable.
    """

    period: float
    floquet_exponent: float
    x: Floats
    y: Floats
    phase_response: Floats
    amplitude_response: Floats
    floquet_x: Floats
    # The largest modulus of an eigenvalue of the Jacobian on the cycle.
    stiffness: float
    faster_exponents: tuple[float, ...] = ()
    floquet_frequency: float = 0.0
    # By variable: its course, and the phase that a unit kick to it adds.
    states: Mapping[str, Floats] = field(default_factory=dict)
    phase_responses: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def floquet_exponents(self) -> Floats:
        """Return the real parts of all but the cycle's own 0, the slowest first."""
        return np.array([self.floquet_exponent, *self.faster_exponents])

    @property
    def pull(self) -> complex:
        """Return how the first harmonics couple the phases, for K = 1 and the coupling "x".

        θ′ = ω + K abs(pull) sin(θ_j − θ + arg pull), as a mean over j.
        """
        x, response = np.fft.rfft([self.x, self.phase_response], norm="forward")[:, 1]
        return complex(4j * x * response.conjugate())

    @property
    def phase(self) -> Floats:
        return np.linspace(0, 2 * np.pi, self.x.size, endpoint=False)


class PhaseMap(NamedTuple):
    """From a state to z and θ. The default is that of a circle: z = x + iy and θ = arg z.

    Otherwise z = (x − x0) + i orientation (y − y0), which runs anticlockwise about the cycle's
    mean, and `phasors` holds the e^{iθ} of the cycle's nearest point, on a grid of states.
    """

    x0: float = 0.0
    y0: float = 0.0
    orientation: float = 1.0
    # The grid's spacings. Its middle is (x0, y0).
    dx: float = 1.0
    dy: float = 1.0
    phasors: Complexes = np.zeros((0, 0), complex)

    def centred(self, state: Complexes) -> Complexes:
        """Return z for the state x + iy."""
        if not self.phasors.size:
            return state
        return (state.real - self.x0) + 1j * self.orientation * (state.imag - self.y0)

    def phasor_at(self, state: Complexes) -> Complexes:
        """Return e^{iθ} for the state x + iy, or 0 where there is no phase."""
        if self.phasors.size:
            from scipy.ndimage import map_coordinates

            offsets = [(state.real - self.x0) / self.dx, (state.imag - self.y0) / self.dy]
            places = np.add(offsets, len(self.phasors) // 2)
            state = map_coordinates(self.phasors, places, order=1, mode="nearest")
        return state * (1 / np.maximum(np.abs(state), 1e-300))


class Oscillator(ABC):
    """A model with values for its parameters: a limit cycle at any natural frequency."""

    # The model twice: for generated code; and by hand, for the NumPy reference.
    equations: Equations
    dynamics: Dynamics
    # What the manual calls the variables of `equations`, and the scale of each for a fit.
    names: Sequence[str] = ("x", "y")
    units: Any = 1.0
    # False if x and y do not tell the phase.
    has_phase_map = True
    takes_single_precision = True
    is_circular = False
    # True if noise and the drive move the phase alone.
    phases_only = False
    # False if, left alone, it comes to rest.
    has_cycle = True
    shear = 0.0
    # Default RK4 steps in one sampling interval.
    rk4_steps_per_sample: int

    @property
    @abstractmethod
    def constants(self) -> tuple[float, ...]:
        """Return the field's last argument. It starts with the model's `measured` parameters."""

    def parameters(self, omega: Any, alpha: Any, shear: Any) -> dict[str, Any]:
        """Return those of `equations`, for nodes with these values."""
        return {"omega": omega, "alpha": alpha, "shear": shear}

    @cached_property
    def centre_and_swing(self) -> tuple[complex, tuple[float, float]]:
        """Return the cycle's mean x + iy, and half its width and its height."""
        x, y = self.on_cycle(np.linspace(0, 2 * np.pi, 256, endpoint=False))
        return complex(x.mean(), y.mean()), (np.ptp(x) / 2, np.ptp(y) / 2)

    @property
    @abstractmethod
    def peak_x(self) -> float:
        """Return the largest x on the cycle."""

    @property
    def mean_x(self) -> float:
        """Return the time average of x on the cycle. Coupling acts on x̄'s departure from it."""
        return 0.0

    @property
    def radius(self) -> float:
        """Return how far x swings from its mean on the cycle."""
        return abs(self.peak_x - self.mean_x)

    @property
    def starting_radius(self) -> float:
        return self.radius

    @property
    def fundamental(self) -> float:
        """Return the amplitude of the first harmonic of x on the cycle."""
        return self.radius

    def softness(self, omega: Any) -> Any:
        """Return how far a resonant force with h = 1 moves a node of that frequency off its cycle,
        as a share of its swing. It is 0 where the estimators know the amplitude's law.
        """
        return 0.0

    def start(self, phase: Floats) -> Sequence[Floats]:
        """Return the variables at t = 0."""
        return self.states_at(phase)

    def states_at(self, phase: Floats) -> Sequence[Floats]:
        """Return `on_cycle`, and then any further variables."""
        return self.on_cycle(phase)

    def gain_at(self, phase: Floats) -> Any:
        """Return what a unit of drive adds to x′ there."""
        return 1.0

    def is_noise_dominated(self, D: float) -> bool:
        """Return True if there is no cycle, or one so small that this noise leaves no trace."""
        return False

    @property
    def reduction(self) -> Reduction | None:
        """Return the numerical phase-amplitude reduction, or None for a model with closed forms."""
        return None

    @property
    def phase_map(self) -> PhaseMap:
        return PhaseMap()

    @abstractmethod
    def on_cycle(self, phase: Floats) -> tuple[Floats, Floats]:
        """Return x and y at phases that advance uniformly in time. x is largest at phase 0."""

    @abstractmethod
    def rate(self, omega: float) -> float:
        """Return the fastest rate that a time step must resolve, at natural frequency `omega`."""

    def forced_rate(self, h: float) -> float:
        """Return how fast a force of 2h can turn the phase."""
        # A strong force sets the radius itself, unless that is fixed.
        radius = self.radius if self.phases_only else max(self.radius, h ** (1 / 3))
        return h and 2 * h / radius

    @abstractmethod
    def modes(self, D: float = 0.0, self_term: complex = 0j) -> Modes:
        """Return the linear response, with noise of intensity D and −self_term z in the drive.

        Raises InputError where there is no theory for those.
        """


@dataclass(frozen=True, eq=False)
class Model:
    """A family of oscillators, and what slsweep can do with it."""

    name: str
    # Parameter names and their defaults; `build` takes them by name.
    parameters: Mapping[str, float]
    build: Callable[..., Oscillator]
    # True if the model without its drive is Stuart-Landau's or Kuramoto's, whose flow is known.
    has_exact_flow: bool = False
    # True if the cycle is a circle that is run through at an even speed.
    is_circular: bool = False
    # True if a drive H holds a locked oscillator at the radius r with H = r³ − αr.
    has_amplitude_law: bool = False
    # Those of slsweep's parameters that only some models have, and that `build` takes too.
    options: tuple[str, ...] = ()
    # Parameters that the two-step protocol takes from the free run: only "alpha" is measurable.
    measured: tuple[str, ...] = ()
    # True where ω sets the speed of time, so that ω ≤ 0 would reverse the cycle's stability.
    needs_positive_frequencies: bool = False
    # The text of a user's files. A store keeps its hash, so that an edit never reuses old points.
    source: NamedFunction | None = None
    # That of a model of equations, for their own solver. `oscillator_model` has its `Oscillator`.
    definition: Definition | None = None

    @property
    def label(self) -> str:
        """Return what stands for it in a message, before the word "model"."""
        return WRITTEN if is_text(self.name) else self.name

    @property
    def node_columns(self) -> tuple[str, ...]:
        """Return the names that a table of nodes may have, with this model or its like."""
        if not (own := self.definition):
            return NODE_COLUMNS
        return (*own.constants, *own.parameters, *own.slopes, *[OMEGA] * (OMEGA in own.kinds))

    @property
    def couplings(self) -> tuple[str, ...]:
        return COUPLINGS if self.is_circular else COUPLINGS[:2]

    @cached_property
    def own_names(self) -> frozenset[str]:
        """Return the parameters that are not slsweep's, though they may share a name with one."""
        return frozenset(self.parameters.keys() - {*self.measured})

    def require_parameters(self, names: Iterable[str]) -> None:
        for name in set(names) - self.parameters.keys():
            raise InputError(
                f"{'the model' if is_text(self.name) else self.name} has no parameter {name!r}. "
                f"{suggest(name, self.parameters)}"
            )

    def oscillator(self, values: Mapping[str, float], **options: float | None) -> Oscillator:
        """Return the oscillator with those `values` that are this model's, and else defaults.

        Of the `options`, it takes those that it has.
        """
        own = {key: values.get(key, default) for key, default in self.parameters.items()}
        return self.build(**own, **{key: options[key] for key in self.options if key in options})
