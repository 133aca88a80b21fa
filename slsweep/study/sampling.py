"""Points that fill a box."""

import math
import warnings
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from slsweep.arrays import Floats
from slsweep.engine.design import MAX_POINTS
from slsweep.errors import InputError, blaming
from slsweep.files.toml import Section, one_of, validate
from slsweep.protocols.parameters import Parameter
from slsweep.study.values import Axis, Choice, Kind


class Sampler(Section):
    method: Annotated[str, one_of(("sobol", "random"))] = "sobol"
    count: Annotated[int, Field(ge=1, le=MAX_POINTS)]
    seed: Annotated[int, Field(ge=0)] = 0


class Side(Section):
    low: float
    high: float
    scale: Annotated[str, one_of(("linear", "log"))] = "linear"
    whole: bool | None = None


def split_sample(section: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The sampler's own keys, and the parameters. `seed` with a range is the parameter."""
    own = {
        k: v
        for k, v in section.items()
        if k in Sampler.model_fields and not isinstance(v, dict | list)
    }
    return own, {key: each for key, each in section.items() if key not in own}


def sample_columns(section: Mapping[str, Any], kinds: Mapping[str, Kind]) -> dict[str, Axis]:
    """A larger count gives the same points, and more after them."""
    own, written = split_sample(section)
    try:
        sampler = validate(Sampler, own)
    except InputError as error:
        raise InputError(f"sample.{error}") from None
    if not written:
        raise InputError("sample: has no parameter. Add one, like K = { low = 0, high = 0.4 }.")
    columns, shares = {}, _shares(sampler, len(written))
    for key in written:
        with blaming(f"sample.{key}"):
            columns[key] = _spread(shares[:, sorted(written).index(key)], written[key], kinds[key])
    return columns


def _shares(sampler: Sampler, dimensions: int) -> Floats:
    generator = np.random.default_rng(sampler.seed)
    if sampler.method == "random":
        return generator.random((sampler.count, dimensions))
    from scipy.stats import qmc

    with warnings.catch_warnings():  # it prefers powers of two
        warnings.simplefilter("ignore", UserWarning)
        return qmc.Sobol(dimensions, seed=generator).random(sampler.count)


def _spread(shares: Floats, written: Any, kind: Kind) -> Axis:
    if isinstance(kind, Choice):
        raise InputError("is a choice, and has no range. Move it to [sweep].")
    if not isinstance(written, dict):
        raise InputError("needs a range. Write it like { low = 0, high = 0.4 }.")
    side = validate(Side, written)
    if side.low >= side.high:
        raise InputError(
            f"low = {side.low:g} is not below high = {side.high:g}. Swap or change them."
        )
    if side.scale == "log" and side.low <= 0:
        raise InputError('scale = "log" needs a low above 0.')
    for end in (side.low, side.high):
        (kind.number if isinstance(kind, Parameter) else kind.value)(end)
    whole = bool(kind.whole if side.whole is None else side.whole)
    if isinstance(kind, Parameter) and side.whole not in (None, kind.whole):
        raise InputError("whole applies to the arguments of your own function only. Remove it.")
    low, high = (math.ceil(side.low), math.floor(side.high) + 1) if whole else (side.low, side.high)
    if low >= high:
        raise InputError("the range holds no whole number. Widen it, or add whole = false.")
    values = low * (high / low) ** shares if side.scale == "log" else low + (high - low) * shares
    # With 12 digits, a value that is copied into a sweep or a case is the same point.
    rounded = np.array([float(f"{value:.12g}") for value in values.tolist()])
    return np.floor(np.minimum(values, high - 1)).astype(int) if whole else rounded
