import re

import numpy as np
import pytest

import slsweep
from slsweep.dynamics.forces import Multisine
from slsweep.measure.broadband import response_at_lines, response_to
from support import cli, load, small_study

pytestmark = pytest.mark.slow

LINES = {"start": 3.5, "stop": 6.5, "num": 129}
FEW = {"omega_ex": {"start": 4, "stop": 6, "step": 0.25}}
TIMES = 30 + 0.1 * np.arange(2701)


def few_lines(sweep=FEW, **parameters):
    return small_study(sweep, parameters={"t2": 40.0} | parameters, protocol="broadband")


@pytest.mark.parametrize(
    ("study", "K", "limit"), [("broadband", [0.05, 0.3], 0.02), ("bimodal", [0.25], 0.05)]
)
def test_one_run_gives_K_and_g(study, K, limit, run):
    changes = {"protocol": "broadband", "parameters.t1": 30, "sweep.omega_ex": LINES}
    study = slsweep.load_study(study, changes | {"sweep.K": K, "sweep.seed": [3]})
    assert slsweep.plan(study).runs == len(K)
    results = load(run(study).store)
    found = results.slsweep.g()
    assert found.g_l1_error.max() < limit
    assert abs(found.K_combined / found.K - 1).max() < 1e-3
    assert not found.K_combined_flags.any()
    scores = abs(results.slsweep.chi - results.slsweep.theory().chi) / results.chi_stderr
    assert 0.7 < (scores**2).mean() / 2 < 2


@pytest.mark.parametrize(
    "setting",
    [{"D": 0.002, "shear": 0.5, "noise": 0.01}, {"model": "kuramoto"}, {"model": "van-der-pol"}],
)
def test_other_oscillators(setting, run):
    sweep = {"omega_ex": {"start": 3.8, "stop": 6.2, "step": 0.05}}
    size = {
        "N": 8000,
        "sampling": "quiet",
        "t1": 30.0,
        "t2": 300.0,
        "h": 0.03,
        "K": 0.1,
        "probes": 4,
    }
    found = load(run(few_lines(sweep, **size | setting)).store).slsweep.g()
    assert abs(found.K_combined - 0.1) < 3 * found.K_combined_stderr < 0.1
    assert found.g_l1_error.max() < 0.1


@pytest.mark.filterwarnings("ignore:.*cut the distribution off")
def test_g_is_flagged_above_the_threshold(run):
    with pytest.warns(slsweep.StudyWarning, match="threshold"):
        summary = run(few_lines(K=0.6, N=2000, t1=60.0, t2=120.0))
    found = slsweep.analyze(summary.store).dataset
    assert found.K_combined == pytest.approx(0.6, rel=1e-3)
    assert found.K_combined_flags != 0


@pytest.mark.parametrize("count", [20, 129])
def test_lines_and_any_force_give_a_known_response_with_honest_errors(count):
    omega = np.linspace(3.5, 6.5, count)
    force, chi = Multisine(0.05, 5, 0, tuple(omega), 1), 1j / (omega - 5 + 0.4j)
    waves = force.amplitudes * np.exp(1j * omega * TIMES[:, None])
    np.testing.assert_allclose(force.at(TIMES), 2 * waves.real.sum(axis=1), atol=1e-10)
    xbar = 7 + (chi * waves.conj()).real.sum(axis=1)
    np.testing.assert_allclose(response_at_lines(TIMES, xbar, force).chi, chi, atol=1e-6)
    xbar += np.random.default_rng(0).normal(0, 0.01, TIMES.size)
    general = [response_to(0.1, xbar, force.at(TIMES), (3, 7))] * (count > 100)
    for found in (response_at_lines(TIMES, xbar, force), *general):
        scores = abs(found.chi - 1j / (found.omega - 5 + 0.4j)) / found.stderr
        assert 0.35 < np.mean(scores**2) / 2 < 1.7


def test_a_short_window_is_refused_with_a_t2_that_is_accepted():
    with pytest.raises(slsweep.InputError, match="t2: the window is too short") as refusal:
        few_lines({"omega_ex": LINES})
    t2 = int(re.search(r"t2 = (\d+)", str(refusal.value))[1])
    assert t2 == np.ceil(10 + 2 * np.pi * 128 / 3)
    few_lines({"omega_ex": LINES}, t2=t2)
    with pytest.raises(slsweep.InputError, match="omega_ex: a broadband force needs 5"):
        few_lines({"K": [0.1]})


def test_the_lines_cannot_change_but_other_axes_grow_and_are_checked(run):
    run(few_lines())
    with pytest.raises(slsweep.InputError, match="cannot change"):
        run(few_lines({"omega_ex": {"start": 4, "stop": 6.25, "step": 0.25}}))
    assert run(few_lines(FEW | {"seed": [0, 1], "noise": [0, 0.1]})).computed == 27
    assert cli("check", "store.zarr", "--recompute", 5).exit_code == 0


def test_the_waveform_is_the_force_that_the_study_applies(run):
    study = small_study(FEW, parameters={"t2": 40.0}, protocol="broadband", output={"traces": True})
    stored = load(run(study).store, "traces").force.isel(omega_ex=0)
    file = slsweep.write_waveform(study, "force.csv", interval=float(stored.time[1]))
    times, force = np.loadtxt(file, delimiter=",", skiprows=1).T
    np.testing.assert_allclose([times, force], [stored.time, stored], atol=1e-8)
    assert cli("waveform", "broadband", "--out", "long.csv").exit_code == 0
    _, force = np.loadtxt("long.csv", delimiter=",", skiprows=1).T
    assert force.std() == pytest.approx(0.05 * 2**0.5, rel=0.05)
    for arguments in (["broadband"], ["quickstart"], ["broadband", "--interval", 0]):
        assert cli("waveform", *arguments, "--out", "long.csv").exit_code == 2
