"""Awkward random networks at the default step, beside a solver that has no code of slsweep.

SLSWEEP_NETWORKS=500 runs that many in place of the sample. It uses the public API alone, so it can
be pointed at a release.
"""

import os

import numpy as np
import pytest

import slsweep
from plain_network import KURAMOTO, integrate, problem_of
from random_settings import awkward_network_setting

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]

SEEDS = range(int(os.environ.get("SLSWEEP_NETWORKS", 30)))
# Their nodes turn in bursts, which an average hides.
WITH_BURSTS = (552, 635)
# Shares of a result's scale: what the default step may do, and the reference's.
STEP, CONVERGED = 0.01, 1e-3
# The default step errs by about this share of the coupling. Chaos and slow transients magnify it.
NUDGE = 2e-3
MOST_STATES = 2e7


def without_noise(setting):
    """Return the setting as one run, free or under one tone. No other solver draws our noise."""
    dropped = {"D", "noise", "omega_p", "probes"}
    found = {key: value for key, value in setting.items() if key not in dropped}
    nodes = {key: column for key, column in setting.get("nodes", {}).items() if key != "D"}
    if setting["model"] not in ("stuart-landau", "kuramoto"):  # its z does not tell its phase
        nodes.setdefault("phase0", np.random.default_rng(0).uniform(0, 6.28, setting["N"]))
    found.pop("nodes", None)
    found |= {"nodes": nodes} if nodes else {}
    if setting["protocol"] == "ramp":
        found["K"] = max(setting["K"], key=abs)
    if setting["protocol"] != "resonant":
        found = {key: value for key, value in found.items() if key not in ("h", "omega_ex")}
        found["protocol"] = "free"
    return found


def drawn(z, omega, weights):
    size = omega.size
    links = np.full((size, size), 1 / size) if weights is None else weights.toarray()
    return {"drawn_omega": omega, "links": links, "start": np.angle(z[0])}


def sampled(t):
    return {"first": t[0], "last": t[-1], "count": t.size}


def problem_for(setting):
    """Only what the seed draws comes from slsweep, by a run that is over at once."""
    keys = {key: value for key, value in setting.items() if key not in ("h", "omega_ex")}
    keys |= {"protocol": "free", "K": 0.0, "t1": 0.0, "t2": setting["t2"] / 1000}
    start = slsweep.simulate(**keys, observables=[drawn], solver={"backend": "numpy"})
    phase0 = setting.get("nodes", {}).get("phase0", start.start.values)
    return problem_of(setting, start.links.values, start.drawn_omega.values, phase0)


def plain_results(problem, times, per_sample):
    """Return the results that have a meaning. Turns are counted at every step."""
    dt = (times[1] - times[0]) / per_sample
    samples = np.rint(times / dt).astype(int)
    z = integrate(problem, dt, samples[-1])[samples[0] :]
    centre = problem.cycle[:-1].mean()
    x, z = z.real[::per_sample], z - centre
    seen, zbar = z[::per_sample], z.mean(axis=1)
    found = {
        "z_rms": np.sqrt(np.mean(np.abs(seen) ** 2)),
        "zbar_abs": np.abs(zbar[::per_sample]).mean(),
        "node_amplitude": np.sqrt(np.mean(np.abs(seen) ** 2, axis=0)),
        "fc": np.corrcoef(x.T),
    }
    if problem.model > KURAMOTO:  # its θ is slsweep's own definition
        return found
    phasor = seen / np.abs(seen)
    found["r"] = np.abs(phasor.mean(axis=1)).mean()
    found["plv"] = np.abs(phasor.T @ phasor.conj()) / times.size
    for name, signal in (("node_omega", z), ("collective_omega", zbar[:, None])):
        changes, size = np.log(signal[1:] / signal[:-1]), np.abs(signal)
        # Turns cannot be counted where the signal passes close to 0, and so swings round at once.
        is_clear = size.min(axis=0) > 0.3 * size.max(axis=0)
        is_clear |= np.abs(changes).max(axis=0) < 2 * np.median(np.abs(changes), axis=0)
        found[name] = np.where(is_clear, changes.imag.mean(axis=0) / dt, np.nan)
    return found


def gaps(found, reference, rate):
    """Return the largest difference of each result over its scale, where both have it."""
    size = reference["z_rms"]
    scales = {"node_omega": rate, "collective_omega": rate}
    scales |= dict.fromkeys(("z_rms", "zbar_abs", "node_amplitude"), size)
    return {
        name: np.nan_to_num(np.abs(np.asarray(found[name]) - value)).max() / scales.get(name, 1)
        for name, value in reference.items()
    }


def converged(problem, times, rate):
    """Return the results, the steps a sample, and what the last halving of the step changed."""
    per_sample, before, change = int(np.ceil(8 * rate * (times[1] - times[0]))), None, None
    while True:
        found = plain_results(problem, times, per_sample)
        states = per_sample * times[-1] / (times[1] - times[0]) * problem.omega.size
        if before and np.isfinite(before["z_rms"] + found["z_rms"]):
            settled, change = change is not None, gaps(before, found, rate)
            if max(change.values()) < CONVERGED or (settled and states > MOST_STATES / 20):
                return found, per_sample, change
        if states > MOST_STATES / 2:
            return found, per_sample, change
        before, per_sample = found, 2 * per_sample


@pytest.mark.parametrize("seed", sorted({*SEEDS, *WITH_BURSTS}))
@pytest.mark.sampled(20)
def test_a_random_network_agrees_with_a_plain_solver(seed):
    setting = without_noise(awkward_network_setting(seed))
    problem = problem_for(setting)
    rate = max(np.quantile(np.abs(problem.omega), 0.9), abs(setting["K"]), problem.nu)
    try:
        ours = slsweep.simulate(**setting, observables=["order", "nodes", "connectivity", sampled])
    except slsweep.PointError as error:
        plain, *_ = converged(problem, np.linspace(0, setting["t2"], 100), rate)
        if np.isfinite(plain["z_rms"]):
            pytest.fail(f"only slsweep fails: {error}")
        return
    times = np.linspace(*(ours[name].item() for name in ("first", "last")), int(ours["count"]))
    plain, per_sample, change = converged(problem, times, rate)
    assert change, "only the plain solver diverges"
    assert np.isfinite(ours.z_rms + ours.zbar_abs + ours.r + ours.node_amplitude).all()
    if plain["z_rms"] < 1e-100:  # amplitudes that die are followed so far only
        assert ours.z_rms < 1e-95
        return
    errors = gaps(ours, plain, rate)
    if max(errors.values()) < STEP:
        return
    scatters = [change]
    for factor in (1 + NUDGE, 1 - NUDGE, 1 + 1j * NUDGE, 1 - 1j * NUDGE):
        nudged = problem._replace(of_heard=problem.of_heard * factor)
        nudged = nudged._replace(omega=problem.omega * (1 + NUDGE / 20 * np.sign(np.angle(factor))))
        scatters.append(gaps(plain_results(nudged, times, per_sample), plain, rate))
    for name, error in errors.items():
        allowed = STEP + 3 * max(scatter[name] for scatter in scatters)
        assert error < allowed, f"{name} is {error:.3g} off, where {allowed:.3g} is allowed"
