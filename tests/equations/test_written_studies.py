"""Studies of equations, from the file to the store and the report."""

from pathlib import Path

import numpy as np
import pytest

import slsweep
from support import cli, load

FORCED = """
par A = 0.5, w = 1, D = 0, g = 1   # the force, the noise and the damping
init x = uniform(1, 2)
wiener xi
x' = y
y' = g*(1 - x^2)*y - x + A*sin(w*t)*(mod(t, 7) < 5) + sqrt(2*D)*xi
aux power = x^2
"""


def study_of(model=FORCED, parameters=None, **sections):
    return slsweep.build_study(
        parameters={"model": model, "t2": 40} | (parameters or {}), **sections
    )


def test_a_store_follows_the_equations_and_not_their_comments(run):
    assert run(study_of(sweep={"A": [0.1, 0.2]})).computed == 2
    respaced = FORCED.replace("# the force", "# the drive").replace("x' = y", "\ndx/dt=y  # speed")
    assert run(study_of(respaced, sweep={"A": [0.1, 0.2, 0.3]})).computed == 1
    assert load("store.zarr").attrs["model_text"] == respaced
    with pytest.raises(slsweep.InputError, match=r"""model: "x' = y" there, "x' = 2\*y" here"""):
        run(study_of(FORCED.replace("x' = y", "x' = 2*y"), sweep={"A": [0.1]}))


@pytest.mark.slow
def test_a_point_has_the_same_bits_alone_and_among_others(run):
    sweep = {"w": [0.5, 1, 30], "D": [0, 0.01], "g": [0.1, 8], "seed": [0, 1, 2]}
    output = {"observables": ["final", "order", "nodes"], "traces": True}
    summary = run(study_of(sweep=sweep, output=output))
    results = load("store.zarr")
    assert summary.computed == 36
    assert np.unique(results.solver_dt).size > 1
    for point in ({"w": 30, "D": 0, "g": 8, "seed": 2}, {"w": 1, "D": 0.01, "g": 0.1, "seed": 1}):
        alone = slsweep.simulate(model=FORCED, t2=40, observables=output["observables"], **point)
        for name in alone.keys() - {"xbar"}:
            np.testing.assert_array_equal(results[name].sel(point), alone[name], name)
    checked = slsweep.check("store.zarr", recompute=3, accuracy=1)
    assert checked.ok, checked


@pytest.mark.slow
def test_a_point_that_fails_leaves_its_neighbours_alone(run):
    model = "par a = 1\ninit x = 1\nx' = a*x^2"
    assert run(study_of(model, sweep={"a": np.arange(-10, 2) / 10})).failed == 1
    results = load("store.zarr").sel(a=slice(-1, 0))
    np.testing.assert_allclose(results.signal_min, 1 / (1 - 40 * results.a), rtol=1e-5)
    assert "x blows up at t = 10" in slsweep.status("store.zarr").failures[0].reason


@pytest.mark.slow
def test_a_search_finds_a_resonance(run):
    model = "par w = 1\nx' = y\ny' = -x - 0.4*y + cos(w*t)"
    search = {"maximize": "signal_max", "budget": 40}
    run(
        study_of(
            model, {"t2": 100}, sample={"count": 8, "w": {"low": 0.5, "high": 2}}, search=search
        )
    )
    results = load("store.zarr")
    assert float(results.w[results.signal_max.argmax("sample").item()]) == pytest.approx(
        0.92**0.5, abs=0.01
    )


@pytest.mark.slow
def test_a_delay_and_a_network_can_be_swept_into_a_store_that_grows(run):
    model = "par tau = 1, K = 1\ninit x = 1\nx' = -delay(x, tau) + K*sum(x_j - x)"
    fixed = {"t2": 2, "N": 12}
    run(study_of(model, fixed, sweep={"tau": [1, 2]}))
    run(study_of(model, fixed, sweep={"tau": [1, 2], "network": ["all", "ring"]}))
    lowest = load("store.zarr").signal_min.transpose(..., "tau")
    np.testing.assert_allclose(lowest, [[-0.5, -1]] * 2, atol=1e-3)


@pytest.mark.slow
def test_a_ramp_is_stored_checked_and_drawn(run):
    model = "par h = 0\ninit x = -1\nx' = x - x^3 + h\naux level = x"
    study = study_of(model, protocol="ramp", ramp="h", sweep={"h": [-1, 0, 1]})
    run(slsweep.build_study(**study.to_dict()))
    level = load("store.zarr").level
    assert level.sel(h=0).values == pytest.approx([-1, 1], abs=1e-5)
    assert slsweep.check("store.zarr", recompute=1).ok
    assert "results_vs_h.png" in [path.name for path in slsweep.analyze("store.zarr").figures]


@pytest.mark.slow
def test_a_newcomer_gets_from_init_to_a_report_with_the_equations():
    assert cli("init", "cells", "--model", "Hodgkin-Huxley").exit_code == 0
    assert "3 (3 I)" in cli("plan", "cells.toml").output
    assert cli("run", "cells.toml", "--workers", "1").exit_code == 0
    assert float(load("cells.zarr").period.sel(I=10)) == pytest.approx(14.6383, abs=1e-3)
    assert "<mfrac>" in Path("cells-report/report.html").read_text("utf-8")


