import numpy as np
import pytest
import xarray as xr

import slsweep
from landscapes import UNIT, ishigami, noisy, patchy
from support import load


def saltelli(function, count, box, **sections):
    sample = {"method": "saltelli", "count": count, **box}
    return slsweep.build_study(protocol=function, sample=sample, **sections)


@pytest.mark.slow
def test_the_indices_of_ishigamis_function(run):
    box = {name: {"low": -np.pi, "high": np.pi} for name in ("x3", "x1", "x2")}
    run(saltelli(ishigami, 512, box))
    assert run(saltelli(ishigami, 1024, box)).computed == 512 * 5
    first, second, joint = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    exact = np.array([[0, first, second], [joint, first + joint, second]]) / (
        first + second + joint
    )
    found = slsweep.open_results("store.zarr").slsweep.sensitivity()
    assert found.parameter.values.tolist() == ["x3", "x1", "x2"]
    for order, expected in zip(("y_S1", "y_ST"), exact, strict=True):
        low, high = found[f"{order}_low"].values, found[f"{order}_high"].values
        assert found[order].values == pytest.approx(expected, abs=0.03)
        assert ((low < expected) & (expected < high) & (high - low < 0.2)).all()

    analysis = slsweep.analyze("store.zarr")
    assert load("store.zarr", "analysis").y_ST.values == pytest.approx(found.y_ST.values)
    assert "sensitivity.png" in [path.name for path in analysis.figures]
    assert "matters most for y is x1" in analysis.report.read_text("utf-8")
    slsweep.merge(["store.zarr"], "merged.zarr")
    with xr.open_dataset(slsweep.export("merged.zarr", "merged.nc")) as exported:
        assert exported.slsweep.sensitivity().y_ST.values == pytest.approx(found.y_ST.values)


def weighted(x, n: int, idle, weight):
    return {"sums": [x + weight * n, 5 + 1e-9 * n], "constant": 0.1 * x + 0.3 - 0.1 * x}


def test_whole_numbers_other_axes_and_arrays_each_have_their_indices(run):
    box = {"x": UNIT, "n": {"low": 1, "high": 3}, "idle": UNIT}
    assert run(saltelli(weighted, 256, box, sweep={"weight": [0.0, 0.5]})).total < 2 * 256 * 5
    found = load("store.zarr").slsweep.sensitivity()
    # The variances of x and of n / 2 are 1/12 and 1/6.
    expected = [[[1, 0], [1 / 3, 0]], [[0, 1], [2 / 3, 1]], [[0, 0], [0, 0]]]
    for order in ("S1", "ST"):
        assert found[f"sums_{order}"].values == pytest.approx(np.array(expected), abs=0.03)
        assert found[f"constant_{order}"].isnull().all()


@pytest.mark.slow
def test_gaps_and_noise_are_warned_of_and_a_part_of_the_sample_is_refused(run):
    run(saltelli(patchy, 64, {"x": UNIT, "y": UNIT}))
    results = load("store.zarr")
    with pytest.warns(slsweep.StudyWarning, match="of 64 groups of samples lack a finite"):
        assert results.slsweep.sensitivity().height_ST.notnull().all()
    for part in (results.isel(sample=results.x.values > 0.3), results.isel(sample=slice(20))):
        with pytest.raises(slsweep.InputError, match="need a whole sample"):
            part.slsweep.sensitivity()
    run(saltelli(noisy, 16, {"x": UNIT}, sweep={"seed": [0, 1]}), "noisy.zarr")
    with pytest.warns(slsweep.StudyWarning, match="of the variance of y is noise"):
        load("noisy.zarr").slsweep.sensitivity()
    run(slsweep.build_study(protocol=patchy, sample={"count": 64, "x": UNIT, "y": UNIT}), "s.zarr")
    with pytest.raises(slsweep.InputError, match='method = "saltelli"'):
        load("s.zarr").slsweep.sensitivity()
