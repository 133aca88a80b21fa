"""Points that a release took with too long a step, or found at rest, are replaced."""

import numpy as np
import pytest
import xarray as xr

import slsweep
from release.third import as_if_released, released, study_of
from support import load, small_study

pytestmark = pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")


@pytest.mark.parametrize(
    ("name", "suspect", "result", "right"),
    [
        ("suspect-signs", {"network": "repelling.csv"}, "z_rms", None),
        ("suspect-circles", {"nodes": "unequal.csv"}, "r", 1.0),
        ("suspect-minority", {"weight": 0.92}, "r", None),
        ("suspect-rest", {"K": 2.0}, "fc", np.nan),
    ],
)
@pytest.mark.slow
def test_a_run_replaces_the_suspect_point_and_keeps_the_other(name, suspect, result, right, run):
    store = released(name)
    old, study = load(store), study_of(store)
    assert list(slsweep.status(store).suspects) == [suspect]
    assert (run(study, store).computed, slsweep.status(store).suspect) == (1, 0)
    new, others = load(store), {key: [value] for key, value in suspect.items()}
    xr.testing.assert_equal(new[list(old)].drop_sel(others), old.drop_sel(others))
    if right is None:
        settings = old.attrs["study"]["parameters"] | suspect
        right = slsweep.simulate(protocol="free", solver={"dt": 0.004}, **settings)[result].item()
    np.testing.assert_allclose(new[result].sel(suspect), right, rtol=0.005)
    assert not np.allclose(old[result].sel(suspect), right, rtol=0.005)


@pytest.mark.parametrize(
    "name", ["graphs", "delayed", "noisy-network", "users-field", "network-ramp", "search"]
)
def test_other_stores_have_no_suspect(name):
    assert slsweep.status(released(name)).suspect == 0


RING = {"N": 6, "network": "ring", "degree": 2, "coupling": "diffusive"}


@pytest.mark.parametrize(
    ("protocol", "parameters", "sweep", "suspects"),
    [
        ("free", RING, {"K": [-0.5, 0.5], "shear": [0, 1]}, [{"K": -0.5, "shear": 1}]),
        ("free", {"coupling": "diffusive", "shear": 1}, {"K": [-0.5]}, []),
        ("ramp", RING, {"K": [-0.5, 0.5]}, [{"K": -0.5}, {"K": 0.5}]),
        (
            "resonant",
            {"model": "kuramoto", "h": 0.2},
            {"alpha": [1e-3, 1.0]},
            [{"alpha": 1e-3}],
        ),
        (
            "free",
            {"table": {"omega": [0.9, 1, 1.1, 9, 10], "g": [0, 1, 0, 0, 0.01]}},
            {"distribution": ["normal", "table"]},
            [{"distribution": "table"}],
        ),
    ],
    ids=["shear", "all-to-all", "ramp", "force", "table"],
)
@pytest.mark.slow
def test_each_kind_of_fault_is_told_from_the_settings(protocol, parameters, sweep, suspects, run):
    run(small_study(sweep, parameters=parameters, protocol=protocol))
    assert slsweep.status("store.zarr").suspect == 0
    as_if_released("store.zarr")
    assert list(slsweep.status("store.zarr").suspects) == suspects
