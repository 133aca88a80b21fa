"""The increments of white noise, as a hash of the step's key and the oscillator's number.

So they vectorise, and depend on neither the order of the work nor the number of threads. They are
bounded, with the first five moments of a normal variate, which is all that a step of weak order
two can use.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from slsweep.arrays import Complexes
from slsweep.dynamics.distributions.population import Stream, uniforms
from slsweep.dynamics.equations.values import Value

Keys = NDArray[np.uint32]
# The two entries of a key.
STRIDE, OFFSET = range(2)

# u (_LINEAR + _CUBIC u²) has variance 1 and kurtosis 3, for u uniform on (−2¹⁵, 2¹⁵).
_LINEAR, _CUBIC = np.float32(0.60784611 / 2**15), np.float32(1.76856922 / 2**45)
# No variate is larger.
LARGEST_VARIATE = float(_LINEAR * 2.0**15 + _CUBIC * 2.0**45)


def noise_keys(seed: int, run: int, count: int, first: int = 0) -> Keys:
    """Return an odd stride and an offset for each of `count` rounds of noise, from `first` on."""
    rounds = 2 * first, 2 * (first + count)
    shares = uniforms(seed, Stream.NODES_NOISE, *rounds, run) if count else np.empty(0)
    keys = (shares * 2.0**32).astype(np.uint32).reshape(-1, 2)
    keys[:, STRIDE] |= 1
    return keys


@register_jitable
def _mixed(bits: Any) -> Any:
    """Return Wellons's hash lowbias32 of the bits, which takes 0 to 0."""
    bits = np.uint32(np.uint32(bits ^ (bits >> np.uint32(16))) * np.uint32(0x7FEB352D))
    bits = np.uint32(np.uint32(bits ^ (bits >> np.uint32(15))) * np.uint32(0x846CA68B))
    return np.uint32(bits ^ (bits >> np.uint32(16)))


@register_jitable
def first_counter(number: Any, key: Any) -> Any:
    """Return an oscillator's counter. Within a block, the next one's is a stride more.

    Counters have 32 bits. Each further 2³² oscillators get an offset of their own at every step.
    """
    offset = np.uint32(key[OFFSET] + _mixed(np.uint32(np.uint32(number >> 32) * key[STRIDE])))
    return np.uint32(np.uint32(np.uint32(number) * key[STRIDE]) + offset)


@register_jitable
def _added(bits: Any, size: Any, to: Any) -> Any:
    """Return `to` plus a variate of standard deviation `size`, made from 16 bits."""
    u = np.float32(np.int32(bits)) - np.float32(2**15 - 0.5)
    return to + u * (size * _LINEAR + size * _CUBIC * (u * u))


@register_jitable
def plus_noise(counter: Any, size: Any, x: Any, y: Any) -> tuple[Any, Any]:
    """Return x and y, each plus a variate of its own with the standard deviation `size`."""
    bits = _mixed(counter)
    return _added(bits & np.uint32(0xFFFF), size, x), _added(bits >> np.uint32(16), size, y)


@register_jitable
def variates(counter: Any) -> tuple[Any, Any]:
    return plus_noise(counter, np.float32(1), np.float32(0), np.float32(0))


def block_variates(start: int, count: int, key: Keys) -> Complexes:
    """Return each oscillator's two variates from `start` on, as x + iy, for the NumPy back ends."""
    along_x, along_y = variates(first_counter(np.arange(start, start + count), key))
    return along_x + 1j * along_y.astype(float)


def written_variates(first: Value, within: Value, stride: Value, offset: Value) -> list[Value]:
    """Return `block_variates` as generated code, for the oscillators `first` + `within`."""

    def mixed(bits: Value) -> Any:
        bits = (bits ^ bits >> 16) * 0x7FEB352D
        bits = (bits ^ bits >> 15) * 0x846CA68B
        return bits ^ bits >> 16

    offset += mixed((first >> 32).astype(np.uint32) * stride)
    bits = mixed((first.astype(np.uint32) + within) * stride + offset)
    halves = (half.astype(np.float32) - (2**15 - 0.5) for half in (bits & 0xFFFF, bits >> 16))
    return [u * (_LINEAR + _CUBIC * (u * u)) for u in halves]
