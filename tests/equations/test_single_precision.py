"""A population's slopes are in single precision, unless the run measures that rounding matters."""

import os

import numpy as np
import pytest
from random_equations import errors_of

import slsweep
from slsweep.dynamics.solvers.methods.adaptive import solving

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")]


@pytest.fixture
def precisions(monkeypatch):
    """Those of the tries so far."""
    found, run = [], solving.CompiledRun
    monkeypatch.setattr(
        solving, "CompiledRun", lambda *given: found.append(given[-1]) or run(*given)
    )
    return found


def population(model, t2, **more):
    return slsweep.simulate(model=model, N=70, t1=0, t2=t2, observables=["final"], **more)


@pytest.mark.parametrize("seed", [2, 5, 7, 13])
@pytest.mark.sampled(5)
def test_random_equations_are_solved_to_a_thousandth(seed, precisions, monkeypatch):
    monkeypatch.setattr(solving, "_FEWEST_IN_SINGLE", 1)
    errors = errors_of(seed)
    assert precisions[-1] is np.float32
    assert max(errors.values()) < 1e-3, errors


def test_neurons_keep_it_and_agree_with_a_tighter_run(precisions):
    setting = {"gap": 0.05, "nodes": {"I": np.linspace(9, 12, 70)}}
    quick = population("hodgkin-huxley", 60, **setting)
    assert set(precisions) == {np.float32}
    exact = population("hodgkin-huxley", 60, solver={"tolerance": 1e-5}, **setting)
    assert precisions[-1] is float
    for name, scale in {"final_V": 105, "signal_max": 105, "period": 15, "r": 1}.items():
        np.testing.assert_allclose(quick[name], exact[name], atol=1e-4 * scale, err_msg=name)


# By bundled model: its coupling, the strongest that is tried, its noise if any, and a short time.
BUNDLED = {
    "hodgkin-huxley": ("gap", 0.3, {}, 40),
    "wilson-cowan": ("K_gl", 1.0, {"sigma_ou": 0.01}, 100),
    "rossler": ("strength", 0.3, {}, 20),
    "kuramoto-triads": ("K1", 3.0, {}, 2),
    "izhikevich": ("g_syn", 0.1, {}, 40),
    "gonze": ("sensitivity", 0.5, {}, 100),
}


@pytest.mark.parametrize("seed", range(int(os.environ.get("SLSWEEP_POPULATIONS", 6))))
@pytest.mark.sampled(3)
def test_a_random_population_is_the_same_in_double_precision(seed, monkeypatch):
    draw, model = np.random.default_rng(seed), [*BUNDLED][seed % len(BUNDLED)]
    (coupling, strongest, noise, t2), size = BUNDLED[model], int(draw.integers(64, 80))
    weights = draw.random((size, size)) * (draw.random((size, size)) < 0.2)
    links = [{}, {"network": weights}, {"network": weights, "lengths": weights * t2 / 10}]
    setting = {"model": model, "N": size, "seed": seed, "t2": t2, "coupling": "diffusive-x"}
    setting |= links[draw.integers(3)] | noise | {"delay": draw.choice([0, 0.001, 0.03]) * t2}
    setting[coupling] = draw.uniform(0.1, 1) * strongest
    if draw.random() < 0.3:
        setting |= {"protocol": "ramp", "ramp": coupling, "t2": t2 / 2}
    quick = slsweep.simulate(**setting, observables=["final", "nodes"])
    monkeypatch.setattr(solving, "_FEWEST_IN_SINGLE", np.inf)
    exact = slsweep.simulate(**setting, observables=["final", "nodes"])
    for name, values in exact.items():
        scale = 1 if name in ("r", "r_std") else np.nan_to_num(abs(values)).max()
        np.testing.assert_allclose(quick[name], values, atol=1e-3 * scale, err_msg=name)


def test_a_node_that_lingers_has_its_period():
    found = population("par a = 1.000001\nx' = a - sin(x)\nphase x", 15_000)
    assert float(found.period) == pytest.approx(2 * np.pi / np.sqrt(1.000001**2 - 1), rel=1e-3)


@pytest.mark.parametrize(
    ("model", "final"),
    [
        ("init x = 1, y = 1e-7\nx' = y\ny' = 1 - x", {"y": 1e-7 * np.cos(20)}),
        ("init y = 1e-50\nx' = y\ny' = -x", {"y": 1e-50 * np.cos(20)}),
        ("init y = 1e50\nx' = y\ny' = -x", {"y": 1e50 * np.cos(20)}),
        ("init y = 1\nx' = y\ny' = -x\nz' = (1 + 1e-9*y) - 1", {"z": 1e-9 * np.sin(20)}),
    ],
    ids=["faint", "tiny", "huge", "absorbed"],
)
def test_what_single_precision_would_lose_is_right(model, final):
    found = population(model, 20)
    for name, value in final.items():
        np.testing.assert_allclose(found[f"final_{name}"], value, rtol=1e-3)


def test_a_result_that_cancels_is_right():
    found = population("init y = 1\nx' = y\ny' = -x\naux faint = (1 + 1e-9*x^2) - 1", 20 * np.pi)
    assert float(found.faint) == pytest.approx(5e-10, rel=1e-3, abs=0)


def test_a_bias_that_adds_up_over_many_cycles_is_not_left_in():
    model = "init y = 1, u = 1\nx' = y\ny' = -x\nu' = 0\nz' = (100.00001*u - 100*u - 1e-5) + y"
    found = population(model, 2000)
    assert abs(found.final_z - found.final_x).max() < 1e-3
