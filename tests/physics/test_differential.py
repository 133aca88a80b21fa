"""Each compiled method beside its NumPy reference and beside another method, at random settings.

SLSWEEP_SETTINGS=3000 and SLSWEEP_NETWORKS=1000 run that many in place of the samples. It uses the
public API alone, so it can be pointed at a release.
"""

import math
import os

import numpy as np
import pytest

import slsweep
from random_settings import awkward_network_setting, random_network_setting, random_setting

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]

SETTINGS = range(int(os.environ.get("SLSWEEP_SETTINGS", 80)))
NETWORK_SETTINGS = range(int(os.environ.get("SLSWEEP_NETWORKS", 9)))
# Shares of a result's scale: what rounding may do to a signal, and the default step to a mean.
ROUNDING, STEP = 2e-4, 0.01
# Rates are nudged by what those do to them, to measure how much the system amplifies that.
NUDGES = {ROUNDING: (1e-6, -2e-6), STEP: (1e-4, -2e-4)}
SEEDS = 16
# The share of the settings that both back ends may refuse.
MOST_REFUSED = 0.06
# Release 0.1.0 has no "nodes".
OBSERVABLES = ["order"] + ["nodes"] * (slsweep.__version__ != "0.1.0")


class Refused(Exception):
    """By the NumPy reference. Coupling through x can stop the probe, or blow a cycle up."""


def simulate(setting, method, backend="numba", observables=OBSERVABLES):
    """Return the setting's results. `method` is a name, or the step of the network method."""
    solver = {"method" if isinstance(method, str) else "dt": method, "backend": backend}
    try:
        return slsweep.simulate(**setting, solver=solver, observables=observables)
    except (slsweep.InputError, slsweep.PointError) as error:
        if method == "network" and "solver.dt: " in str(error):
            pytest.fail(f"it refuses its own step: {error}")
        if backend == "numpy":
            raise Refused(error) from None
        simulate(setting, method, "numpy")
        pytest.fail(f"only the compiled {method} fails: {error}")


@pytest.fixture
def skip(request, shared_folder):
    """Skips the test, unless that has happened to too many of its cases, in whatever process."""

    def skip_one_of(cases, refusal):
        name = request.node.originalname
        (shared_folder / f"{name}-{request.node.callspec.id}").touch()
        skipped = len([*shared_folder.glob(f"{name}-*")])
        assert skipped <= math.ceil(MOST_REFUSED * len(cases)), f"too many are refused: {refusal}"
        pytest.skip(str(refusal))

    return skip_one_of


def nudged(setting, share):
    """Return the setting with its rates changed by that share.

    Rounding also seeds any mode that a quiet start has left at 0, as a change of r0 does.
    """
    changed = {key: setting[key] * (1 + share) for key in ("mu", "alpha") if key in setting}
    if "table" in setting:
        omega = [value * (1 + share) for value in setting["table"]["omega"]]
        changed["table"] = setting["table"] | {"omega": omega}
    if "omega" in setting.get("nodes", ()):
        changed["nodes"] = setting["nodes"] | {"omega": setting["nodes"]["omega"] * (1 + share)}
    K = np.multiply(setting["K"], 1 - 10 * share).tolist()
    return setting | changed | {"K": K, "r0": setting["r0"] + min(abs(share), 1e-6) / 10}


def means(results, setting):
    """Return the results over their natural scales."""
    size = results.z_rms.values + 1e-100
    found = {"z_rms": np.log(size), "zbar_abs": results.zbar_abs.values / size}
    found["r"] = results.r.values * (size > 1e-90)  # even double precision loses fainter phases
    if "chi_c" in results:
        chi = results.slsweep.chi.values
        scale = np.abs(chi).max() + 1e-3 * size.max() / setting["h"]
        found |= {"chi_c": chi.real / scale, "chi_s": chi.imag / scale}
    if "node_amplitude" in results:
        found["node_amplitude"] = np.log(results.node_amplitude.values + 1e-100).mean(axis=-1)
    return found


