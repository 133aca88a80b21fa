"""Finding the points at which a planar vector field vanishes, whatever its units."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import root

from slsweep.arrays import Floats

Flow = Callable[[float, Floats], Floats]

_MAGNITUDES = np.logspace(-10, 6, 65)
_AXIS = np.concatenate([-_MAGNITUDES[::-1], [0.0], _MAGNITUDES])
_MOST_CELLS = 600
# Coordinates that differ by less are the same.
ROUNDING = 1e-13


class Units(NamedTuple):
    """Coordinates u of the plane, for the state origin + size × u."""

    origin: Floats = np.zeros(2)
    size: Floats = np.ones(2)

    @classmethod
    def spanning(cls, states: Floats) -> "Units":
        """Return those in which these rows of states reach from −1 to 1."""
        low, high = states.min(axis=0), states.max(axis=0)
        return cls((high + low) / 2, (high - low) / 2)

    def state(self, u: Floats) -> Floats:
        return self.origin + self.size * u

    def flow(self, flow: Flow) -> Flow:
        return lambda t, u: flow(t, self.state(u)) / self.size


def rest_points(flow: Flow) -> list[Floats]:
    """Return the field's zeros, from the cells of a logarithmic grid that both nullclines cross."""
    grid = np.stack(np.meshgrid(_AXIS, _AXIS, indexing="ij"), axis=-1)
    velocities = np.array([[flow(0, state) for state in row] for row in grid])
    # The cells overlap, so that a zero near an edge is well inside another cell.
    cells = sliding_window_view(velocities, (3, 3), axis=(0, 1))
    is_crossed = (cells > 0).any(axis=(3, 4)) & (cells < 0).any(axis=(3, 4))
    places = np.argwhere(np.all(is_crossed, axis=-1))
    found: list[Floats] = []
    for i, j in places[:: 1 + len(places) // _MOST_CELLS]:
        units = Units.spanning(grid[i : i + 3, j : j + 3].reshape(-1, 2))
        zero = _zero_near(flow, units, np.nanmax(np.abs(cells[i, j]), axis=(1, 2)))
        if zero is not None and not any(_is_same(zero, other) for other in found):
            found.append(zero)
    return sorted(found, key=lambda state: float(np.abs(state).max()))


def _zero_near(flow: Flow, units: Units, speeds: Floats) -> Floats | None:
    # MINPACK's steps are relative to the unknowns, so those start at 1.
    found = root(lambda u: flow(0, units.state(u - 1)) / speeds, np.ones(2), tol=1e-12)
    is_near = np.abs(found.x - 1).max() < 3
    return units.state(found.x - 1) if is_near and np.abs(found.fun).max() < 1e-9 else None


def _is_same(state: Floats, other: Floats) -> bool:
    return bool(np.allclose(state, other, rtol=1e-5, atol=ROUNDING))
