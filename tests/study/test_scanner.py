"""`interval`, `band`, `bold` and "fcd", for planar models, equations and a recording."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import hilbert
from scipy.stats import ks_2samp

import slsweep
from plain_scanner import plain_band, plain_bold, plain_fcd
from support import load

BAND, TR = [0.04, 0.07], 0.72
RECORDED = np.random.default_rng(0).normal(size=(700, 6)) @ (np.eye(6) + np.tri(6) / 2)
HOPF = """
wiener xi, eta
node w = 0.3 + 0.01*index
x' = (-0.05 - x^2 - y^2)*x - w*y + 0.1*sum(x_j - x) + 0.02*xi
y' = (-0.05 - x^2 - y^2)*y + w*x + 0.02*eta
"""
BRAINS = {
    "planar": {"alpha": -0.05, "mu": 0.33, "sigma": 0.02, "D": 2e-4, "K": 0.05},
    "equations": {"model": HOPF},
}
SHORT = {"protocol": "free", "N": 6, "t1": 50, "t2": 500}


def samples(t, xbar, signal):
    return {"times": t, "mean": xbar, "signals": signal}


def recorded(output, *observables, **setting):
    return slsweep.simulate(output=output, observables=[samples, *observables], **setting)


@pytest.mark.parametrize("brain", BRAINS)
def test_a_filtered_run_and_recording_give_what_scipy_does(brain):
    setting = SHORT | BRAINS[brain] | {"recording": RECORDED, "network": "ring", "degree": 2}
    raw = recorded({"interval": TR}, **setting)
    found = recorded({"interval": TR, "band": BAND}, "fcd", "nodes", "order", "spectrum", **setting)
    np.testing.assert_allclose(raw.times, TR * np.arange(70, 695))
    np.testing.assert_allclose(raw.fc, np.corrcoef(raw.signals.T), atol=1e-12)
    np.testing.assert_allclose(raw.xbar[70:], raw.signals.values.mean(axis=1), atol=1e-12)

    ours, theirs = (plain_band(own, TR, BAND) for own in (raw.signals.values, RECORDED))
    np.testing.assert_allclose(found.signals, ours, atol=1e-3 * ours.std())
    np.testing.assert_allclose(found.xbar[70:], found["mean"])
    z, above = hilbert(ours, axis=0), np.triu_indices(6, 1)
    phasors, turned = z / abs(z), np.ptp(np.unwrap(np.angle(z), axis=0), axis=0)
    r = abs(phasors.mean(axis=1))
    expected = {
        "r": r.mean(),
        "r_std": r.std(),
        "fc": np.corrcoef(ours.T),
        "plv": abs(phasors.T @ phasors.conj()) / len(z),
        "fc_fit": np.corrcoef(np.corrcoef(ours.T)[above], np.corrcoef(theirs.T)[above])[0, 1],
        "fcd_distance": ks_2samp(plain_fcd(ours, 69), plain_fcd(theirs, 69)).statistic,
    }
    for name, value in expected.items():
        np.testing.assert_allclose(found[name], value, atol=0.01, err_msg=name)
    np.testing.assert_allclose(found.z_rms, (2 * ours.var()) ** 0.5, rtol=0.01)
    np.testing.assert_allclose(found.node_omega, turned / (624 * TR), rtol=0.1)
    assert BAND[0] < found.peak_omega / (2 * np.pi) < BAND[1]


@pytest.mark.parametrize("unit", [1, 0.001])
def test_an_input_of_1_for_a_second_gives_the_known_peak(unit):
    model = f"x' = 0\nobserve t < {1 / unit}"
    found = recorded({"bold": unit, "interval": 0.002 / unit}, model=model, t1=0, t2=7 / unit)
    assert found.signal_max == pytest.approx(0.0252346, rel=1e-4)
    assert found.times[found["mean"].values.argmax()] * unit == pytest.approx(3.376, abs=0.003)


def test_bold_loses_no_pulse_between_two_samples():
    model = "x' = 0\nobserve 1000*(mod(t, 0.05) < 0.00001)"
    found = recorded({"bold": 1, "interval": 0.5}, model=model, t1=30, t2=40)
    np.testing.assert_allclose(found["mean"], plain_bold(lambda t: 0.2, found.times), rtol=1e-3)


@pytest.mark.filterwarnings("ignore:.*starts from rest")
@pytest.mark.parametrize("solver", [{}, {"method": "rk4", "dt": 0.007}, {"backend": "numpy"}])
def test_bold_runs_from_the_start_and_through_the_stages_of_a_ramp(solver):
    setting = {"protocol": "ramp", "K": [0, 1e-9], "N": 1, "alpha": 0.01, "sigma": 0, "mu": 2}
    setting |= {"t1": 1, "t2": 3, "solver": solver}
    found = recorded({"bold": 1, "interval": 0.25}, **setting).isel(K=0)
    start = slsweep.replay(
        slsweep.build_study(protocol="free", parameters={"N": 1, "t1": 0, "t2": 1})
    )
    phase = np.arctan2(start.y[0, 0], start.x[0, 0]).item()
    expected = plain_bold(lambda t: 0.1 * np.cos(2 * t + phase), 0.25 * np.arange(49))
    np.testing.assert_allclose(found["mean"], [expected[4:13], expected[40:]], atol=2e-6)


@pytest.mark.parametrize("seed", range(6))
def test_samples_fall_on_the_multiples_of_any_interval(seed):
    draws = np.random.default_rng(seed)
    interval, t1, t2 = np.exp(draws.uniform(-4, 1)), draws.uniform(0, 5), draws.uniform(30, 40)
    solver = [{}, {"dt": 0.013}, {"dt": interval / 300}][seed % 3]
    planar = {
        "protocol": "free",
        "model": "kuramoto",
        "K": 0,
        "nodes": {"omega": [5], "phase0": [0]},
    }
    setting = planar if seed < 3 else {"model": "init x = 1\nx' = -5*y\ny' = 5*x"}
    found = recorded({"interval": interval}, t1=t1, t2=t2, solver=solver, **setting)
    times = interval * np.arange(np.ceil(t1 / interval), t2 // interval + 1)
    np.testing.assert_allclose(found.times, times)
    np.testing.assert_allclose(found.signals[:, 0], np.cos(5 * times), atol=2e-3)
    # Samples that would alias the rhythm do not change it.
    assert found.get("collective_omega", 2 * np.pi / found.get("period", 1)) == pytest.approx(
        5, 1e-3
    )


@pytest.mark.parametrize("protocol", ["resonant", "two-step"])
def test_a_scanner_leaves_a_probes_results_alone(protocol):
    setting = {"protocol": protocol, "N": 20, "t1": 20, "t2": 60}
    plain = slsweep.simulate(**setting, observables=[samples])
    found = recorded({"interval": 0.2, "band": [0.6, 1]}, "nodes", **setting)
    assert found[["chi_c", "r1max", "x_probe"]].equals(plain[["chi_c", "r1max", "x_probe"]])
    expected = plain_band(plain.signals.values[::2], 0.2, [0.6, 1])
    np.testing.assert_allclose(found.signals, expected, atol=1e-3)


def test_nodes_at_rest_have_no_phase_in_any_band():
    output = {"interval": 1, "band": BAND}
    found = recorded(output, "connectivity", model="init x = 1\nx' = 2 - x", N=3, t1=100, t2=400)
    assert all(found[name].isnull().all() for name in ("r", "period", "fc", "plv"))


def test_a_signal_that_stops_the_blood_fails_its_own_point(run):
    model, output = "par u = 0\nx' = 0\nobserve u", {"bold": 1, "interval": 1}
    parameters = {"model": model, "t1": 30, "t2": 40}
    study = slsweep.build_study(parameters=parameters, sweep={"u": [-1, 0, 1]}, output=output)
    assert run(study).failed == 1
    peak = plain_bold(lambda t: 1, np.arange(30.0, 41)).max()
    np.testing.assert_allclose(load("store.zarr").signal_max, [np.nan, 0, peak], 1e-4, 1e-12)
    with pytest.raises(slsweep.PointError, match="blood flow"):
        slsweep.simulate(output=output, u=-1, **parameters)


def study_of(recording, **output):
    parameters = BRAINS["planar"] | {"N": 6, "t1": 50, "t2": 500, "recording": recording}
    return slsweep.build_study(protocol="free", parameters=parameters, output=output)


def with_times(times):
    return pd.DataFrame(RECORDED, columns=list("abcdef")).assign(time=times)


@pytest.mark.slow
def test_a_store_gains_fcd_and_replays_it_and_keeps_its_scanner(run):
    with_times(TR * np.arange(700)).to_csv("scan.csv", index=False)
    run(study_of("scan.csv", band=BAND))
    run(study_of("scan.csv", band=BAND, interval=TR, observables=["fcd"]))
    stored, again = load("store.zarr"), slsweep.replay("store.zarr")
    assert (stored.fcd_distance, stored.r) == (again.fcd_distance, again.r)
    filtered = np.corrcoef(plain_band(RECORDED, TR, BAND).T)
    np.testing.assert_allclose(slsweep.open_network("store.zarr").recorded_fc, filtered, atol=1e-3)
    with pytest.raises(slsweep.InputError, match=r"output\.bold: unset there, 1\.0 here"):
        run(study_of("scan.csv", band=BAND, bold=1))


def test_a_recordings_own_times_count_in_any_layout():
    def read(recording, **output):
        (source,) = study_of(recording, band=BAND, **output).sources.values()
        return source.packed.get("interval"), source.packed.get("series")

    times, expected = TR * np.arange(700), read(RECORDED, interval=TR)
    beside = np.column_stack([times, RECORDED])
    for layout in with_times(times), with_times(times).set_index("time"), beside, beside.T:
        np.testing.assert_equal(read(layout), expected)
    np.testing.assert_equal(read(pd.DataFrame(RECORDED), interval=TR), expected)
    assert np.isnan(read(np.delete(beside, 9, axis=0))[1]).any(axis=1).nonzero()[0].tolist() == [9]
    assert "its own times" in study_of(beside, band=BAND, interval=2).warnings[0]


@pytest.mark.parametrize(
    ("recording", "output", "said"),
    [
        (RECORDED, {"band": BAND}, "Set output.interval"),
        (RECORDED, {"band": BAND[::-1]}, "output.band: .* the lower first"),
        (RECORDED, {"band": [1, 2], "interval": TR}, "output.band: .* below 0.694"),
        (RECORDED, {"interval": 100}, "under 8 samples"),
        (RECORDED, {"interval": 1, "fcd_window": 30}, "has no effect"),
        (RECORDED[:80], {"interval": 1, "observables": ["fcd"]}, "3 windows of 30"),
        (np.corrcoef(RECORDED.T), {"interval": 1, "observables": ["fcd"]}, "no signals over time"),
        ("none", {"interval": 1, "observables": ["fcd"]}, "needs a `recording`"),
        ("none", {"interval": 1, "observables": ["phase"]}, "its own way"),
        (with_times(720 * np.arange(700)), {"interval": TR}, "model's unit of time"),
        (with_times(np.arange(700) ** 1.2), {"interval": TR}, "not evenly spaced"),
    ],
)
def test_what_cannot_be_recorded_is_refused(recording, output, said):
    with pytest.raises(slsweep.InputError, match=said):
        study_of(recording, **output)


def test_an_array_that_one_band_has_filtered_does_not_pass_for_another():
    study = study_of(RECORDED, band=BAND, interval=TR)
    content = study.to_dict()
    with pytest.raises(slsweep.InputError, match=r"another output\.band"):
        slsweep.build_study(**content | {"output": {"band": [0.1, 0.2], "interval": TR}})
