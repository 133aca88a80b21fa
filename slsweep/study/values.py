"""The values of a numeric parameter: one number, a list, or a range."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from slsweep.engine.design import as_values
from slsweep.errors import InputError
from slsweep.files.toml import Section, one_of, validate
from slsweep.protocols.parameter import Parameter

Axis = NDArray[Any]


@dataclass(frozen=True)
class Choice:
    """A text parameter. `value` gives its usual spelling, or raises InputError."""

    description: str
    value: Callable[[Any], str]


@dataclass(frozen=True)
class FunctionArgument:
    """An argument of a user's function. `whole` is None unless it is known to be int or float."""

    description: str
    whole: bool | None = None

    def value(self, written: Any) -> Any:
        if isinstance(written, str):
            return written
        whole = isinstance(written, int)
        return Parameter(0, "", whole=whole).number(int(written) if whole else written)


Kind = Parameter | Choice | FunctionArgument


def column_of(written: Sequence[Any], kind: Kind) -> Axis:
    values: list[Any] = list(
        map(kind.number if isinstance(kind, Parameter) else kind.value, written)
    )
    if len({isinstance(value, str) for value in values}) > 1:
        raise InputError("mixes text and numbers. Use one or the other.")
    column = as_values(values)
    if isinstance(kind, FunctionArgument) and column.dtype.kind == "f" and not np.any(column % 1):
        as_integers = 2 * sum(isinstance(value, int) for value in values) >= len(values)
        if as_integers if kind.whole is None else kind.whole:  # as in [1, 2, 3.0]
            return as_values(list(map(int, values)))
    return column


class Range(Section):
    start: float
    """The first value."""
    stop: float
    """The last value, which is included."""
    step: float | None = None
    """The spacing, in exact decimals, so that `.sel(omega_ex=4.9)` finds its point. For whole
    numbers such as `seed` and `N`, the default is 1."""
    num: Annotated[int, Field(ge=1)] | None = None
    """The number of evenly spaced values, in place of `step`."""
    scale: Annotated[str, one_of(("linear", "log"))] = "linear"
    """`"log"` spaces `num` values by their ratio, to 12 digits."""

    def _exact(self) -> tuple[Fraction, Fraction, int]:
        """Return the start, the step and the count, from the decimals as they were typed."""
        start, span = (
            Fraction(repr(self.start)),
            Fraction(repr(self.stop)) - Fraction(repr(self.start)),
        )
        if (self.step is None) == (self.num is None):
            raise InputError("a range needs either step or num, and not both.")
        if self.scale == "log" and (self.num is None or min(self.start, self.stop) <= 0):
            raise InputError('scale = "log" needs num, and a start and a stop above 0.')
        if self.num is not None:
            return start, span / max(self.num - 1, 1), self.num
        step = Fraction(repr(self.step))
        if step == 0 or span / step < 0:
            raise InputError("the range is empty. Give a step that leads from start to stop.")
        return start, step, math.floor(span / step) + 1

    @property
    def length(self) -> int:
        return self._exact()[2]

    def expand(self) -> list[float]:
        start, step, count = self._exact()
        if self.scale == "log":
            return [float(f"{value:.12g}") for value in np.geomspace(self.start, self.stop, count)]
        scale = math.lcm(start.denominator, step.denominator)
        first, stride = int(start * scale), int(step * scale)
        return [(first + i * stride) / scale for i in range(count)]


def _is_whole(written: dict[str, Any], parameter: Kind) -> bool:
    if isinstance(parameter, FunctionArgument):
        return "num" not in written and all(type(value) is int for value in written.values())
    return isinstance(parameter, Parameter) and parameter.whole


def parse_axis(written: Any, parameter: Kind) -> Range | list[Any]:
    """Return the axis in a form that has a length and is not yet expanded."""
    if isinstance(written, dict):
        if isinstance(parameter, Choice):
            raise InputError("is a choice, and has no range. List its values.")
        counted = _is_whole(written, parameter) and not {"step", "num"} & written.keys()
        return validate(Range, {"step": 1} | written if counted else written)
    if written == []:
        raise InputError("the list is empty. Give at least one value, or remove the key.")
    return written if isinstance(written, list) else [written]


def require_no_repeat(axis: Axis) -> Axis:
    distinct, counts = np.unique(axis, return_counts=True)
    if counts.max() > 1:
        repeated = distinct[counts.argmax()]
        raise InputError(f"the value {repeated} appears more than once. Remove the duplicate.")
    return axis


def axis_length(parsed: Range | list[Any]) -> int:
    return parsed.length if isinstance(parsed, Range) else len(parsed)


def expand_axis(written: Any, kind: Kind) -> Axis:
    """Return the axis's values: numbers in ascending order, and text as it is listed."""
    parsed = parse_axis(written, kind)
    values: list[Any] = parsed.expand() if isinstance(parsed, Range) else parsed
    if isinstance(parsed, Range) and _is_whole(written, kind):
        rounded = parsed.scale == "log" or isinstance(kind, FunctionArgument)
        values = [round(value) for value in values] if rounded else values
    axis = require_no_repeat(column_of(values, kind))
    return axis if axis.dtype == object else np.sort(axis)
