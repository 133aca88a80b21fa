"""The section [sample]: a box, and the points that fill it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from slsweep.arrays import Booleans
from slsweep.engine.design import MAX_POINTS, Columns, first_equal_rows, rows_in
from slsweep.errors import InputError, blaming
from slsweep.files.toml import Section, one_of, validate
from slsweep.protocols.parameter import Parameter
from slsweep.search.box import Box, Side
from slsweep.search.draws import SAMPLERS, latin_with
from slsweep.study.values import Choice, Kind

SALTELLI = "saltelli"


class SamplerKeys(Section):
    method: Annotated[str, one_of(SAMPLERS)] = "sobol"
    """`"sobol"`, `"latin"`, `"random"` or `"saltelli"`."""
    count: Annotated[int, Field(ge=1, le=MAX_POINTS)]
    """The number of points; for `"saltelli"`, of groups of points."""
    seed: Annotated[int, Field(ge=0)] = 0
    """The seed of the sample. With `low` and `high`, `seed` is the parameter instead."""


class SampleRange(Section):
    low: float
    """The lower end."""
    high: float
    """The upper end."""
    scale: Annotated[str, one_of(("linear", "log"))] = "linear"
    """`"log"` fills the range evenly in the logarithm."""
    whole: bool | None = None
    """Whether an argument of your own function takes whole numbers only."""


@dataclass(frozen=True)
class Sample:
    box: Box
    method: str
    # Of points, or of a Saltelli sample's groups.
    count: int
    seed: int

    @property
    def size(self) -> int:
        return self.count * (self.box.dimensions + 2 if self.method == SALTELLI else 1)

    def drawn(self) -> Columns:
        """Return the sample's points. Whole numbers can make some of them equal."""
        return self.box.values(SAMPLERS[self.method](self.count, self.box.dimensions, self.seed))

    def continuing(self, earlier: "Sample", stored: Columns) -> Columns:
        """Return its points, for a store that has `stored` in the box from an `earlier` sample.

        They are those drawn, unless only the count differs and the earlier points do not come
        first, as for a Latin hypercube, or a sample that another SciPy scrambled. Then they stay.
        """
        drawn = self.drawn()
        if replace(earlier, count=self.count) != self or self.method == SALTELLI:
            return drawn
        before = earlier.drawn()
        before = before if rows_in(stored, without_repeats(before)).min() >= 0 else stored
        kept = {name: before[name][: self.count] for name in drawn}
        size = len(self.box.shares(kept))
        if not size or all(np.array_equal(kept[name], drawn[name][:size]) for name in drawn):
            return drawn
        if self.method == "latin":
            drawn = self.box.values(latin_with(self.box.shares(kept), self.count, self.seed))
        return {name: np.concatenate([kept[name], drawn[name][size:]]) for name in drawn}


def is_first(columns: Columns) -> Booleans:
    """Return a mask of the rows that repeat no earlier one."""
    length = next(iter(columns.values())).size
    return first_equal_rows(columns, length) == np.arange(length)


def without_repeats(columns: Columns) -> Columns:
    new = is_first(columns)
    return {name: values[new] for name, values in columns.items()}


def split_sample(section: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the sampler's own keys, and the parameters. `seed` with a range is the parameter."""
    own = {
        key: value
        for key, value in section.items()
        if key in SamplerKeys.model_fields and not isinstance(value, dict | list)
    }
    return own, {key: value for key, value in section.items() if key not in own}


def is_listed(section: Mapping[str, Any]) -> bool:
    """Return True if the section lists its points, as a merged store's does, or is empty."""
    return all(isinstance(value, list) for value in section.values())


def read_sample(section: Mapping[str, Any], kinds: Mapping[str, Kind]) -> Sample:
    own, written = split_sample(section)
    try:
        sampler = validate(SamplerKeys, own)
    except InputError as error:
        raise InputError(f"sample.{error}") from None
    if not written:
        raise InputError("sample: has no parameter. Add one, like K = { low = 0, high = 0.4 }.")
    sides = {}
    for key in written:
        with blaming(f"sample.{key}"):
            sides[key] = _side(written[key], kinds[key])
    sample = Sample(Box(sides), sampler.method, sampler.count, sampler.seed)
    if sample.size > MAX_POINTS:
        raise InputError(
            f"sample.count: makes {sample.size:,} points, more than the limit of {MAX_POINTS:,}. "
            "Lower it."
        )
    return sample


def stored_sample(study: Mapping[str, Any], columns: Columns) -> Sample | None:
    """Return the sample that a stored study drew, if any. `columns` tell which sides are whole."""
    section = study.get("sample", {})
    own, written = split_sample(section)
    if is_listed(section) or not written.keys() <= columns.keys():
        return None
    sampler = validate(SamplerKeys, own)
    sides = {
        key: _between(validate(SampleRange, ends), columns[key].dtype.kind == "i")
        for key, ends in written.items()
    }
    return Sample(Box(sides), sampler.method, sampler.count, sampler.seed)


def _side(written: Any, kind: Kind) -> Side:
    if isinstance(kind, Choice):
        raise InputError("is a choice, and has no range. Move it to [sweep].")
    if not isinstance(written, dict):
        raise InputError("needs a range. Write it like { low = 0, high = 0.4 }.")
    ends = validate(SampleRange, written)
    if ends.low >= ends.high:
        raise InputError(
            f"low = {ends.low:g} is not below high = {ends.high:g}. Swap or change them."
        )
    if ends.scale == "log" and ends.low <= 0:
        raise InputError('scale = "log" needs a low above 0.')
    for end in (ends.low, ends.high):
        (kind.number if isinstance(kind, Parameter) else kind.value)(end)
    if isinstance(kind, Parameter) and ends.whole not in (None, kind.whole):
        raise InputError("whole applies to the arguments of your own function only. Remove it.")
    side = _between(ends, bool(kind.whole if ends.whole is None else ends.whole))
    if side.low > side.high:
        raise InputError("the range holds no whole number. Widen it, or add whole = false.")
    return side


def _between(ends: SampleRange, whole: bool) -> Side:
    low, high = (math.ceil(ends.low), math.floor(ends.high)) if whole else (ends.low, ends.high)
    return Side(low, high, ends.scale == "log", whole)
