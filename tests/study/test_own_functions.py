"""The user's function as the protocol, and as an observable."""

import json
import shutil
import subprocess
import sys
import threading
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

import slsweep
from support import SMALL, assert_same_results, cli, load, small_study

LOGISTIC = """
import numpy as np
from start import X0

def orbit(rate, steps=50, label="plain", late=False):
    if rate > 4:
        raise ValueError("leaves the interval")
    x = [X0]
    for _ in range(steps):
        x.append(rate * x[-1] * (1 - x[-1]))
    return {"last": x[-1], "tail": x[-3:], "letters": len(label)}
"""
LABELS = ["=1+1", "<b>$x^$</b>", "0.10", "né"]
SWING = """
import numpy as np
def swing(t, xbar):
    return {"swing": np.ptp(xbar), "ends": t[[0, -1]]}
"""


@pytest.fixture
def logistic(tmp_path):
    (folder := tmp_path / "mine").mkdir()
    (folder / "maps.py").write_text(LOGISTIC)
    (folder / "start.py").write_text("X0 = 0.3")
    study = f'protocol = "maps:orbit"\n[sweep]\nrate = [2, 2.5, 5]\nlabel = {json.dumps(LABELS)}'
    (folder / "s.toml").write_text(study)
    return folder / "s.toml"


@pytest.mark.slow
def test_a_function_is_run_grown_exported_and_reported_without_its_code(logistic, run):
    assert slsweep.plan(logistic).seconds_per_point < 0.01
    assert run(logistic).failed == 4
    assert slsweep.status("store.zarr").failures[0].reason == "ValueError: leaves the interval"
    assert run(slsweep.load_study(logistic, {"sweep.steps": [50, 80]})).computed == 12
    assert slsweep.check("store.zarr", recompute=4, study=logistic).ok
    results = load("store.zarr").sel(rate=[2, 2.5])
    np.testing.assert_allclose(results["tail"] - (1 - 1 / results.rate), 0, atol=1e-12)
    assert results.letters.isel(rate=0, steps=0).values.tolist() == list(map(len, LABELS))

    (logistic.parent / "start.py").write_text("X0 = 0.4")
    with pytest.raises(slsweep.InputError, match="the protocol's local imports"):
        run(logistic)
    (logistic.parent / "maps.py").write_text("raise SystemExit")
    with pytest.warns(slsweep.StudyWarning, match="8 of 24 points are pending or failed"):
        page = slsweep.analyze("store.zarr").report.read_text(encoding="utf-8")
    assert "&lt;b&gt;$x^$&lt;/b&gt;" in page
    assert "<b>" not in page
    table = pd.read_csv(slsweep.export("store.zarr", "out.csv"), dtype={"label": str})
    assert table.label.unique().tolist() == ["'=1+1", *LABELS[1:]]
    assert {"last", "tail_0", "tail_2", "reason"} <= {*table.columns}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("returned", "said"),
    [
        ("3.0", "Return a dict"),
        ("{'y': '1.5'}", "y = '1.5', which is not a number"),
        ("{'y': None}", "not a number"),
        ("{'y': [[1], [1, 2]]}", "not a number"),
        ("{'y': 1j}", "complex y"),
        ("{'y': 2**60 + 1}", "too large"),
        ("{'z': 1.0}", "Return the same keys"),
        ("{'y': 1.0, 'z': 1.0}", "Return the same keys"),
        ("{'y': [1.0, 2.0]}", "Return one shape"),
        ("{'Status': 1.0}", "a store uses itself"),
        ("{'../y': 1.0}", "letters, digits"),
        ("__import__('sys').exit(3)", "SystemExit"),
    ],
)
def test_a_bad_result_fails_its_point_alone_with_the_remedy(run, returned, said):
    Path("odd.py").write_text(f"def f(x):\n    return {returned} if x == 2 else {{'y': x}}")
    run(slsweep.build_study(protocol="odd:f", sweep={"x": [1]}))
    assert run(slsweep.build_study(protocol="odd:f", sweep={"x": [1, 2, 3]})).failed == 1
    assert said in slsweep.status("store.zarr").failures[0].reason
    np.testing.assert_array_equal(load("store.zarr").y, [1, np.nan, 3])


