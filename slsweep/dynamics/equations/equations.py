"""A model as expressions, and what its nodes send and hear.

An expression is a function of stand-ins for numbers. Given Values it writes machine code, and given
Expressions it can be differentiated.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from slsweep.dynamics.equations.values import Complex, rounded

# One expression for each variable.
State = Sequence[Any]
# From a name to that parameter, which may differ between nodes, lanes and steps.
Parameters = Callable[[str], Any]


@dataclass(frozen=True)
class Paced:
    """The slope pace·own + drive, in parts, which saves a step a fifth of its products."""

    pace: Any
    own: Any
    drive: Any = 0
    # So that Values leave the operators to this class.
    __array_ufunc__ = None

    def __add__(self, other: Any) -> "Paced":
        own, drive = (other.own, other.drive) if isinstance(other, Paced) else (0, other)
        return Paced(self.pace, self.own + own, self.drive + drive)

    def __rmul__(self, factor: Any) -> "Paced":
        return Paced(self.pace, factor * self.own, factor * self.drive)

    __radd__ = __add__


def advanced(state: State, time: Any, slopes: State) -> State:
    """Return the state after that time at these slopes."""
    return [
        (time * slope.pace) * slope.own + (value + rounded(time * slope.drive))
        if isinstance(slope, Paced)
        else value + time * slope
        for value, slope in zip(state, slopes, strict=True)
    ]


def multiplied_out(slopes: State) -> State:
    return advanced([0] * len(slopes), 1, slopes)


def _with_added(state: State, increment: Complex) -> State:
    return (state[0] + increment.x, state[1] + increment.y, *state[2:])


@dataclass(frozen=True, eq=False)
class Equations:
    """The first two variables are z = x + iy, which the coupling and the noise act on."""

    variables: tuple[str, ...]
    # From the state, the drive f and the parameters. Each may be Paced.
    slopes: Callable[[State, Complex, Parameters], State]
    # True if z′ has the further term iωz, with the parameter "omega". A method may take it exactly.
    turns: bool = False
    # The state after an increment of noise.
    with_noise: Callable[[State, Complex], State] = _with_added
    # Takes a step's result back to where the exact one lies, such as onto a circle.
    settled: Callable[[State, Parameters], State] = lambda state, p: state
    # It changes with their code. With None, their kernels are not kept on disk.
    cache_name: str | None = None

    def whole_slopes(self, state: State, drive: Complex, p: Parameters) -> State:
        """Return the slopes with the term iωz."""
        slopes = self.slopes(state, drive, p)
        if not self.turns:
            return slopes
        return _with_added(slopes, Complex(0, p("omega")) * Complex(*state[:2]))


def sent(coupling: str, state: State) -> State:
    """Return what a node sends along its links: x, or x and y."""
    return state[: 1 if coupling.endswith("x") else 2]


def drive(coupling: str, state: State, heard: Complex, force: Complex, p: Parameters) -> Complex:
    """Return f, as `Coupling` defines it. "strength" is s, and "lag_x" + i "lag_y" is e^{−iβ}."""
    K, s = p("K"), p("strength")
    if coupling == "x":
        return force + 2 * K * (heard.x - s * p("mean_x"))
    if coupling == "diffusive-x":
        return force + K * (heard.x - s * state[0])
    pull = K * Complex(p("lag_x"), p("lag_y"))
    if coupling == "mean":
        return force + pull * heard
    return force + pull * (heard - s * Complex(*state[:2]))
