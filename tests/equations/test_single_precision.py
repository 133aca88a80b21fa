"""A population's slopes are in single precision, unless the run measures that rounding matters."""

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
