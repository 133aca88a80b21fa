import json
import math
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import slsweep
from support import cli, scipy_record

TIMES = 37.3 + 0.1 * np.arange(2001)
K, ALPHA, OMEGA_P = 0.25, 0.8, 4.8
MANIFEST = """
[[recording]]
file = "free.csv"
h = 0

[[recording]]
file = "forced.csv"
h = 0.05
omega_ex = 4.8
phase = 1.1
"""


@cache
def signals(forced, jitter=0.0):
    times = TIMES + jitter * np.random.default_rng(5).uniform(-1, 1, TIMES.size)
    force = {"h": 0.05, "nu": 4.8, "phase": 1.1} if forced else {}
    xbar, probe = scipy_record(
        times, omega_p=OMEGA_P, size=3000, seed=forced, K=K, alpha=ALPHA, **force
    )
    return pd.DataFrame({"t": times, "xbar": xbar, "x_probe": probe})


@pytest.fixture
def infer(tmp_path):
    def save_and_infer(change=lambda table: table, manifest=MANIFEST, jitter=0.0, **form):
        for forced, name in enumerate(("free.csv", "forced.csv")):
            change(signals(forced, jitter).copy()).to_csv(name, index=False, **form)
        (tmp_path / "manifest.toml").write_text(manifest)
        result = cli("infer", "manifest.toml", "--json")
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)

    return save_and_infer


def noisy(table, sd=0.003):
    table[["xbar", "x_probe"]] += np.random.default_rng(len(table)).normal(0, sd, (len(table), 2))
    return table


@pytest.mark.slow
def test_K_from_a_scipy_simulation_with_a_phase_and_a_late_start(infer):
    found = infer()
    assert found["K"]["trajectory"]["value"] == pytest.approx(K, rel=1e-3)
    assert found["K"]["lockin"]["value"] == pytest.approx(K, abs=3 * found["K"]["lockin"]["stderr"])
    assert (found["alpha"]["value"], found["omega_p"]["value"]) == pytest.approx(
        (ALPHA, OMEGA_P), rel=1e-4
    )
    assert found["g"] is None
    assert any("8 or more frequencies" in warning for warning in found["warnings"])


def test_a_spreadsheets_form_gives_the_same_answer(infer):
    assert (
        infer(
            lambda table: table.rename(columns=str.upper), sep=";", decimal=",", encoding="utf-16"
        )
        == infer()
    )


@pytest.mark.slow
def test_columns_are_averaged_by_pattern(infer):
    def split(table):
        return table.assign(
            cell_1=table.xbar + np.sin(table.t), cell_2=table.xbar - np.sin(table.t)
        ).drop(columns="xbar")

    found = infer(split, '[columns]\nmean = "cell_*"\n' + MANIFEST)
    assert found["K"]["trajectory"]["value"] == pytest.approx(K, rel=1e-3)


@pytest.mark.parametrize(
    ("change", "jitter"),
    [
        (noisy, 0.0),
        (noisy, 0.04),
        (lambda table: noisy(table).sample(frac=0.85, random_state=0), 0.0),
        (
            lambda table: table.assign(
                x_probe=table.x_probe.mask(table.index.isin(range(900, 910)))
            ),
            0.0,
        ),
        (lambda table: table.drop(range(300, 400)), 0.0),
        (lambda table: table.assign(xbar=table.xbar + 2, x_probe=table.x_probe - 1), 0.0),
    ],
    ids=["noise", "uneven", "dropped rows", "short gap", "long gap", "offsets"],
)
@pytest.mark.slow
@pytest.mark.sampled(3)
def test_imperfect_recordings_still_give_K_within_a_percent(infer, change, jitter):
    assert infer(change, jitter=jitter)["K"]["trajectory"]["value"] == pytest.approx(K, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "manifest"),
    [
        (lambda table: table.assign(x_probe=np.tanh(2 * table.x_probe)), MANIFEST),
        (lambda table: table, MANIFEST.replace("omega_ex = 4.8", "omega_ex = 0.764")),
        (
            lambda table: table.assign(x_probe=np.random.default_rng(0).normal(size=len(table))),
            MANIFEST,
        ),
    ],
    ids=["another waveform", "hertz", "no oscillation"],
)
def test_data_that_do_not_fit_give_no_K_by_the_model(infer, change, manifest):
    found = infer(change, manifest)
    by_phases = found["K"].pop("phase")
    assert set(found["K"].values()) == {None}
    assert not by_phases or by_phases["flags"] or by_phases["low"] < K < by_phases["high"]
    assert any(
        "do not fit" in warning or "does not oscillate" in warning for warning in found["warnings"]
    )


