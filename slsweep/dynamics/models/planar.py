"""A model from any planar vector field. Each oscillator runs it at the speed that gives its ω."""

import inspect
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from slsweep.arrays import Complexes, Floats
from slsweep.dynamics.equations.equations import Equations
from slsweep.dynamics.models.base import (
    Dynamics,
    Model,
    Modes,
    Oscillator,
    PhaseMap,
    PlanarField,
    Reduction,
    cache_name,
)
from slsweep.dynamics.models.planar_forms import PlanarForms
from slsweep.errors import InputError
from slsweep.user_code.named import NamedFunction

_HARMONICS_RESOLVED = 4
_NEGLIGIBLE_WEIGHT = 1e-9
_FINE_PHASES = 1 << 14
_MAP_NODES = 301
# The phase map reaches this far from the cycle's mean, in units of the cycle's own reach.
_MAP_REACH = 2.0


class ReducedOscillator(Oscillator):
    """What the reduction alone tells: enough for theory and analysis, with no code of the model."""

    rk4_steps_per_sample = 1
    # Of the fastest rate on the cycle, the share that a step must resolve.
    share_of_stiffness = 1.0

    def __init__(self, cycle: Reduction, decaying_modes: Modes | None = None) -> None:
        self.cycle = cycle
        if decaying_modes:
            self.decaying_modes = decaying_modes

    def without_code(self) -> "ReducedOscillator":
        """Return it so that a worker needs none of a user's code."""
        return ReducedOscillator(self.cycle, self.decaying_modes)

    @property
    def reduction(self) -> Reduction:
        return self.cycle

    @property
    def constants(self) -> tuple[float, ...]:
        return (self.cycle.period / (2 * np.pi),)

    @property
    def peak_x(self) -> float:
        return float(self.cycle.x[0])

    @property
    def mean_x(self) -> float:
        return float(self.cycle.x.mean())

    @property
    def fundamental(self) -> float:
        return 2 * float(abs(np.fft.rfft(self.cycle.x, norm="forward")[1]))

    @property
    def rows_on_cycle(self) -> Floats:
        return np.array([self.cycle.x, self.cycle.y])

    @cached_property
    def _fine_cycle(self) -> Floats:
        spectra = np.fft.rfft(self.rows_on_cycle, norm="forward")
        fine = np.fft.irfft(spectra, _FINE_PHASES, norm="forward")
        return np.column_stack([fine, fine[:, 0]])

    def _interpolated(self, rows: Floats, phase: Floats) -> list[Floats]:
        position, nodes = phase / (2 * np.pi) % 1 * _FINE_PHASES, np.arange(_FINE_PHASES + 1.0)
        return [np.interp(position, nodes, row) for row in rows]

    def states_at(self, phase: Floats) -> list[Floats]:
        return self._interpolated(self._fine_cycle, phase)

    def on_cycle(self, phase: Floats) -> tuple[Floats, Floats]:
        x, y = self._interpolated(self._fine_cycle[:2], phase)
        return x, y

    @cached_property
    def phase_map(self) -> PhaseMap:
        from scipy.spatial import KDTree

        cycle = self._fine_cycle[:2, :-1:2]
        centre = cycle.mean(axis=1)
        x, y = swing = cycle - centre[:, None]
        spacing = 2 * _MAP_REACH * np.abs(swing).max(axis=1) / (_MAP_NODES - 1)
        nodes = np.moveaxis(np.indices((_MAP_NODES,) * 2), 0, -1) - _MAP_NODES // 2
        _, nearest = KDTree(swing.T / spacing, compact_nodes=False).query(nodes)
        orientation = float(np.sign(np.sum(x * np.roll(y, -1) - y * np.roll(x, -1))))
        phasors = np.exp(2j * np.pi * nearest / x.size)
        return PhaseMap(centre[0], centre[1], orientation, spacing[0], spacing[1], phasors)

    def rate(self, omega: float) -> float:
        stiffness = self.share_of_stiffness * self.cycle.stiffness * self.constants[0]
        return abs(omega) * max(_HARMONICS_RESOLVED, stiffness)

    def softness(self, omega: Any) -> Any:
        modes = self.decaying_modes
        at_resonance = np.sum(2 * modes.weight / (1 - modes.harmonic + 1j * modes.relative_damping))
        return 2 * abs(at_resonance) / (omega * self.fundamental)

    def modes(self, D: float = 0.0, self_term: complex = 0j) -> Modes:
        """Return the poles of the response to a kick.

        A kick at θ shows in x at θ + ωt. Averaged over θ, each harmonic meets its opposite.
        """
        if D or self_term:
            raise InputError("there is no theory with noise for a cycle that is not a circle.")
        slope = 1j * _orders(self.cycle.x) * np.fft.fft(self.cycle.x, norm="forward")
        both = _poles(slope, self.cycle.phase_response, 0.0), self.decaying_modes
        return Modes(*map(np.concatenate, zip(*(vars(own).values() for own in both), strict=True)))

    @cached_property
    def decaying_modes(self) -> Modes:
        """Return those of the amplitude. In the plane there is just one."""
        cycle = self.cycle
        decay = -cycle.floquet_exponent * self.constants[0]
        return _poles(np.fft.fft(cycle.floquet_x, norm="forward"), cycle.amplitude_response, decay)


