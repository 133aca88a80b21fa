"""Our own functions in vector code, beside the C library's in a higher precision."""

import numpy as np
import pytest
from scipy import special

from slsweep.dynamics.equations.machine import elementwise


def exact_exprel(x):
    return np.where(x == 0, 1, np.where(x > 1e4, np.inf, np.expm1(x) / x))


OURS = {name: (getattr(np, name),) * 2 for name in ("exp", "expm1", "log", "tanh", "sin", "cos")}
OURS["exprel"] = special.exprel, exact_exprel
every_function = pytest.mark.parametrize("name", OURS)
every_precision = pytest.mark.parametrize("real", [np.float32, np.float64])


def whole_range(real):
    """Return numbers of every size, those of daily use, and those next to the awkward ones."""
    random, size = np.random.default_rng(0), np.dtype(real).itemsize
    any_bits = np.frombuffer(random.bytes(100_000 * size), real)
    usual = [random.uniform(-reach, reach, 40_000) for reach in (1, 8, 110, 760, 2e6)]
    turns = np.concatenate([np.arange(3000), random.integers(0, 10**6, 40_000)])
    awkward = np.concatenate([np.pi / 2 * turns, np.log(2) / 2 * np.arange(-2200, 2200)]).astype(
        real
    )
    beside = [np.nextafter(awkward, real(side)) for side in (-np.inf, np.inf)]
    return np.concatenate([any_bits[np.isfinite(any_bits)], *usual, awkward, *beside], dtype=real)


@every_precision
@every_function
def test_it_is_within_a_few_units_in_the_last_place(name, real):
    (ours, exact), x = OURS[name], whole_range(real)
    (found,) = elementwise(lambda x: [ours(x)], 1, real)(x)
    with np.errstate(all="ignore"):
        right = exact(x.astype(np.longdouble if real is np.float64 else float))
        is_finite = np.isfinite(right.astype(real))
        units = abs(found - right) / np.spacing(abs(right).astype(real))
        assert units[is_finite].max() < 4
        np.testing.assert_array_equal(found[~is_finite], right.astype(real)[~is_finite])


@every_precision
@every_function
@pytest.mark.parametrize("width", [1, 32])
def test_it_passes_nan_and_infinity_on(name, real, width):
    (ours, exact), x = OURS[name], np.array([np.nan, np.inf, -np.inf, 0.0], real)
    (found,) = elementwise(lambda x: [ours(x)], 1, real, width)(x)
    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(found, exact(x))


@every_function
def test_a_result_does_not_depend_on_its_neighbours(name):
    function = elementwise(lambda x: [OURS[name][0](x)], 1, np.float32)
    x = np.random.default_rng(1).uniform(-30, 30, 800)
    among_huge = np.where(np.arange(800) % 8, x, 1e20)
    np.testing.assert_array_equal(function(x)[0, 1::8], function(among_huge)[0, 1::8])


def mixed(x, y):
    return [
        np.log(abs(x)) + np.arctan2(x, y) * np.hypot(x, y) - np.sqrt(abs(y)) ** 1.7,
        np.where((x > 0) & (y <= 0.5), x**3, y**-2) + 0.1 * (x != y) - np.sign(x) * np.floor(y),
        np.minimum(x, y) / np.maximum(2, y) - (1 - x * y) + np.square(x) * 0 + 2.0**x,
    ]


@every_precision
def test_the_other_operations_are_numpys(real):
    x, y = np.random.default_rng(2).normal(0, 2, (2, 1001)).astype(real)
    found = elementwise(mixed, 2, real)(x, y)
    tolerance = 200 * np.finfo(real).eps
    np.testing.assert_allclose(found, mixed(x.astype(float), y.astype(float)), tolerance, tolerance)
