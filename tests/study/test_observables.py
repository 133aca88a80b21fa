"""Results over single oscillators, from the study file to the store, the report and the export."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import slsweep
from slsweep.protocols import PROTOCOLS
from support import SMALL, cli, load, small_study, write_study

pytestmark = pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")
LEADER = """\
import numpy as np


def leader(z, omega, K):
    ahead = np.angle(z * z.mean(axis=1, keepdims=True).conj()).mean(axis=0)
    return {"ahead": ahead, "leader_omega": omega[ahead.argmax()], "given_K": K}
"""


def observing(*observables, sweep=None, **parameters):
    output = {"observables": list(observables)}
    return small_study(sweep or {"K": [0.1]}, "s", parameters, protocol="free", output=output)


@pytest.mark.slow
def test_a_user_writes_one_beside_the_study_file():
    Path("mine.py").write_text(LEADER)
    more = '[output]\nobservables = ["nodes", "mine:leader"]'
    study = write_study(Path("s.toml"), {"K": [1.5, 2.0]}, more, N=30, coupling="mean")
    study.write_text('protocol = "free"\n' + study.read_text())
    assert cli("run", study, "--workers", 1).exit_code == 0
    found = load("s.zarr")
    np.testing.assert_array_equal(found.given_K, found.K)
    np.testing.assert_array_equal(found.leader_omega, found.node_natural_omega.max("node"))
    assert found.ahead.shape == (2, 30)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_every_protocol_gives_a_users_function_the_window_of_each_point(protocol):
    def seen(z, K):
        return {"given_K": K, "own_r": abs((z / abs(z)).mean(axis=1)).mean()}

    axes = {"broadband": {"omega_ex": [3.6, 4.3, 5.0, 5.7, 6.4]}, "ramp": {"K": [0.1, 0.5, 0.9]}}
    settings = SMALL | {"K": 0.6} | axes.get(protocol, {})
    found = slsweep.simulate(protocol=protocol, observables=["order", seen], **settings)
    np.testing.assert_allclose(found.own_r, found.r, atol=1e-3)
    assert np.unique(found.given_K).tolist() == np.unique(settings["K"]).tolist()


def test_an_argument_with_a_default_keeps_it_with_a_warning():
    def kept(xbar, K=7.0, z=3.0):
        return {"sum": K + z}

    with pytest.warns(slsweep.StudyWarning, match="keeps its own default for '(K|z)'"):
        assert slsweep.simulate(observables=[kept], **SMALL)["sum"] == 10


def whole(z):
    return {"size": z.size}


@pytest.mark.parametrize("observable", [whole, "connectivity"])
def test_what_would_not_fit_in_memory_is_refused_before_the_run(observable, run):
    with pytest.raises(slsweep.InputError, match=r"(?s)memory.*(Lower|smaller) N"):
        run(observing(observable, N=3_000_000, t2=5000.0))
    assert not Path("store.zarr").exists()


@pytest.mark.parametrize("observable", ["nodes", "connectivity"])
def test_results_over_nodes_need_one_N(observable, run):
    with pytest.raises(slsweep.InputError, match="each N into a store"):
        observing(observable, sweep={"N": [10, 20]})
    run(observing(observable, N=10))
    with pytest.raises(slsweep.InputError, match="N"):
        run(observing(observable, N=20))
    assert load("store.zarr").sizes["node"] == 10


def test_a_store_gains_them_and_keeps_its_spectrums_grid_as_it_grows(run):
    run(observing(N=12))
    run(observing("nodes", "spectrum", N=12))
    before = load("store.zarr")
    run(observing("nodes", "spectrum", N=12, sweep={"K": [0.1, 3.0], "t2": [20.0, 60.0]}))
    after = load("store.zarr")
    xr.testing.assert_equal(after.sel(K=[0.1], t2=20.0, drop=True), before)
    assert after.spectrum.notnull().all()


@pytest.mark.slow
def test_the_report_draws_them_and_the_exports_hold_them(run):
    run(observing("nodes", "connectivity", "spectrum", N=60, sweep={"K": [0.1, 0.8]}))
    names = {figure.stem for figure in slsweep.analyze("store.zarr").figures}
    assert names >= {"results_nodes", "results_matrices", "results_spectrum"}
    with pytest.warns(slsweep.StudyWarning, match="(fc|plv) would take 3,600 columns"):
        table = pd.read_csv(slsweep.export("store.zarr", "out.csv"))
    stored = load("store.zarr")
    np.testing.assert_allclose(table.filter(like="node_omega"), stored.node_omega)
    with xr.open_dataset(slsweep.export("store.zarr", "out.nc")) as exported:
        np.testing.assert_array_equal(exported.fc, stored.fc)