def _orders(curve: Floats) -> Floats:
    return np.fft.fftfreq(curve.size, 1 / curve.size).round().astype(float)


def _poles(seen: Complexes, response: Floats, decay: float) -> Modes:
    """Return those of a mode, from the spectrum of its trace in x and from its response curve."""
    weight = seen * np.fft.fft(response, norm="forward").conj()
    keep = np.abs(weight) > _NEGLIGIBLE_WEIGHT
    return Modes(weight[keep], -_orders(response)[keep], *np.outer([0, decay], np.ones(keep.sum())))


class _PlanarOscillator(ReducedOscillator):
    def __init__(self, forms: PlanarForms, values: tuple[float, ...]) -> None:
        self._forms, self._values = forms, values

    @cached_property
    def cycle(self) -> Reduction:  # type: ignore[override]
        """Return the reduction, which is made only when something asks for it."""
        return self._forms.reduced(self._values)

    @property
    def equations(self) -> Equations:  # type: ignore[override]
        return self._forms.equations

    @property
    def dynamics(self) -> Dynamics:  # type: ignore[override]
        return self._forms.dynamics

    @cached_property
    def takes_single_precision(self) -> bool:  # type: ignore[override]
        states = np.array(self.on_cycle(np.linspace(0, 2 * np.pi, 256)))
        return self._forms.takes_single_precision(states, self._values)

    @property
    def constants(self) -> tuple[float, ...]:
        return (*super().constants, *self._values)

    def parameters(self, omega: Any, alpha: Any, shear: Any) -> dict[str, Any]:
        centre, (wide, high) = self.centre_and_swing
        found = {f"own {number}": value for number, value in enumerate(self._values)}
        found |= {"centre x": centre.real, "per_swing x": 1 / wide}
        found |= {"centre y": centre.imag, "per_swing y": 1 / high}
        return found | {"speed": omega * self.constants[0]}


def field_parameters(function: PlanarField) -> dict[str, float]:
    """Return the names and defaults of the field's arguments after x and y."""
    arguments = list(inspect.signature(function).parameters.values())
    positional = all(argument.kind <= argument.POSITIONAL_OR_KEYWORD for argument in arguments)
    numeric = all(isinstance(argument.default, int | float) for argument in arguments[2:])
    if len(arguments) < 2 or not positional or not numeric:
        raise InputError(
            f"{function.__name__} must take x, y and then parameters that have numbers as "
            "defaults, as in `def field(x, y, a=1.0)`."
        )
    return {argument.name: float(argument.default) for argument in arguments[2:]}


def planar_model(name: str, function: PlanarField, source: NamedFunction | None = None) -> Model:
    """Return the model that has this vector field. `source` is set if the field is a user's."""
    defaults = field_parameters(function)
    # A user's field may call code in other files, whose edits the disk cache would miss.
    forms = PlanarForms(function, len(defaults), None if source else cache_name(function))

    @lru_cache(maxsize=256)
    def build(**values: float) -> Oscillator:
        return _PlanarOscillator(forms, tuple(map(float, values.values())))

    return Model(
        name,
        defaults,
        build,
        needs_positive_frequencies=True,
        source=source,
    )
