"""Recordings that leave the paper's ideal world. benchmarks/recordings.py has the statistics."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from laboratory import BROADBAND, SYNCHRONIZED, Experiment, with_departures
from scipy import stats

import slsweep

pytestmark = pytest.mark.slow


def infer(experiment=None, **changes):
    return slsweep.infer_recordings(replace(experiment or Experiment(), **changes).write())


def says(found, text):
    return any(text in warning for warning in found.warnings)


def assert_honest(found, K):
    """Returns how many estimates are given without a flag."""
    confident = [estimate for estimate in found.K.values() if estimate and not estimate.flags]
    for estimate in confident:
        assert abs(estimate.value - K) < 3 * estimate.stderr
    return len(confident)


def l1_error(g, true):
    return np.trapezoid(abs(g.value - true.pdf(g.omega)), g.omega)


@pytest.mark.parametrize(
    ("departure", "said"),
    [
        ({"shear": 0.05}, "peak and lockin need"),
        ({"shear": 0.1}, "peak and lockin need"),
        ({"stated_phase": 0.05}, "ahead of the stated phase"),
        ({"stated_h": 0.8}, "1.25"),
        ({"stated_omega": 1.0002}, "0.9998"),
        ({"gain": 37}, "times the stated h"),
        ({"gain": 37, "time_unit": 1 / 3600}, "times the stated h"),
        ({"gain": 1e-9, "time_unit": 1e6, "offset": 1e3}, "times the stated h"),
        ({"drift": 0.02}, ""),
        ({"onset": 120}, "mid-record"),
        ({"force": "pulses", "cells": 4}, ""),
        ({"force": "broadband", "cells": 8, "gain_scatter": 0.005}, ""),
    ],
    ids=str,
)
@pytest.mark.sampled(6)
def test_a_departure_leaves_K_right_and_is_named(departure, said):
    found, K = infer(noise=0.002, **departure), 0.2 / departure.get("time_unit", 1)
    assert found.K["trajectory"].value == pytest.approx(K, rel=0.01)
    assert not found.K["trajectory"].flags
    assert found.shear.value == pytest.approx(departure.get("shear", 0), abs=0.01)
    assert not said or says(found, said)
    assert_honest(found, K)


@pytest.mark.parametrize(("experiment", "error"), [(BROADBAND, 0.02), (SYNCHRONIZED, 0.01)])
@pytest.mark.sampled(1)
def test_noisy_cells_in_hours_and_millivolts(experiment, error):
    found, hours = infer(experiment), experiment.time_unit
    assert found.K["trajectory"].stderr < 1.1 * error * experiment.true_K
    assert not found.K["trajectory"].flags
    assert_honest(found, experiment.true_K)
    truth = {"amplitude": 37, "relaxation_rate": 2 / hours, "shear": 0.5, "D": 37**2 * 1e-3 / hours}
    for name, value in truth.items():
        assert found.to_dict()[name]["value"] == pytest.approx(value, rel=0.07)
    true_g = stats.norm(5 / hours, 0.3 / hours)
    assert l1_error(found.g, true_g) < (0.2 if experiment.force else 0.6)
    assert np.mean(abs(found.g.value - true_g.pdf(found.g.omega)) < 2 * found.g.stderr) > 0.6


@pytest.mark.parametrize("first", [200, 205, 210])
@pytest.mark.sampled(1)
def test_most_estimates_are_confident_and_none_of_those_is_wrong(first):
    experiments = map(with_departures, range(first, first + 5))
    assert (
        sum(assert_honest(infer(experiment), experiment.true_K) > 0 for experiment in experiments)
        >= 4
    )


@pytest.mark.parametrize("epsilon", [0.2, 1.0])
@pytest.mark.sampled(1)
def test_van_der_pol_cells_give_K_by_phases_only_and_a_report_of_the_residuals(epsilon, tmp_path):
    found = slsweep.infer_recordings(Experiment(epsilon=epsilon, noise=0.01).write(), "report")
    assert {name for name, K in found.K.items() if K} == {"phase"}
    assert says(found, "do not fit the model")
    assert (tmp_path / "report/fit.png").exists()


@pytest.mark.parametrize(
    ("experiment", "cause"),
    [
        (Experiment(duration=9, noise=0.02), "too few cycles"),
        (Experiment(duration=20, noise=0.03, D=0.003), "record for longer"),
        (Experiment(force=None, K=1.5, sigma=0.05, noise=0.02, cells=4), "fully locked"),
        (Experiment(K=0.05, N=3000, noise=0.02, D=0.002, duration=150), "one tone of unknown gain"),
    ],
)
def test_data_that_cannot_fix_K_say_why(experiment, cause):
    manifest = experiment.write()
    if "locked" in cause:
        manifest.write_text(manifest.read_text() + "t1 = 100\n")
    found = slsweep.infer_recordings(manifest)
    assert all(estimate is None or estimate.flags for estimate in found.K.values())
    assert says(found, cause)


def test_the_cells_average_serves_as_the_mean_field_and_their_frequencies_give_g():
    experiment = Experiment(
        force=None, K=0.6, N=30, cells=30, has_mean=False, noise=0.01, duration=100
    )
    manifest = experiment.write()
    pd.read_csv("run.csv").assign(cell_dead=0.0).to_csv("run.csv", index=False)
    assert says(slsweep.infer_recordings(manifest), "whole population")
    manifest.write_text("N = 30\n" + manifest.read_text())
    found = slsweep.infer_recordings(manifest)
    assert not says(found, "whole population")
    assert found.K["trajectory"].value == pytest.approx(0.6, rel=0.005)
    assert l1_error(found.g, stats.gaussian_kde(experiment.frequencies)) < 0.01


def test_a_small_samples_average_is_no_mean_field_below_the_threshold():
    found = infer(force="broadband", cells=8, has_mean=False, noise=0.01, duration=150)
    assert found.K["trajectory"] is None or found.K["trajectory"].flags


def test_noise_on_the_mean_field_does_not_pull_K_towards_zero():
    manifest = Experiment(force="broadband", cells=8, h=0.03, noise=0.002).write()
    table = pd.read_csv("run.csv")
    table.xbar += np.random.default_rng(0).normal(0, 0.05, len(table))
    table.to_csv("run.csv", index=False)
    found = slsweep.infer_recordings(manifest)
    K = found.K["trajectory"]
    assert abs(K.value - 0.2) < 3 * K.stderr < 0.03
    assert_honest(found, 0.2)


def test_dead_cells_and_cells_with_gaps_do_no_harm():
    manifest = Experiment(force="broadband", cells=6, noise=0.005, duration=150).write()
    table = pd.read_csv("run.csv")
    table["cell_0"] = np.random.default_rng(0).normal(size=len(table))
    table.loc[300:700, "cell_1"] = table.loc[1000:, "cell_2"] = table.loc[200:, "cell_3"] = np.nan
    table.rename(columns={"cell_4": "cell_[4]*"}).to_csv("run.csv", index=False)
    found = slsweep.infer_recordings(manifest)
    assert found.K["trajectory"].value == pytest.approx(0.2, rel=0.01)
    assert says(found, "cell_0 does not oscillate")
    assert says(found, "cell_3 has too many gaps")


def test_a_manifest_that_the_data_cannot_test_is_used_with_a_wide_error():
    manifest = Experiment(N=3000, noise=0.05, duration=150).write()
    manifest.write_text(manifest.read_text().replace("phase", "t1 = 50\nphase"))
    found = slsweep.infer_recordings(manifest)
    K = found.K["trajectory"]
    assert abs(K.value - 0.2) < 0.025 < K.stderr
    assert says(found, "if h and phase are exact") == (K.flags == ("noisy",))


@pytest.mark.parametrize("column", ["xbar", "cell_0", "stimulus"])
@pytest.mark.parametrize("spike", [20, 1e4, 1e30])
def test_a_wild_sample_gives_the_right_K_or_the_reason_for_none(column, spike):
    manifest = Experiment(force="broadband", cells=3, noise=0.005, duration=60).write()
    table = pd.read_csv("run.csv")
    table.loc[300, column] = spike
    table.to_csv("run.csv", index=False)
    found = slsweep.infer_recordings(manifest)
    if not assert_honest(found, 0.2):
        assert column != "cell_0", "the other cells still give K"
        assert says(found, "no K is given")
