"""A model of equations as an oscillator, for the paper's experiment and its theory."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.equations.definition import Definition
from slsweep.dynamics.equations.equations import Equations
from slsweep.dynamics.equations.expressions import Expression
from slsweep.dynamics.models.base import Model, Modes, Oscillator, PhaseMap, Reduction
from slsweep.dynamics.models.lone_node import BEYOND_THE_PAPER, lone_node
from slsweep.dynamics.models.planar import ReducedOscillator
from slsweep.dynamics.models.planar_forms import single_precision_holds
from slsweep.dynamics.models.written import written_model
from slsweep.dynamics.models.written_forms import (
    HOLDING_RATE,
    WrittenForms,
    felt_by_signal,
    written_forms,
)
from slsweep.one_thread import one_blas_thread

if TYPE_CHECKING:
    from slsweep.dynamics.models.written_cycle import WrittenCycle

# The width of g, as a share of its centre, unless a study gives one.
DEFAULT_SPREAD = 0.06
_PHASES = np.linspace(0, 2 * np.pi, 256, endpoint=False)
# A map of the plane must give the phases of the cycle to within so many radians.
_PHASE_ERROR = 0.1
# A variable that hardly moves is measured against this share of its size.
_LEAST_SWING = 1e-3
# Rounding is judged as if the drive acted on the signal at full strength.
_LEAST_GAIN = 0.3


class WrittenOscillator(ReducedOscillator):
    # Its fast modes are hidden and follow the slow ones, so a step need only be stable for them.
    share_of_stiffness = 0.5

    def __init__(self, definition: Definition, values: Mapping[str, float]) -> None:
        self.node = lone_node(definition, frozenset(key for key in values if not values[key]))
        self._values = values

    @cached_property
    def _found(self) -> "WrittenCycle":
        from slsweep.dynamics.models.written_cycle import (
            cycle_of,
        )  # SciPy's integrators load slowly

        with one_blas_thread():
            return cycle_of(self.node, self._values)

    @cached_property
    def cycle(self) -> Reduction:  # type: ignore[override]
        return self._found.reduction

    @cached_property
    def decaying_modes(self) -> Modes:  # type: ignore[override]
        from slsweep.dynamics.models.decaying_poles import decaying_poles

        self.require_like_nodes()
        with one_blas_thread():
            return decaying_poles(self._found.propagators)

    def require_like_nodes(self) -> None:
        self.node.refuse(BEYOND_THE_PAPER, "the paper's nodes are alike and feel `drive` alone")

    @cached_property
    def _forms(self) -> WrittenForms:
        """Its second row is the variable that, beside the signal, tells the phases apart best."""
        cycle, is_far = self.cycle, np.cos(_PHASES - _PHASES[:, None]) < 0.9

        def separation(x: Expression) -> float:
            rows = np.array([cycle.x, cycle.states[x.label]])[:, :: cycle.x.size // _PHASES.size]
            rows /= np.ptp(rows, axis=1, keepdims=True) + 1e-300
            return float(np.hypot(*(rows[..., None] - rows[:, None]))[is_far].min().round(6))

        others = [x for x in felt_by_signal(self.node) if x is not self.node.signal]
        return written_forms(self.node, max(others, key=separation))

    @property
    def names(self) -> list[str]:  # type: ignore[override]
        return [x.label.removeprefix("the ") for x in self._forms.rows]

    @property
    def equations(self) -> Equations:  # type: ignore[override]
        return self._forms.equations

    @property
    def rows_on_cycle(self) -> Floats:
        return self._forms.on_cycle(self.cycle.x, self.cycle.states)

    @cached_property
    def units(self) -> Floats:  # type: ignore[override]
        sizes = dict(zip(self.node.variables, self._found.sizes, strict=True))
        least = [_LEAST_SWING * sizes.get(x, 0) for x in self._forms.rows]
        return np.maximum(np.ptp(self.rows_on_cycle, axis=1) / 2, least)  # type: ignore[no-any-return]

    @cached_property
    def _own(self) -> tuple[float, ...]:
        return self._forms.own_values({**self._values, HOLDING_RATE: 1 / self.constants[0]})

    @cached_property
    def _shared(self) -> dict[str, float]:
        found = {f"own {number}": value for number, value in enumerate(self._own)}
        centres = self.rows_on_cycle.mean(axis=1)
        for name, centre, unit in zip(self.equations.variables, centres, self.units, strict=True):
            found |= {f"centre {name}": centre, f"per_swing {name}": 1 / unit}
        return found

    def parameters(self, omega: Any, alpha: Any, shear: Any) -> dict[str, Any]:
        return self._shared | {"speed": omega * self.constants[0]}

    def gain_at(self, phase: Floats) -> Any:
        faint = 1e-6 * self.units[0] / self.constants[0]
        return self._forms.terms(self.states_at(phase), faint, self._own)[1][0] / faint

    @cached_property
    def takes_single_precision(self) -> bool:  # type: ignore[override]
        if np.abs(self.gain_at(_PHASES)).max() < _LEAST_GAIN:
            return False
        field, states = self._forms.field, np.array(self.states_at(_PHASES))
        return single_precision_holds(field, field, states, self._own)

    @cached_property
    def _planar_map(self) -> PhaseMap | None:
        found, (x, y) = ReducedOscillator.phase_map.func(self), self.on_cycle(_PHASES)  # type: ignore[attr-defined]
        errors = np.angle(found.phasor_at(x + 1j * y) * np.exp(-1j * _PHASES))
        return found if np.abs(errors).max() < _PHASE_ERROR else None

    @property
    def has_phase_map(self) -> bool:  # type: ignore[override]
        return self._planar_map is not None

    @property
    def phase_map(self) -> PhaseMap:  # type: ignore[override]
        return self._planar_map or PhaseMap()


@lru_cache(maxsize=16)
def oscillator_model(text: str) -> Model:
    """Return the model as the protocols with a probe take it, much like a planar one."""
    model = written_model(text)

    @lru_cache(maxsize=256)
    def build(**values: float) -> Oscillator:
        assert model.definition
        return WrittenOscillator(model.definition, values)

    return replace(model, build=build, definition=None, needs_positive_frequencies=True)