def test_a_function_that_never_worked_can_be_mended_and_run_into_its_store():
    Path("odd.py").write_text("def f(x):\n    return {'X': x}")
    Path("s.toml").write_text('protocol = "odd:f"\n[sweep]\nx = [1, 2]')
    failed = cli("run", "s.toml", "--workers", 1)
    assert failed.exit_code == 1
    assert failed.stderr.count("'X' cannot be stored beside the parameter 'x'") == 1
    Path("odd.py").write_text("def f(x):\n    return {'y': x}")
    assert cli("run", "s.toml", "--workers", 1, "--no-analyze").exit_code == 0


@pytest.mark.parametrize(
    ("sections", "said"),
    [
        ({"sweep": {"x": [1], "scael": [1]}}, "sweep.scael: .*Did you mean 'scale'"),
        ({}, "takes 'x' and has no default"),
        ({"sweep": {"x": [1, "a"]}}, "mixes text and numbers"),
        ({"sweep": {"x": [1], "time": [1]}}, "sweep.time: is a name that a store uses"),
        ({"parameters": {"x": float("nan")}}, "parameters.x: cannot be stored"),
        ({"sweep": {"x": [1]}, "solver": {"dt": 1}}, "solver: applies to simulated"),
        ({"sweep": {"x": [1]}, "until": {"variable": "y", "stderr": 1}}, "takes no `seed`"),
    ],
)
def test_a_study_must_fit_its_function(sections, said):
    with pytest.raises(slsweep.InputError, match=said):
        slsweep.build_study(protocol=lambda x, scale=1, time=0: {"y": x}, **sections)


NOTEBOOK = """
import dataclasses, functools, sys, numba, numpy as np, slsweep, helpers
TABLE = {"a": np.arange(3.0), "b": {"x", "y", "z"}}
@dataclasses.dataclass
class Gain:
    value: float
    def __call__(self, x): return self.value * x
gain = Gain(float(sys.argv[1]))
@numba.njit
def square(x): return x * x
def f(x):
    return {"y": gain(square(x)) + helpers.offset() + TABLE["a"].sum() * len(TABLE["b"])}
study = slsweep.build_study(protocol=f, sweep={"x": [1.0, 2.0]})
print(slsweep.run(study, scheduler=sys.argv[2]).computed)
"""


@pytest.mark.slow
def test_a_function_with_no_file_travels_by_value_and_is_hashed_by_what_it_does(client):
    def notebook(gain, offset):
        Path("helpers.py").write_text(f"def offset():\n    return {offset}")
        command = [sys.executable, "-B", "-c", NOTEBOOK, gain, client.scheduler.address]
        return subprocess.run(command, capture_output=True, text=True)

    assert [notebook("2", 100).stdout for _ in range(2)] == ["2\n", "0\n"]
    assert load("study.zarr").y.values.tolist() == [111, 117]
    for changed in (notebook("3", 100), notebook("2", 200)):
        assert "the protocol's source" in changed.stderr


def test_closures_and_partials_differ_by_their_values_and_some_cannot_travel(run):
    def scaled(factor):
        return lambda x: {"y": factor * x}

    def digest(function):
        return slsweep.build_study(protocol=function, parameters={"x": 1}).function.digest

    assert digest(scaled(2)) == digest(scaled(2)) != digest(scaled(3))
    assert digest(partial(lambda k, x: {}, 1)) != digest(partial(lambda k, x: {}, 2))
    with pytest.raises(slsweep.InputError, match="cannot be sent to workers"):
        digest(scaled(threading.Lock()))


