"""Random kicks, as a hash of the step's key and the oscillator's number.

So they vectorise, and depend on neither the order of the work nor the number of threads. They are
bounded, with the first five moments of a normal variate, which is all that a step of weak order
two can use.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from slsweep.arrays import Values
from slsweep.compiling import compiled
from slsweep.dynamics.distributions.population import Stream, uniforms
from slsweep.dynamics.solvers.system import System

Keys = NDArray[np.uint32]

# u (_LINEAR + _CUBIC u²) has variance 1 and kurtosis 3, for u uniform on (−2¹⁵, 2¹⁵).
_LINEAR, _CUBIC = np.float32(0.60784611 / 2**15), np.float32(1.76856922 / 2**45)


def step_keys(seed: int, count: int) -> Keys:
    """An odd stride and an offset for each of `count` rounds of kicks."""
    keys = (uniforms(seed, Stream.KICKS, 0, 2 * count) * 2.0**32).astype(np.uint32).reshape(-1, 2)
    keys[:, 0] |= 1
    return keys


@register_jitable
def _added(bits: Any, size: Any, to: Any) -> Any:
    u = np.float32(np.int32(bits)) - np.float32(2**15 - 0.5)
    return to + u * (size * _LINEAR + size * _CUBIC * (u * u))


@register_jitable
def first_counter(number: Any, key: Any) -> Any:
    """An oscillator's counter. The next one's is key[0] more."""
    return np.uint32(np.uint32(np.uint32(number) * key[0]) + key[1])


@register_jitable
def kicks_at(counter: Any, size: Any, x: Any, y: Any) -> tuple[Any, Any]:
    """x and y, each plus a variate of its own with the standard deviation `size`."""
    # The mixing function is Wellons's lowbias32.
    h = np.uint32(np.uint32(counter ^ (counter >> np.uint32(16))) * np.uint32(0x7FEB352D))
    h = np.uint32(np.uint32(h ^ (h >> np.uint32(15))) * np.uint32(0x846CA68B))
    h = np.uint32(h ^ (h >> np.uint32(16)))
    return _added(h & np.uint32(0xFFFF), size, x), _added(h >> np.uint32(16), size, y)


@register_jitable
def variates(number: Any, stride: Any, offset: Any) -> tuple[Any, Any]:
    """Two independent ones for an oscillator's number, or for an array of numbers."""
    zero = np.float32(0)
    return kicks_at(first_counter(number, (stride, offset)), np.float32(1), zero, zero)


@compiled()
def add_kicks(x: Values, y: Values, size: Any, first: int, key: Keys) -> None:
    counter, stride = first_counter(first, key), key[0]
    for j in range(x.size):
        x[j], y[j] = kicks_at(counter, size, x[j], y[j])
        counter = np.uint32(counter + stride)


@register_jitable
def jolted(x: Any, y: Any, a: Any, b: Any, phases_only: bool) -> tuple[Any, Any]:
    """A state after the kick (a, b); or, if only phases move, after a turn by the angle a."""
    if phases_only:
        tangent = a * (1 + a * a / 3)
        scale = 1 / np.sqrt(1 + tangent * tangent)
        return scale * (x - tangent * y), scale * (y + tangent * x)
    return x + a, y + b


def kick_size(system: System, duration: float) -> float:
    """The standard deviation of what noise adds in that time: to x and to y, or else to θ."""
    oscillator = system.oscillator
    return (2 * system.D * duration) ** 0.5 / (oscillator.peak_x if oscillator.phases_only else 1)