@pytest.mark.slow
def test_an_observable_takes_variables_and_parameters_by_their_names():
    def energy(t, x, z, omega, weights):
        return {
            "energy": (x**2 + z**2).mean(axis=0),
            "first": t[0],
            "speed": omega,
            "links": weights.nnz,
        }

    model = "par omega = 2, c = 0\ninit x = 1 + index\nx' = omega*z + c*sum(x_j)\nz' = -omega*x"
    found = slsweep.simulate(model=model, N=3, network="star", t2=4, observables=[energy])
    assert found.energy.values == pytest.approx([1, 4, 9], rel=1e-5)
    assert (found["first"], found["speed"], found["links"]) == (2, 2, 4)


@pytest.mark.slow
def test_columns_replace_constants_parameters_and_starts():
    Path("nodes.csv").write_text("label,a,A,x (mV)\nleft,1,10,100\nright,2,20,200\n")
    model = "par a = 0, b = 5\nnode A = 0\nnode c = a*b\nx' = A + c"
    found = slsweep.simulate(model=model, nodes="nodes.csv", t2=1, observables=["final"])
    assert found.final_x.sel(node=["left", "right"]).values == pytest.approx([115, 230])


def test_the_models_names_come_first_in_a_store():
    model = "par period = 1\nx' = sin(t/period)\naux R = x"
    study = study_of(model, {"N": 2}, sweep={"period": [1, 2]})
    assert [warning.split()[-1] for warning in study.warnings] == ["period_.", "r_."]


def test_a_sum_that_does_not_separate_is_priced():
    (warning,) = study_of("x' = sum(tanh(x_j - x))", {"N": 300}).warnings
    assert "90,000 links" in warning


def test_a_node_that_starts_beyond_its_threshold_is_warned_of():
    model = "par top = 1\ninit v = uniform(0, top)\nv' = 1\nwhen v > 1: v = 0"
    assert not study_of(model, {"N": 50}).warnings
    (warning,) = study_of(model, {"N": 50}, sweep={"top": [1, 1.5]}).warnings
    assert "the reset of v holds at the start" in warning


def test_a_mistake_is_marked_at_its_line_of_the_study_file():
    Path("my.toml").write_text(
        'name = "a"\n[parameters]\nmodel = """\npar gain = 1\nx\' = gian*x\n"""\n'
    )
    message = cli("plan", "my.toml").output
    assert "my.toml: parameters.model: line 5: " in message
    assert "Did you mean 'gain'?" in message
    written, mark = message.splitlines()[-2:]
    assert mark.index("^") == written.index("gian")


DECAY = "par a = 1\nx' = -a*delay(x, a) + sum(x_j) + drive"


@pytest.mark.parametrize(
    ("model", "parameters", "sections", "message"),
    [
        (DECAY, {"b": 1}, {}, "parameters.b: unknown key"),
        (DECAY, {}, {"sweep": {"a": [-1, 1]}}, "a delay comes out as -1"),
        (DECAY, {}, {"sweep": {"D": [0, 1]}}, "sweep.D: has no effect"),
        (DECAY, {"nodes": {"a": [1, 2]}}, {}, "a delay depends on a, which differs by node"),
        (DECAY, {"nodes": {"a": [1, 2]}}, {"sweep": {"a": [1, 2]}}, "a column .* replaces it"),
        (DECAY, {"K": 0.1, "N": 2}, {}, "about the mean of a cycle"),
        (DECAY, {}, {"protocol": "resonant"}, "has a delay, and a reduction"),
        (DECAY, {}, {"protocol": "ramp", "ramp": "A"}, "Did you mean 'a'"),
        (DECAY, {}, {"ramp": "a"}, "ramp: has no effect in this protocol"),
        (DECAY, {}, {"solver": {"method": "rk4"}}, "has one method"),
        (DECAY, {}, {"solver": {"backend": "numpy"}}, "solver.backend: .* has a delay"),
        (DECAY, {"N": 10**10}, {}, "N: needs over"),
        ("par N = 1\nx' = N", {}, {}, "'N' is a name that slsweep uses"),
        ("x(t+1) = x", {"t2": 2.5}, {}, "a map has whole times"),
        ("x(t+1) = delay(x, 0.5)", {}, {}, "must be whole numbers"),
        ("s = t > 1\nx' = sum(s_j)", {"N": 2}, {}, "a stimulus that jumps"),
        ("x' = 1\nwhen mean(x) > 1: x = 0", {"N": 2}, {}, "its moment cannot be found"),
        ("s = sum(x_j)\nx' = sum(s_j)", {"N": 3, "network": "star"}, {}, "another such sum"),
        ("missing.model", {}, {}, "missing.model"),
        ("hodgkin-huxly", {}, {}, "Did you mean 'hodgkin-huxley'"),
        ("kuramoto", {}, {"protocol": "ramp", "ramp": "D"}, "only a ramp of a model of equations"),
        ("kuramoto", {}, {"output": {"observables": ["final"]}}, "needs a model of equations"),
    ],
)
def test_what_cannot_run_is_refused_with_its_key(model, parameters, sections, message):
    with pytest.raises(slsweep.InputError, match=message):
        study_of(model, parameters, **sections)