@pytest.mark.slow
def test_an_observable_sees_the_window(run):
    Path("mine.py").write_text(SWING)
    run(small_study({"K": [0.1, 0.2]}, output={"observables": ["mine:swing"]}))
    results, alone = load("store.zarr").sel(K=0.2), slsweep.simulate(**SMALL, K=0.2)
    assert results.swing == np.ptp(alone.xbar.sel(time=slice(10, 20)).values)
    assert results.ends.values.tolist() == [10, 20]
    with pytest.raises(slsweep.InputError, match="takes 'x_probe', which is not a signal"):
        small_study({}, protocol="free", output={"observables": [lambda x_probe: {}]})
    assert (
        run(small_study({}, output={"observables": [lambda t: {"chi_c": 1}]}), "b.zarr").failed == 1
    )
    assert "'chi_c', which is taken" in slsweep.status("b.zarr").failures[0].reason


@pytest.mark.slow
def test_an_added_observable_comes_from_the_traces_and_equals_that_of_a_run(run):
    Path("mine.py").write_text(SWING)
    settings, added = {"parameters": {"noise": 0.01}}, {"observables": ["mine:swing"]}
    run(small_study({"omega_ex": [4.8, 5.0]}, **settings, output={"traces": True}))
    run(small_study({"omega_ex": [7.0]}, **settings, output={"traces": True}))
    run(small_study({"omega_ex": [5.2]}, **settings))
    shutil.copytree("store.zarr", "forged.zarr")
    zarr.open_array("forged.zarr/traces/xbar")[0] *= 2
    study = small_study({"omega_ex": [4.8, 5.0, 5.2, 7.0]}, **settings, output=added)
    assert [run(study, store).computed for store in ("store.zarr", "forged.zarr", "new.zarr")] == [
        4
    ] * 3
    assert_same_results("store.zarr", "new.zarr")
    assert (load("forged.zarr").swing / load("new.zarr").swing).values.tolist() == [2, 1, 1, 1]


@pytest.mark.slow
def test_a_second_observable_in_the_file_fails_or_succeeds_without_harming_the_first(run):
    def study(*names):
        return small_study(
            {"K": [0.1, 0.2]}, output={"observables": [f"mine:{name}" for name in names]}
        )

    Path("mine.py").write_text(SWING)
    before = load(run(study("swing")).store)
    Path("mine.py").write_text(
        f"{SWING}import math\ndef top(x_probe):\n    return {{'top': math.sqrt(-1)}}"
    )
    assert run(study("swing", "top")).failed == 2
    assert "math domain error" in cli("status", "store.zarr").stdout
    assert run(study("swing", "top")).computed == 0
    Path("mine.py").write_text(f"{SWING}def top(x_probe):\n    return {{'top': x_probe.max()}}")
    assert (run(study("swing", "top")).computed, slsweep.status("store.zarr").failed) == (2, 0)
    xr.testing.assert_equal(load("store.zarr").drop_vars("top"), before)
    Path("mine.py").write_text(SWING.replace("ptp", "std"))
    with pytest.raises(slsweep.InputError, match="observable_mine_swing's source"):
        run(study("swing"))


@pytest.mark.slow
def test_provenance_has_the_command_and_the_commit(logistic):
    def git(*arguments):
        identity = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
        return subprocess.check_output(
            ["git", *identity, *arguments], cwd=logistic.parent, text=True
        )

    def attributes_after(rate):
        options = ["--set", f"sweep.rate={rate}", "--no-analyze", "--workers", "1"]
        subprocess.run(
            [Path(sys.executable).with_name("slsweep"), "run", "mine/s.toml", *options], check=True
        )
        return load("s.zarr").attrs

    for arguments in (["init", "-q"], ["add", "."], ["commit", "-qm", "first"]):
        git(*arguments)
    first = attributes_after(1)
    assert first["command"] == "slsweep run mine/s.toml --set sweep.rate=1 --no-analyze --workers 1"
    assert first["git"] == {"commit": git("rev-parse", "HEAD").strip(), "modified": False}
    logistic.write_text(logistic.read_text() + "\n# edited")
    assert attributes_after(2)["git"]["modified"]
