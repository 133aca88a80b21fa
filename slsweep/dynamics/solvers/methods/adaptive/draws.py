"""Random numbers as a hash of the seed, a name, the node and the step. No order of work matters."""

import hashlib
import math
from typing import Any

import numpy as np

from slsweep.arrays import Floats, Integers, Values

_GOLDEN = 0x9E3779B97F4A7C15
_BITS_OF_ONE = 0x3FF0000000000000
_PRIMES = [n for n in range(2, 1000) if all(n % k for k in range(2, math.isqrt(n) + 1))]


def _mixed(bits: Any) -> Any:
    """Return Vigna's SplitMix64 hash of unsigned integers, which are an array or a Value."""
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB
    return bits ^ bits >> 31


def keys_of(seeds: Integers, name: str, nodes: Integers) -> Values:
    of_name = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8])
    of_seed = _mixed(seeds.astype(np.uint64) * _GOLDEN + of_name)
    return _mixed(of_seed + nodes.astype(np.uint64) * _GOLDEN)  # type: ignore[no-any-return]


def _share(bits: Any) -> Any:
    """Return a number on (0, 1), from the highest 52 bits."""
    return (bits >> 12 | _BITS_OF_ONE).view(float) - (1 - 2.0**-53)


def uniform(keys: Any, count: Any = 0) -> Any:
    """Return each key's variate of that number, on (0, 1)."""
    return _share(_mixed(keys + count * _GOLDEN))


def normals(keys: Any, count: Any) -> tuple[Any, Any]:
    """Return the same for two standard normal variates in single precision, by Box and Muller."""
    bits = _mixed(keys + count * _GOLDEN)
    radius = np.sqrt(-2 * np.log(_share(bits).astype(np.float32)))
    angle = (bits.astype(np.int32) << 8).astype(np.float32) * (np.pi / 2**31)
    return radius * np.cos(angle), radius * np.sin(angle)


def quiet_shares(size: int, number: int) -> Floats:
    """Return the mid-quantiles, in an order that is a fair sample along any stretch of nodes.

    It is that of the multiples of a prime's root, so draws with different numbers are unrelated.
    """
    turns = np.arange(1, size + 1) * math.sqrt(_PRIMES[number % len(_PRIMES)]) % 1
    return (turns.argsort().argsort() + 0.5) / size
