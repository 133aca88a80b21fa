"""The interface through which solvers, theory, inference and reports know a model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from slsweep.arrays import Complexes, Floats
from slsweep.dynamics.coupling import COUPLINGS
from slsweep.errors import InputError, suggest
from slsweep.fingerprint import code_digest
from slsweep.user_code.named import NamedFunction

# (x, y, omega, force, constants) -> (dx/dt, dy/dt), on numbers under Numba and on NumPy arrays.
Field = Callable[..., tuple[Any, Any]]


@dataclass(frozen=True)
class Dynamics:
    """A vector field, and the name of its compiled kernels in the disk cache (None: no cache)."""

    field: Field
    cache_name: str | None


def cache_name(function: Callable[..., Any]) -> str:
    """For a field of slsweep's own. It changes with the field's code."""
    return f"{function.__name__}_{code_digest(function.__module__)}"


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
        """These poles at the oscillator's frequency, and their counter-rotating images."""
        weight, damping = np.array(weight, complex, ndmin=1), np.array(damping, ndmin=1)
        both = (np.concatenate([each, each.conj()]) for each in (weight, damping))
        return cls(
            next(both), np.repeat([1.0, -1.0], weight.size), next(both), np.zeros(2 * weight.size)
        )


@dataclass(frozen=True)
class Reduction:
    """A limit cycle and its responses, at evenly spaced phases θ from the largest x.

    A small force f on x gives θ′ = 2π/period + phase_response f and
    ρ′ = floquet_exponent ρ + amplitude_response f, and x = x(θ) + floquet_x(θ) ρ.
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

    @property
    def phase(self) -> Floats:
        return np.linspace(0, 2 * np.pi, self.x.size, endpoint=False)


class PhaseMap(NamedTuple):
    """From a state to z and θ. The default is that of a circle: z = x + iy and θ = arg z.

    Otherwise z = (x − x0) + i turning (y − y0), which runs anticlockwise about the cycle's mean,
    and `phasors` holds the e^{iθ} of the cycle's nearest point, on a grid of states.
    """

    x0: float = 0.0
    y0: float = 0.0
    turning: float = 1.0
    # The grid's spacings. Its middle is (x0, y0).
    dx: float = 1.0
    dy: float = 1.0
    phasors: Complexes = np.zeros((0, 0), complex)


class Oscillator(ABC):
    """A model with values for its parameters: a limit cycle at any natural frequency."""

    dynamics: Dynamics
    # The same for a drive in the plane. Its `force` is (fx, fy, dx, dy), for the f that is
    # (fx + i fy) − (dx + i dy) z. Only models with a circular cycle have it.
    steered: Dynamics
    # Where `dynamics` is a field at the speed omega × constants[0], plus the force on x: that
    # field, as a function of (x, y, constants).
    unforced: Dynamics
    # True if noise and the drive move the phase alone.
    phases_only = False
    shear = 0.0
    # Default RK4 steps in one sampling interval.
    rk4_steps_per_sample: int

    @property
    @abstractmethod
    def constants(self) -> tuple[float, ...]:
        """The field's last argument. It starts with the model's `measured` parameters."""

    @property
    @abstractmethod
    def peak_x(self) -> float:
        """The largest x on the cycle."""

    @property
    def mean_x(self) -> float:
        """The time average of x on the cycle. Coupling acts on the departure of x̄ from it."""
        return 0.0

    @property
    def reduction(self) -> Reduction | None:
        """The numerical phase-amplitude reduction, for a model that has no closed forms."""
        return None

    @property
    def phase_map(self) -> PhaseMap:
        return PhaseMap()

    @abstractmethod
    def on_cycle(self, phase: Floats) -> tuple[Floats, Floats]:
        """x and y at phases that advance uniformly in time, with the largest x at phase 0."""

    @abstractmethod
    def rate(self, omega: float) -> float:
        """The fastest rate that a time step must resolve, at natural frequency `omega`."""

    @abstractmethod
    def modes(self, D: float = 0.0, drag: complex = 0j) -> Modes:
        """The linear response, with noise of intensity D and the term −drag z in the drive.

        Raises InputError where there is no theory for those.
        """


@dataclass(frozen=True, eq=False)
class Model:
    """A family of oscillators, and what slsweep can do with it."""

    name: str
    # Parameter names and their defaults; `build` takes them by name.
    parameters: Mapping[str, float]
    build: Callable[..., Oscillator]
    # The first method is the default.
    methods: tuple[str, ...] = ("rk4",)
    # True if the cycle is a circle that is run through at an even speed.
    is_circular: bool = False
    # True if a drive H holds a locked oscillator at the radius r with H = r³ − αr.
    has_amplitude_law: bool = False
    # True if `build` takes a shear.
    has_shear: bool = False
    # Parameters that the two-step protocol takes from the free run: only "alpha" is measurable.
    measured: tuple[str, ...] = ()
    # True where ω sets the speed of time, so that ω ≤ 0 would reverse the cycle's stability.
    needs_positive_frequencies: bool = False
    # The text of a user's files. A store keeps its hash, so that an edit never reuses old points.
    source: NamedFunction | None = None

    @property
    def couplings(self) -> tuple[str, ...]:
        return COUPLINGS if self.is_circular else COUPLINGS[:1]

    def has_own(self, name: str) -> bool:
        """True for a parameter of the field that merely has the name of one of slsweep's."""
        return name in self.parameters and name not in self.measured

    def require_parameters(self, names: Iterable[str]) -> None:
        for name in set(names) - self.parameters.keys():
            raise InputError(
                f"{self.name} has no parameter {name!r}. {suggest(name, self.parameters)}"
            )

    def oscillator(self, values: Mapping[str, float], shear: float = 0.0) -> Oscillator:
        """Build from the entries of `values` that are this model's, and defaults for the rest."""
        own = {key: values.get(key, default) for key, default in self.parameters.items()}
        return self.build(**own, **({"shear": float(shear)} if self.has_shear else {}))
