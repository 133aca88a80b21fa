"""K from phases, as a user gets it: from a table or a manifest, and beside the other fit."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from laboratory import Experiment

import slsweep
from slsweep.analysis.recordings import phases, stuart_landau
from slsweep.analysis.recordings.manifest import is_manifest
from slsweep.infer.phases.fit import TooLittle
from support import cli
from tissue import ALPHA, Tissue

MANIFEST = '[columns]\ncells = "cell_*"\n[[recording]]\nfile = "cells.csv"\nh = 0\n'


def saved(file="cells.csv", mean=None, **tissue):
    times, x, true_mean = Tissue(**tissue).record()
    table = pd.DataFrame(x).add_prefix("cell_")
    table.insert(0, "t", times)
    table.assign(**{mean: true_mean} if mean else {}).to_csv(file, index=False)
    return table


def says(found, text):
    return any(text in warning for warning in found.warnings)


def holds(estimate, truth):
    """With a margin, since one interval in twenty misses."""
    return estimate.low - estimate.stderr < truth < estimate.high + estimate.stderr


@pytest.fixture
def given(monkeypatch):
    """Returns what the estimator is given, without running it or the other fit."""

    def call(path, **options):
        seen = []

        def note(recordings, period, size, progress):
            seen.extend([recordings, size])
            raise TooLittle("this is a test")

        monkeypatch.setattr(phases, "fit_phases", note)
        monkeypatch.setattr(stuart_landau, "infer", lambda *arguments: None)
        return slsweep.infer_recordings(path, **options), *seen

    return call


@pytest.mark.slow
def test_a_bare_table_leads_with_K_and_gets_a_report():
    table = saved(cells=12, cycles=30, K=0.5, waveform="spike", gains=0.4, gaps=0.1, noise=0.05)
    table.drop(columns="t").assign(dead=1.0).to_csv("cells.txt", sep="\t", index=False)
    result = cli("infer", "cells.txt", "--interval", "0.05", "--time-unit", "d", "--N", "13")
    assert result.exit_code == 0, result.stderr
    first = result.stdout.splitlines()[0]
    assert "per d (95 % interval 0." in first
    assert "is above 0, by the phase estimator" in first
    page = Path("cells-report/report.html").read_text(encoding="utf-8")
    for text in (first, "Natural frequencies", "<td>dead</td>", "g peaks near ω = 6."):
        assert text in page
    assert Path("cells-report/phases.png").exists()
    refusals = [line for line in result.stderr.splitlines() if "no K" in line or "no x̄" in line]
    assert all("Stuart-Landau fit only" in line for line in refusals)


def test_five_cycles_of_four_samples_are_enough():
    saved(cells=30, cycles=5, samples=4, K=0.3)
    shares = []
    found = slsweep.infer_recordings("cells.csv", N=30, progress=shares.append)
    assert holds(found.K["phase"], 0.3)
    assert np.median([cell.value for cell in found.frequencies]) == pytest.approx(
        math.tau, rel=0.05
    )
    assert shares == sorted(shares)
    assert 0 < shares[len(shares) // 2] < shares[-1] == 1


def test_short_noise_gives_no_K():
    noise = np.random.default_rng(0).normal(size=(21, 8))
    np.savetxt("noise", noise)
    found = slsweep.infer_recordings("noise", interval=1)
    assert found.K["phase"] is None
    assert says(found, "no cell has a rhythm")


def test_one_mistyped_time_is_named_and_costs_nothing():
    table = saved(cycles=12)
    late = table.tail(1).assign(t=1e4, cell_0=np.nan, cell_1=np.nan)
    pd.concat([table, late]).to_csv("cells.csv", index=False)
    assert says(slsweep.infer_recordings("cells.csv"), "Check its times")


def test_locked_cells_give_no_value_in_strict_json():
    saved(cycles=30, K=1.5, D=0, start=0.01, spread=0.001)
    found = json.loads(cli("infer", "cells.csv", "--json").stdout)
    nothing = dict.fromkeys(("value", "stderr", "low", "high"))
    assert found["K"]["phase"] == nothing | {"flags": ["noisy"]}
    assert "any K would do" in found["summary"]
    assert found["frequencies"] == []
    assert any("pulse" in warning for warning in found["warnings"])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (MANIFEST, True),
        (MANIFEST.replace("h = 0", "h 0"), True),
        ("alpha = 1\n", True),
        ("[Header]\nrate = 5\n[Data]\n1 2\n3 4\n", False),
        ("a,b\n1,2\n", False),
    ],
)
@pytest.mark.parametrize("name", ["run", "run.txt", "run.dat"])
def test_a_manifest_is_told_from_a_table_by_content(name, text, expected):
    Path(name).write_text(text)
    assert is_manifest(Path(name)) == expected


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("broken.toml", "not valid TOML"),
        ("cells.toml --t1 0", "`t1` under [[recording]]"),
        ("cells.toml --column cell_1", "`cells` under [columns]"),
        ("cells.toml --N 9", "`N` above"),
        ("rows.csv", "--interval"),
        ("cells.csv --N 3", "has 6 cells"),
        ("cells.csv --N nan", "N is nan"),
        ("cells.csv --column cell_1", "two or more"),
        ("cells.csv --h 0.1", "both h and omega_ex"),
    ],
)
def test_bad_input_is_refused_with_the_remedy(arguments, said):
    saved(cycles=8).drop(columns="t").to_csv("rows.csv", index=False)
    Path("cells.toml").write_text(MANIFEST)
    Path("broken.toml").write_text("1,2\n3,4\n")
    result = cli("infer", *arguments.split())
    assert result.exit_code == 2
    assert said in " ".join(result.stderr.split())


def test_a_manifest_hands_on_its_mean_force_size_and_recordings(given):
    saved(cycles=8, cells=40, recorded=4, mean="xbar")
    table = saved("whole.csv", cycles=8, cells=3)
    table.assign(xbar=table.filter(like="cell").mean(axis=1)).to_csv("whole.csv", index=False)
    forced = '[[recording]]\nfile = "whole.csv"\nh = 0.1\nomega_ex = 6\nt1 = 1\n'
    Path("cells.toml").write_text(f"N = 40\n{MANIFEST}{forced}")
    _, (free, driven), size = given("cells.toml")
    assert (len(free.series), free.force, size) == (4, None, 40)
    assert free.mean is not None
    assert driven.mean is None, "the cells' own average is no record of the mean field"
    assert (driven.force.omega, driven.series[0].times[0]) == (6, 1)


def test_columns_of_a_bare_table_that_are_no_cells_are_named(given):
    table = saved(cycles=8)
    more = {"all": table.filter(like="cell").mean(axis=1), "stimulus": np.sin(6 * table.t)}
    table.assign(all=more["all"]).to_csv("cells.csv", index=False)
    found, (cells,), _ = given("cells.csv")
    assert len(cells.series) == 6
    assert says(found, "all: is the average")
    table.assign(stimulus=more["stimulus"]).to_csv("cells.csv", index=False)
    found, (cells,), _ = given("cells.csv", h=0.1, omega_ex=1)
    assert says(found, "stimulus: is taken for a cell")
    assert cells.force is None
    assert says(found, "in radians")


def test_a_large_table_is_spared_the_slow_fit(given):
    saved(cells=41, cycles=12)
    assert says(given("cells.csv")[0], "not tried on a table")


@pytest.mark.slow
def test_a_common_drive_never_reads_as_plainly_coupled_and_can_be_stated():
    saved(cells=10, cycles=60, pull=0.7, D=0.1, waveform="sawtooth")
    found = slsweep.infer_recordings("cells.csv", N=10)
    assert "common drive" in found.summary
    assert any("common drive" in flag for flag in found.K["phase"].flags)
    assert says(found, "name it as `force`")
    stated = slsweep.infer_recordings("cells.csv", N=10, h=1, omega_ex=math.tau)
    assert holds(stated.K["phase"], 0)
    assert "drive" not in stated.summary


@pytest.mark.slow
def test_phases_refute_the_other_fit_of_cells_that_are_coupled_by_phase():
    saved(K=0.3, D=0.02, noise=0.05, seed=2)
    found = slsweep.infer_recordings("cells.csv", N=6)
    assert found.K["trajectory"].value < 0.2
    assert "biased" in found.K["trajectory"].flags
    assert holds(found.K["phase"], 0.3)
    assert "by the phase estimator" in found.summary


@pytest.mark.slow
@pytest.mark.parametrize(("colour", "noise"), [(0, 0), (0.12, 0), (0.12, 0.01)])
def test_the_constants_are_right_or_flagged_for_coloured_noise(colour, noise):
    saved(kind="stuart-landau", K=0.3, D=0.005, colour=colour, noise=noise)
    found = slsweep.infer_recordings("cells.csv", N=6)
    for constant in (found.alpha, found.relaxation_rate, found.shear, found.D):
        assert ("coloured noise" in constant.flags) == bool(colour)
    assert found.alpha.flags or abs(found.alpha.value - ALPHA) < 3 * found.alpha.stderr
    assert holds(found.K["phase"], 0.3)


@pytest.mark.slow
def test_a_sound_and_narrower_K_of_the_other_fit_is_believed_and_not_buried():
    experiment = Experiment(force="broadband", cells=4, noise=0.005, shear=0.8, duration=100)
    found = slsweep.infer_recordings(experiment.write())
    assert found.summary.endswith("by the trajectory estimator.")
    assert "biased" in found.K["phase"].flags, "the shear makes it stronger"
    assert not found.K["trajectory"].flags
    assert not found.alpha.flags
    assert not says(found, "phase: ")
    assert found.to_dict()["K"]["trajectory"].keys() == {"value", "stderr", "flags"}


@pytest.mark.slow
def test_the_command_finds_who_drives_whom_and_writes_a_study_of_it(tmp_path):
    weights = np.array([[0, 0, 0], [0.3, 0, 0], [0, 0.3, 0]])
    times, signals, _ = Tissue(cells=3, cycles=300, waveform="spike").record(weights)
    pd.DataFrame(signals, pd.Index(times, name="t"), ["a", "b", "c"]).to_csv("cells.csv")
    links = json.loads(cli("infer", "cells.csv", "--links", "--json", "--out", "o").stdout)["links"]
    assert links["labels"] == ["a", "b", "c"]
    assert np.array(links["value"]) == pytest.approx(weights, abs=0.08)
    assert "3 nodes" in slsweep.load_study("o/simulation.toml").readings["network links.csv"]
    pd.DataFrame(np.tile(signals[:200], 40)).to_csv("many.csv", index=False)
    refused = cli("infer", "many.csv", "--links", "--interval", 0.05)
    assert (refused.exit_code, "--column" in refused.stderr) == (2, True)


def test_a_short_record_of_cells_in_step_says_what_it_cannot_tell():
    saved(cells=12, cycles=6, spread=0.005, D=0.03, start=0.5)
    said = " ".join(slsweep.infer_recordings("cells.csv").warnings)
    assert "whether a coupling, a common drive or a common start" in said
    assert "the frequencies' errors are" in said