@pytest.mark.parametrize("alpha", ["", f"alpha = {ALPHA}\n", "alpha = 1.2\n"])
def test_a_forced_recording_alone_is_enough_and_tests_a_stated_alpha(infer, alpha):
    found = infer(manifest=alpha + MANIFEST[MANIFEST.rindex("[[recording]]") :])
    assert found["K"]["trajectory"]["value"] == pytest.approx(K, rel=1e-3)
    assert found["alpha"]["value"] == pytest.approx(ALPHA, rel=1e-3)
    assert any("not 1.2" in warning for warning in found["warnings"]) == ("1.2" in alpha)


def test_a_forgotten_phase_is_found_and_named(infer):
    found = infer(manifest=MANIFEST.replace("phase = 1.1", ""))
    assert found["K"]["trajectory"]["value"] == pytest.approx(K, rel=1e-3)
    assert (found["K"]["peak"], found["K"]["lockin"]) == (None, None)
    assert any("the force is 1.1 ±" in warning for warning in found["warnings"])


@pytest.mark.parametrize(
    ("manifest", "said"),
    [
        (MANIFEST.replace("omega_ex = 4.8", ""), "recording[2].omega_ex"),
        (MANIFEST.replace("phase", "phse"), "Did you mean 'phase'"),
        (MANIFEST.replace("h = 0\n", ""), "recording[1].h"),
        (MANIFEST, "free.csv"),
    ],
)
def test_a_bad_manifest_is_named(tmp_path, manifest, said):
    (tmp_path / "manifest.toml").write_text(manifest)
    result = cli("infer", "manifest.toml")
    assert result.exit_code == 2
    assert said in result.stderr


@pytest.mark.slow
def test_the_example_gives_K_and_g_with_and_without_its_probe():
    manifest = slsweep.write_example_recordings("example")
    found = slsweep.infer_recordings(manifest, "report")
    assert found.K["trajectory"].value == pytest.approx(0.2, rel=0.01)
    assert (
        np.trapezoid(np.abs(found.g.value - slsweep.Normal().density(found.g.omega)), found.g.omega)
        < 0.04
    )
    assert "forced-4.8.csv" in found.report.read_text(encoding="utf-8")
    # What the first release gives for these files.
    assert found.K["trajectory"].value == pytest.approx(0.200007, abs=2e-6)

    cells, hours = (
        slsweep.infer_recordings("example/broadband/manifest.toml", "cells"),
        120 / math.tau,
    )
    assert cells.K["trajectory"].value == pytest.approx(0.2 / hours, rel=0.06)
    true_g = slsweep.Normal(5 / hours, 0.3 / hours).density(cells.g.omega)
    assert np.trapezoid(abs(cells.g.value - true_g), cells.g.omega) < 0.06
    assert Path("cells/fit.png").exists()

    for file in manifest.parent.glob("*.csv"):
        pd.read_csv(file).drop(columns="x_probe").to_csv(file, index=False)
    manifest.write_text("alpha = 1\n" + manifest.read_text())
    assert slsweep.infer_recordings(manifest).K["mean-field"].value == pytest.approx(0.2, rel=0.05)


@pytest.mark.slow
def test_a_recording_without_times_needs_an_interval_and_may_be_a_workbook(infer):
    for forced, name in enumerate(("free", "forced")):
        signals(forced).drop(columns="t").to_excel(f"{name}.xlsx", sheet_name="run", index=False)
    manifest = MANIFEST.replace('.csv"', '.xlsx"\nsheet = "run"').replace(
        "1.1", str(1.1 + 4.8 * 37.3)
    )
    found = infer(manifest=f"[columns]\ninterval = 0.1\n{manifest}")
    assert found["K"]["trajectory"]["value"] == pytest.approx(K, rel=1e-3)
    Path("manifest.toml").write_text(manifest)
    with pytest.raises(slsweep.InputError, match=r"no time column.*`interval`"):
        slsweep.infer_recordings("manifest.toml")
