"""A user's function as the protocol, and what the results of any user's function must be."""

import re
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from slsweep.engine.layout import RESERVED
from slsweep.engine.schema import RESULTS, Variable
from slsweep.engine.work import Experiment, Outcome
from slsweep.errors import PointError
from slsweep.user_code.given import GivenFunction
from slsweep.user_code.named import NamedFunction

UserCode = NamedFunction | GivenFunction

_LARGEST_EXACT = 2**53


def is_plain_name(name: object) -> bool:
    """It becomes a folder, a column and an attribute of a Dataset."""
    return isinstance(name, str) and bool(re.fullmatch(r"(?!__)[^\W\d]\w{0,99}", name))


@lru_cache(maxsize=4096)
def _variable(function: str, key: Any, rank: int, part: str) -> Variable:
    if not is_plain_name(key):
        raise PointError(
            f"{function} returned the key {key!r:.60}. Use letters, digits and _ only."
        )
    if key.casefold() in RESERVED:
        raise PointError(
            f"{function} returned the key {key!r}, which a store uses itself. Rename it."
        )
    dims = tuple(f"{key}_dim_{number}" for number in range(rank))
    return Variable(key, f"{key} from {function}", dims, part=part)


def users_results(function: str, returned: Any, part: str) -> dict[Variable, ArrayLike]:
    """Raises PointError unless it is a dict of real numbers, or of arrays of them."""
    if not isinstance(returned, dict | Mapping) or not returned:
        raise PointError(
            f"{function} returned {returned!r:.60}. Return a dict of numbers or arrays, like "
            '{"size": 1.5}.'
        )
    outcome: dict[Variable, ArrayLike] = {}
    for key, value in returned.items():
        numbers = value if isinstance(value, float) else _numbers(function, key, value)
        outcome[_variable(function, key, getattr(numbers, "ndim", 0), part)] = numbers
    return outcome


def _numbers(function: str, key: str, value: Any) -> ArrayLike:
    try:
        array = np.asanyarray(value)
    except ValueError:  # rows of unequal length
        array = np.array(None)
    if array.dtype.kind == "c":
        raise PointError(f"{function} returned a complex {key}. Return its two parts as two keys.")
    if array.dtype.kind not in "biuf" or not array.size:
        raise PointError(
            f"{function} returned {key} = {value!r:.60}, which is not a number or an array of "
            "numbers."
        )
    numbers = np.ma.filled(array.astype(float), np.nan)  # a copy, since it may reuse its array
    if array.dtype.kind in "iu" and np.abs(numbers).max() >= _LARGEST_EXACT:
        raise PointError(f"{function} returned a {key} too large to store exactly. Return a float.")
    return numbers


@dataclass(frozen=True)
class UsersProtocol(Experiment):
    code: UserCode

    def __getstate__(self) -> dict[str, Any]:
        return {"code": self.code}

    @cached_property
    def _function(self) -> Any:
        return self.code.load()

    def perform(self, points: Sequence[Mapping[str, Any]], threads: int) -> Iterator[Outcome]:
        for values in points:
            # A function that changes a list that it is given must not change the next point's.
            own = {k: deepcopy(v) if isinstance(v, list | dict) else v for k, v in values.items()}
            yield users_results(self.code.name, self._function(**own), RESULTS)
