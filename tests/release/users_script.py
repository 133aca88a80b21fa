"""Functions as a script would give them, for the hashes that slsweep 0.1.0 made of them."""

import dataclasses
import functools

import numpy as np


@dataclasses.dataclass
class Gain:
    value: float


GAIN = Gain(2.0)


def offset(k):
    return np.sqrt(k)


def plain(x, k=4):
    return {"y": GAIN.value * x + offset(k)}


wrapped = functools.update_wrapper(functools.partial(lambda k, x: plain(x, k), 9), lambda x: None)