def distances(results, reference, setting):
    """Return how far two runs are apart in the means, and in the signals from the start on."""
    ours, theirs = means(results, setting), means(reference, setting)
    found = {name: np.abs(ours[name] - theirs[name]).max() for name in ours if "chi" not in name}
    for name in {"xbar", "x_probe"} & {*results}:
        scale = max(reference.z_rms.values.max(), np.abs(reference[name].values).max(), 1e-100)
        length = min(results.sizes["time"], reference.sizes["time"])
        gap = results[name].values[..., :length] - reference[name].values[..., :length]
        found[name] = np.abs(gap).max() / scale
    return found


def assert_is_its_reference(setting, method):
    """They draw the same noise, so they differ by rounding, or by what chaos makes of it."""
    plain = simulate(setting, method, "numpy")
    found = distances(simulate(setting, method), plain, setting)
    if all(distance < ROUNDING for distance in found.values()):
        return
    nearby = [simulate(nudged(setting, share), method, "numpy") for share in NUDGES[ROUNDING]]
    scatters = [distances(results, plain, setting) for results in nearby]
    for name, distance in found.items():
        allowed = ROUNDING + 10 * max(scatter[name] for scatter in scatters)
        assert distance < allowed, f"{name} by {method}"


def assert_methods_agree(setting, method, finer="rk4"):
    """They draw other noise and take other turns in chaos, so the mean over seeds must agree."""

    def differences(seed):
        own = setting | {"seed": setting["seed"] + 100_000 * seed}
        ours, theirs = (means(simulate(own, name), own) for name in (method, finer))
        return {name: ours[name] - theirs[name] for name in ours}

    found = [differences(0)]
    if all(np.abs(values).max() < STEP for values in found[0].values()):
        return
    found += map(differences, range(1, SEEDS))
    settings = [setting, *(nudged(setting, share) for share in NUDGES[STEP])]
    exact, *nearby = (means(simulate(own, finer), own) for own in settings)
    for name in exact:
        values = np.array([difference[name] for difference in found])
        allowed = STEP + 5 * values.std(axis=0, ddof=1) / SEEDS**0.5
        allowed += 3 * np.max([np.abs(other[name] - exact[name]) for other in nearby], axis=0)
        assert (np.abs(values.mean(axis=0)) < allowed).all(), f"{name}: {values.mean(axis=0)}"


def briefly(setting):
    """Return the setting with a short run.

    NumPy takes long over the many steps of rk4, whose kernel does the same in each.
    """
    if setting["protocol"] == "resonant" and setting["seed"] % 8 == 0:
        return setting | {"t1": 0.0, "t2": 38 / setting["omega_ex"]}
    unforced = {k: v for k, v in setting.items() if k not in ("h", "omega_ex", "omega_p", "probes")}
    protocol, share = ("ramp", 80) if setting["protocol"] == "ramp" else ("free", 40)
    return unforced | {"protocol": protocol, "t1": 0.0, "t2": setting["t2"] / share}


@pytest.mark.parametrize("seed", SETTINGS)
@pytest.mark.sampled(24)
def test_a_random_setting_gives_one_answer(seed, skip):
    setting = random_setting(seed)
    method = "split" if setting["model"] in ("stuart-landau", "kuramoto") else "fused"
    try:
        assert_is_its_reference(setting, method)
        assert_methods_agree(setting, method)
        assert_is_its_reference(briefly(setting), "rk4")
    except Refused as refusal:
        skip(SETTINGS, refusal)


def step_taken(dt):
    return {"step": dt}


@pytest.mark.parametrize("seed", NETWORK_SETTINGS)
def test_a_random_network_gives_one_answer(seed, skip):
    """No other method takes a network, so a quarter of the step stands in for one."""
    setting = (awkward_network_setting if seed % 2 else random_network_setting)(seed)
    try:
        step = float(simulate(setting, "network", observables=[step_taken]).step.min())
        assert_is_its_reference(setting, "network")
        assert_methods_agree(setting, "network", step / 4)
    except Refused as refusal:
        skip(NETWORK_SETTINGS, refusal)
