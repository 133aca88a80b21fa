"""A point, a design and a Dataset feel the same parameters, whatever names a user's model has."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import slsweep
from slsweep.analysis.settings import Settings
from slsweep.protocols.parameters import PARAMETERS
from slsweep.protocols.resolver import by_model
from support import SMALL, load

pytestmark = pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")
CHOICES = {
    "model": ["stuart-landau", "kuramoto"],
    "distribution": ["normal", "bimodal"],
    "coupling": ["x", "mean"],
    "network": ["all", "ring", "small-world"],
}
NUMBERS = {"lag": 0.3, "shear": 0.5, "degree": 4, "rewiring": 0.4, "weight": 0.3, "delay": 0.2}


def expected(key, point):
    """Return the value by the manual's words."""
    has_effect = {
        "lag": point["coupling"] == "mean",
        "shear": point["model"] == "stuart-landau",
        "degree": point["network"] != "all",
        "rewiring": point["network"] == "small-world",
        "weight": point["distribution"] == "bimodal",
        "delay": True,
    }
    return point[key] if has_effect[key] else PARAMETERS[key].default


@given(st.sets(st.sampled_from(sorted(NUMBERS)), max_size=2), st.data())
@pytest.mark.slow
def test_a_parameter_is_its_default_where_it_has_no_effect(swept, data):
    sweep = CHOICES | {key: [NUMBERS[key], 2 * NUMBERS[key]] for key in sorted(swept)}
    fixed = {key: value for key, value in NUMBERS.items() if key not in swept}
    study = slsweep.build_study("s", protocol="free", parameters=fixed | {"N": 20}, sweep=sweep)
    design = study.grid
    index = data.draw(st.integers(0, design.size - 1))
    varied, place = design.point(index), np.unravel_index(index, design.shape)
    point = study.point(varied)
    results = xr.Dataset(coords=design.coordinates, attrs=study.attributes())
    of_dataset = Settings(results).resolver(point.model)
    (of_design,) = (at for at, _ in by_model(design.on_grid, [point.model]))
    for key in NUMBERS:
        right = expected(key, fixed | varied)
        assert point.settings[key] == right
        assert np.broadcast_to(of_design[key], design.shape)[place] == right
        over_dims = xr.DataArray(of_dataset[key])
        assert over_dims.sel({dim: varied[dim] for dim in over_dims.dims}) == right


ROTOR = """\
import numpy as np

def rotor(x, y, D=1.0, lag=1.0, dt=1.0, degree=1.0):
    growth = D - degree * (x * x + y * y)
    return growth * x - lag * dt * y, growth * y + lag * dt * x

def links(N, degree):
    return np.full((N, N), degree)
"""


@pytest.mark.slow
def test_a_models_own_names_do_not_reach_another_model_of_the_study(run):
    Path("names.py").write_text(ROTOR)
    sweep = {"model": ["names:rotor", "stuart-landau"]}
    run(slsweep.build_study("s", protocol="free", parameters=SMALL, sweep=sweep))
    alone = slsweep.simulate(protocol="free", **SMALL)
    assert load("store.zarr").r.sel(model="stuart-landau") == alone.r
    assert slsweep.check("store.zarr", recompute=2).ok
    assert slsweep.analyze("store.zarr").dataset.r_mean.notnull().all()


@pytest.mark.slow
def test_a_store_keeps_our_value_of_a_name_when_it_gains_a_model_that_has_that_name(run):
    Path("names.py").write_text(ROTOR.replace(", dt=1.0, degree=1.0):", "):\n    dt = degree = 1"))

    def run_model(model, **more):
        sections = {"parameters": SMALL | more, "sweep": {"model": [model]}}
        run(slsweep.build_study("s", protocol="free", **sections))

    run_model("stuart-landau", D=0.02)
    run_model("names:rotor")
    assert load("store.zarr").study["parameters"]["D"] == {"stuart-landau": 0.02, "names:rotor": 1}
    assert slsweep.check("store.zarr", recompute=2).ok


@pytest.mark.slow
def test_a_stored_models_own_delay_is_not_that_of_a_model_that_joins_the_store(run):
    Path("names.py").write_text(ROTOR.replace("dt", "delay"))

    def run_model(model, store, **more):
        sections = {"parameters": SMALL | more, "sweep": {"model": [model]}}
        run(slsweep.build_study("s", protocol="free", **sections), store)

    run_model("names:rotor", "store.zarr")
    with pytest.raises(slsweep.InputError, match="delay is your own parameter"):
        run_model("stuart-landau", "store.zarr", delay=0.5)
    run_model("stuart-landau", "store.zarr")
    alone = slsweep.simulate(protocol="free", **SMALL)
    assert load("store.zarr").r.sel(model="stuart-landau") == alone.r
    run_model("stuart-landau", "delayed.zarr", delay=0.5)
    with pytest.raises(slsweep.InputError, match="delay is your own parameter"):
        run_model("names:rotor", "delayed.zarr")


@pytest.mark.slow
def test_a_network_function_and_a_model_share_a_name():
    Path("names.py").write_text(ROTOR)

    def total(weights):
        return {"total": weights.sum()}

    settings = {"model": "names:rotor", "network": "names:links", "normalize": "none"}
    settings |= {"N": 3, "degree": 0.25, "t1": 5, "t2": 10, "K": 0}
    point = slsweep.simulate(protocol="free", observables=[total], **settings)
    assert (point.total, point.z_rms) == pytest.approx((9 * 0.25, 2.0), rel=1e-3)


@pytest.mark.slow
def test_a_merge_keeps_a_models_own_names_apart_from_ours(run):
    Path("names.py").write_text(ROTOR.replace("dt", "delay"))
    for store, model, more in [
        ("own.zarr", "names:rotor", {"delay": 0.5}),
        ("delayed.zarr", "stuart-landau", {"delay": 0.5}),
        ("plain.zarr", "stuart-landau", {}),
    ]:
        sections = {"parameters": SMALL | more, "sweep": {"model": [model]}}
        run(slsweep.build_study("s", protocol="free", **sections), store)
    for sources, into in [
        (["own.zarr", "delayed.zarr"], "new.zarr"),
        (["own.zarr"], "delayed.zarr"),
    ]:
        with pytest.raises(slsweep.InputError, match=r"own\.zarr.* delay is .* own parameter"):
            slsweep.merge(sources, into)
    assert slsweep.merge(["own.zarr", "plain.zarr"], "new.zarr").done == 2


@pytest.mark.slow
def test_a_models_own_swept_dt_does_not_become_the_step_of_a_resumed_run(run):
    Path("names.py").write_text(ROTOR)
    for values in ([0.5], [0.5, 1.0]):
        parameters = SMALL | {"model": "names:rotor"}
        run(slsweep.build_study("s", protocol="free", parameters=parameters, sweep={"dt": values}))
    assert "dt" not in load("store.zarr").study["solver"]
