"""Values that differ by rounding alone are one point."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import slsweep
from slsweep.engine.twins import positions_in
from support import load, released_store, small_study

BAND = {"start": 3.8, "stop": 6.2, "num": 30}
PAIRS = [
    ("omega_ex", BAND, np.linspace(3.8, 6.2, 30)),
    ("omega_ex", BAND, np.linspace(3.8, 6.2, 30, dtype=np.float32)),
    ("omega_ex", {"start": 3, "stop": 7, "step": 0.01}, np.arange(3, 7.005, 0.01)),
    ("omega_ex", {"start": 3, "stop": 7, "step": 0.01}, np.arange(3, 7.005, 0.01, np.float32)),
    ("K", {"start": -0.3, "stop": 0.3, "step": 0.1}, np.arange(-0.3, 0.31, 0.1)),
    ("K", {"start": -0.3, "stop": 0.3, "step": 0.1}, np.arange(-0.3, 0.31, 0.1, np.float32)),
    ("h", {"start": 1e-4, "stop": 0.1, "num": 14, "scale": "log"}, np.logspace(-4, -1, 14)),
    (
        "h",
        {"start": 1e-4, "stop": 0.1, "num": 14, "scale": "log"},
        np.logspace(-4, -1, 14, dtype="f4"),
    ),
    ("K", [0.1], np.float32([0.1])),
]


@pytest.mark.slow
@pytest.mark.parametrize(("key", "written", "computed"), PAIRS, ids=range(len(PAIRS)))
def test_growth_and_merge_take_twins_for_one_point(run, key, written, computed):
    studies = [small_study({key: axis}, parameters={"N": 8}) for axis in (written, computed)]
    for study, store in zip(studies, ("a.zarr", "b.zarr"), strict=True):
        run(study, store)
    assert run(studies[1], "a.zarr").computed == run(studies[0], "b.zarr").computed == 0
    assert slsweep.merge(["a.zarr", "b.zarr"], "both.zarr").total == computed.size
    np.testing.assert_array_equal(load("both.zarr")[key], studies[0].axes[key])


def test_a_twin_of_a_fixed_value_adds_points_at_the_stored_value(run):
    run(small_study({"seed": [0]}, parameters={"K": 0.1}))
    run(small_study({"seed": [0, 1]}, parameters={"K": np.float32(0.1)}))
    assert load("store.zarr").study["parameters"]["K"] == 0.1
    assert load("store.zarr").chi_c[1] == slsweep.simulate(N=400, t1=10, t2=20, K=0.1, seed=1).chi_c


@pytest.mark.parametrize(
    ("known", "asked"),
    [
        ([5.0], [5.0000001]),
        ([1e-9, 1.0], [2e-9, 2.0]),
        ([0.0, 1.0], [1e-12, 1e-6, 2.0]),
        ([1e-20, 3.0], [1e-18, 2.0]),
        ([0.5], [0.500001, 0.6]),
        ([10**17], [10**17 + 1]),
    ],
)
def test_values_that_someone_could_mean_stay_apart(known, asked):
    assert positions_in(np.array(known), np.array(asked)).max() == -1


@given(
    st.lists(st.floats(-1e6, 1e6, width=32), min_size=1, unique=True),
    st.lists(st.floats(-1e6, 1e6), min_size=1, unique=True),
)
def test_no_two_values_become_one_point(known, asked):
    for first, second in ((known, asked), (asked, known), (known, known)):
        found = positions_in(np.array(first), np.array(second))
        assert len({*found[found >= 0]}) == (found >= 0).sum()
        np.testing.assert_allclose(
            np.array(first)[found[found >= 0]], np.array(second)[found >= 0], 2e-4, 1
        )


@pytest.mark.slow
def test_a_released_store_with_twins_is_analysed():
    analysis = slsweep.analyze(released_store("twins.zarr")).dataset
    assert analysis.sizes["omega_ex"] > 60
    assert analysis.g_l1_error.sel(g_method="finite-force") < 0.02
    without = load("twins.zarr").sel(omega_ex=np.linspace(3.8, 6.2, 30), method="nearest")
    assert float(analysis.K_combined) == pytest.approx(
        without.slsweep.g().K_combined.item(), rel=0.005
    )
