"""The values of a numeric parameter: one number, a list, or a range."""

import math
from fractions import Fraction
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from slsweep.errors import InputError
from slsweep.files.toml import Section, one_of, validate
from slsweep.protocols.parameters import Parameter

Axis = NDArray[Any]


class Range(Section):
    start: float
    stop: float
    step: float | None = None
    num: Annotated[int, Field(ge=1)] | None = None
    scale: Annotated[str, one_of(("linear", "log"))] = "linear"

    def _exact(self) -> tuple[Fraction, Fraction, int]:
        """Start, step and count, from the decimals as they were typed."""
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


def parse_axis(written: Any, parameter: Parameter) -> Range | list[Any]:
    """The axis in a form that has a length and is not yet expanded."""
    if isinstance(written, dict):
        counted = parameter.whole and not {"step", "num"} & written.keys()
        return validate(Range, {"step": 1} | written if counted else written)
    if written == []:
        raise InputError("the list is empty. Give at least one value, or remove the key.")
    return written if isinstance(written, list) else [written]


def axis_length(parsed: Range | list[Any]) -> int:
    return parsed.length if isinstance(parsed, Range) else len(parsed)


def expand_axis(parsed: Range | list[Any], parameter: Parameter) -> Axis:
    """The values in ascending order."""
    values: list[Any] = parsed.expand() if isinstance(parsed, Range) else parsed
    if isinstance(parsed, Range) and parsed.scale == "log" and parameter.whole:
        values = [round(value) for value in values]
    axis = np.sort(np.array([parameter.number(value) for value in values]))
    repeated = axis[1:][axis[1:] == axis[:-1]]
    if repeated.size:
        raise InputError(f"the value {repeated[0]} appears more than once. Remove the duplicate.")
    return axis
