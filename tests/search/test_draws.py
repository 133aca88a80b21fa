import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import qmc

import slsweep
from landscapes import UNIT
from slsweep.search import draws
from support import load


def both(x, y):
    return {"total": x + y}


def sampled(**sampler):
    return slsweep.build_study(protocol=both, sample={"x": UNIT, "y": UNIT, **sampler})


def rows(store="store.zarr"):
    results = load(store)
    assert np.allclose(results.total, results.x + results.y)
    return np.column_stack([results.x, results.y])


def is_latin(points):
    return (np.arange(len(points)) == np.sort(np.floor(points * len(points)), axis=0).T).all()


def test_the_samples_of_a_seed_are_those_that_released_stores_hold():
    """The numbers are those of SciPy 1.17 and NumPy 2.4."""
    assert draws.sobol(37, 3, 5)[-1].tolist() == [
        0.13820768613368273,
        0.5191744109615684,
        0.08558453526347876,
    ]
    assert draws.random(37, 3, 5)[-1].tolist() == [
        0.8643755631011325,
        0.278696319034312,
        0.4471233215743733,
    ]


@given(st.integers(0, 7), st.integers(1, 6), st.integers(0, 2**40))
def test_a_scrambled_sample_is_as_even_as_sobols(power, dimensions, seed):
    points = draws.sobol(2**power, dimensions, seed)
    assert is_latin(points)
    assert np.array_equal(draws.sobol(2**power + 9, dimensions, seed)[: 2**power], points)


@given(st.integers(1, 200), st.integers(1, 5), st.integers(0, 99))
def test_a_latin_hypercube_has_a_point_in_each_slice_and_doubles(count, dimensions, seed):
    points = draws.latin(count, dimensions, seed)
    assert is_latin(points)
    assert np.array_equal(draws.latin(2 * count, dimensions, seed)[:count], points)
    assert is_latin(draws.latin_with(points, 3 * count, seed))


def test_the_axes_of_a_latin_hypercube_are_independent():
    assert abs(np.corrcoef(draws.latin(1024, 3, 0).T) - np.eye(3)).max() < 0.1


@pytest.mark.slow
def test_a_stored_latin_hypercube_grows_to_any_count(run):
    run(sampled(method="latin", count=10))
    first = rows()
    assert run(sampled(method="latin", count=30)).computed == 20
    assert is_latin(rows())
    assert run(sampled(method="latin", count=41)).computed == 11
    assert run(sampled(method="latin", count=41)).computed == 0
    assert run(sampled(method="latin", count=20)).computed == 0
    assert np.array_equal(rows()[:10], first)


def test_scipys_scrambling_plays_no_part(monkeypatch):
    before = draws.sobol(16, 2, 0)
    plain = qmc.Sobol
    monkeypatch.setattr(qmc, "Sobol", lambda d, scramble=True, **_: plain(d, scramble=scramble))
    assert np.array_equal(draws.sobol(16, 2, 0), before)


def test_a_sample_that_another_scipy_scrambled_keeps_growing(run, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(draws.SAMPLERS, "sobol", lambda n, d, seed: qmc.Halton(d).random(n))
        run(sampled(count=8))
    first = rows()
    assert run(sampled(count=8)).computed == 0
    assert [run(sampled(count=count)).computed for count in (12, 20, 20)] == [4, 8, 0]
    assert np.array_equal(rows()[:8], first)


@pytest.mark.slow
def test_another_seed_or_box_is_another_sample(run):
    run(sampled(count=8))
    assert run(sampled(count=8, seed=1)).computed == 8
    assert run(sampled(count=12, seed=1)).computed == 4
    assert run(sampled(count=8, seed=1, x={"low": 0.0, "high": 2.0})).computed == 8


def test_a_saltelli_sample_too_large_to_run_is_refused():
    with pytest.raises(slsweep.InputError, match=r"sample\.count: makes 12,000,000 points"):
        sampled(method="saltelli", count=3_000_000)
