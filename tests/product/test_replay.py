"""One point again, with its nodes' course: `replay` and `slsweep show`."""

from pathlib import Path

import numpy as np
import pytest

import slsweep
from support import cli, load

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")]

NOISY = "par a = 1\ninit x = uniform(1, 2)\nwiener xi\nx' = y + sum(x_j - x)/9\ny' = -a*x + xi/9"
SHORT = {"N": 70, "t1": 10, "t2": 40}
RING = {"network": "ring", "delay": 0.2, "D": 0.01, "model": "kuramoto"}
STUDIES = {
    "resonant": {"parameters": SHORT | {"K": 0.1}, "sweep": {"omega_ex": [4.8, 5.1]}},
    "network": {"protocol": "free", "parameters": SHORT | RING, "cases": {"K": [0.1, 0.4]}},
    "planar ramp": {"protocol": "ramp", "parameters": SHORT, "sweep": {"K": [0.1, 0.8]}},
    "equations": {"parameters": SHORT | {"model": NOISY}, "sweep": {"a": [1, 30]}},
    "their ramp": {"parameters": SHORT | {"model": NOISY}, "sweep": {"a": [1, 2]}}
    | {"protocol": "ramp", "ramp": "a"},
}


@pytest.mark.parametrize("kind", STUDIES)
def test_it_has_the_stores_very_numbers(kind, run):
    study = slsweep.build_study(**STUDIES[kind], output={"traces": True})
    ((key, values),) = (STUDIES[kind].get("sweep") or STUDIES[kind]["cases"]).items()
    before = slsweep.replay(study, **{key: values[1]})
    run(study)
    found = slsweep.replay("store.zarr", **{key: values[1]})
    assert found.equals(before)
    last = {"case" if "cases" in STUDIES[kind] else key: 1}
    stored = load("store.zarr").isel(last).squeeze()
    results = [name for name in found if found[name].attrs["role"] == "result"]
    assert len(results) >= 5
    for name in results:
        np.testing.assert_array_equal(found[name], stored[name], name)
    xbar = load("store.zarr", "traces").xbar.isel(last).squeeze()
    mean = found.x.mean("node").reindex(time=xbar.time, method="nearest", tolerance=1e-6)
    assert mean.count() > 200
    assert abs(mean - xbar).max() < 2e-3
    if "r" in stored:
        np.testing.assert_allclose(found.order.mean("time"), stored.r, atol=2e-3)


def test_a_large_run_is_thinned_and_says_so(monkeypatch):
    monkeypatch.setattr("slsweep.protocols.course._MOST_VALUES", 150_000)
    model = "x' = index*cos(t)\nsignal' = 1"
    found = slsweep.replay(slsweep.build_study(parameters={"model": model, "N": 999, "t2": 20}))
    assert found.thinned == "500 of 999 nodes, and the last 300 of 1,001 samples"
    assert abs(found.x - found.node * np.sin(found.time)).max() < 0.01
    assert abs(found.stimulus - found.node * np.cos(found.time)).max() < 1e-6
    assert abs(found.signal - found.time).max() < 1e-4
    assert found.signal_.equals(found.x)
    assert "Thinned to 500 of 999" in slsweep.plot_replay(found).get_suptitle()


def test_planar_nodes_are_thinned_to_their_last_samples(monkeypatch):
    study = slsweep.build_study(protocol="free", parameters=SHORT | {"N": 600})
    whole = slsweep.replay(study)
    monkeypatch.setattr("slsweep.protocols.course._MOST_VALUES", 500 * 77)
    assert slsweep.replay(study).equals(whole.isel(time=slice(-77, None)))


MAP = """
[parameters]
model = "par a = 1\\ninit x = 0.2\\nx(t+1) = a*x*(1 - x)"
[sweep]
a = [2.5, 3.9]
seed = [0, 1]
"""


def test_the_command_draws_and_prints_the_results():
    Path("map.toml").write_text(MAP)
    said = cli("show", "map.toml", "--at", "a=2.5, seed=1")
    assert "signal_max       0.6\n" in said.stdout
    assert Path("map-point.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--at", "a=2.5"], "say which seed. Choose from: 0, 1"),
        (["--at", "a=3,seed=0"], "no point has a = 3. Choose from: 2.5, 3.9"),
        (["--at", "t2=5"], "t2 does not vary"),
        (["--at", "a"], "write it as KEY=VALUE"),
        (["--at", "a=2.5,seed=0", "--out", "no/such.png"], "Choose another place"),
        (["--out", "map.toml"], "must end in one of .png"),
    ],
)
def test_bad_input_is_named(options, said):
    Path("map.toml").write_text(MAP)
    found = cli("show", "map.toml", *options)
    assert (found.exit_code, said in found.stderr) == (2, True), found.stderr
