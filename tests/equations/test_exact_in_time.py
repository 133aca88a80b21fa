"""Stimuli, resets, maps, stiffness and faults, beside closed forms."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import slsweep
from support import slow


def run(model, t2, backend="numba", **more):
    more = {"t1": 0, "observables": ["final"], "solver": {"backend": backend}} | more
    return slsweep.simulate(model=model, t2=t2, **more)


# Each has the area 1, and is far shorter than a step.
PULSES = {
    "periodic": "(mod(t - 1, 200) < 1e-7)*1e7",
    "two edges": "heav(t - 37)*heav(37.00001 - t)*1e5",
    "window": "(abs(t - 37) < 1e-6)*5e5",
    "product": "((t - 37)*(37.0001 - t) > 0)*1e4",
    "crest": "(sin(t/20) > cos(1e-4))/4e-3",
    "triangle": "max(0, 1 - abs(t - 37)/1e-5)*1e5",
    "gaussian": "exp(-((t - 37)/1e-4)^2)/(1e-4*sqrt(pi))",
    "sigmoids": "(tanh((t - 37)/1e-6) - tanh((t - 37.0001)/1e-6))*5e3",
    "alpha function": "heav(t - 37)*(t - 37)*exp(-abs(t - 37)/1e-4)*1e8",
    "table": "shape(t)\ntable shape [37 0, 37.00001 1e5, 37.00002 0]",
    "late": "delay((abs(t - 30) < 1e-6)*5e5, 7)",
    "by a clock": "(mod(c - 1, 200) < 1e-4)*1e4\nc' = 1",
}


@pytest.mark.parametrize("pulse", [name if name == "periodic" else slow(name) for name in PULSES])
@pytest.mark.parametrize("backend", ["numba", slow("numpy")])
def test_no_pulse_is_lost(pulse, backend):
    assert run(f"x' = {PULSES[pulse]}", 100, backend).final_x == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("backend", ["numba", slow("numpy")])
def test_a_reset_falls_where_its_condition_turns_true(backend):
    found = run("v' = 2 - v\nn' = 0\nwhen v > 1: v = 0; n = n + 1\naux high = v > 0.5", 20, backend)
    period = np.log(2)
    count, rest = divmod(20, period)
    assert (found.final_n, found.signal_min) == (count, pytest.approx(0, abs=1e-12))
    assert found.final_v == pytest.approx(2 - 2 * np.exp(-rest), abs=1e-6)
    assert [found.period, found.signal_max] == pytest.approx([period, 1], abs=1e-6)
    assert found.high == pytest.approx(1 - (count + 1) * np.log(4 / 3) / 20, abs=1e-6)


@pytest.mark.slow
def test_a_ball_bounces_until_its_bounces_have_no_end():
    ball = "init x = 1\nx' = v\nv' = -2\nwhen x < 0: v = -v/2"
    assert run(ball, 2.25).final_x == pytest.approx(1 / 16, abs=1e-8)
    with pytest.raises(slsweep.PointError, match=r"reset of v fires without end at t = 3\b"):
        run(ball, 4)


@pytest.mark.slow
def test_a_state_slides_along_a_jump():
    found = run("init x = 1\nx' = 0.5 - sign(x)\naux pull = sign(x)", 6, t1=3)
    assert [float(found.final_x[0]), found.pull] == pytest.approx([0, 0.5], abs=1e-4)
    assert np.isnan(found.period)


@pytest.mark.slow
def test_a_branch_may_have_no_value_beyond_its_side():
    model = "init c = 1\nx' = root(c)\nc' = -1\naux a = root(c + 1)"
    found = run(f"{model}\nroot(u) = if(u > 0)then(sqrt(u))else(0)", 3)
    assert [found.final_x[0], found.a] == pytest.approx([2 / 3, 2 / 9 * 2**1.5], abs=1e-5)


@pytest.mark.slow
def test_a_table_comes_from_a_file_and_keeps_its_ends():
    Path("light.csv").write_text("hour;lux\r\n1;2,5\r\n3;0,5\r\n3;4\r\n", encoding="utf-8-sig")
    found = run("table light light.csv\nx' = light(t)", 5)
    assert found.final_x == pytest.approx(2.5 + 3 + 8, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("past", "exact"), [("1", -1 / 2), ("if(t < 0)then(0)else(1)", 0)])
def test_a_delay_reads_the_past(past, exact):
    found = run(f"init x = {past}\nx' = -delay(x, 1)", 2)
    assert found.final_x == pytest.approx(exact, abs=1e-3)


def test_a_map_is_its_loop():
    model = """
    init x = 0.1 + index/10
    echo = 0.1*delay(x, 2)*(mod(t, 49) == 0)
    x(t+1) = 0.7*3.2*x*(1 - x) + 0.2*sum(x_j) + echo - 0.1*mean((x - mean(x))^2)
    aux level = x
    """
    weights = np.array([[0, 1, 0], [0.5, 0, 0.5], [0, 1, 0]])
    lengths = np.array([[0, 1, 0], [0, 0, 5], [0, 2, 0]])
    course = [0.1 + np.arange(3) / 10] * 7
    for t in range(100):
        x, sent = course[-1], np.array(course)[-2 - lengths, np.arange(3)]
        echo = 0.1 * course[-3] * (t % 49 == 0)
        course.append(
            0.7 * 3.2 * x * (1 - x) + 0.2 * (weights * sent).sum(1) + echo - 0.1 * x.var()
        )
    with pytest.warns(slsweep.StudyWarning, match="length of 0"):
        found = run(model, 100, network=weights, lengths=lengths, delay=1, normalize="none")
    np.testing.assert_allclose(found.final_x, course[-1], rtol=1e-12)
    assert found.level == pytest.approx(np.mean(course[6:]), rel=1e-12)


@pytest.mark.slow
def test_a_map_sends_its_state_after_a_reset():
    found = run("x(t+1) = x + 1\ny(t+1) = delay(x, 1)\nwhen x > 2.5: x = 0", 5)
    assert [found.final_x[0], found.final_y[0]] == [2, 0]


@pytest.mark.slow
def test_a_stiff_model_is_solved():
    def robertson(t, state):
        a, b, c = state
        return [-0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b * b, 3e7 * b * b]

    model = "init a = 1\na' = -0.04*a + 1e4*b*c\nb' = 0.04*a - 1e4*b*c - 3e7*b^2\nc' = 3e7*b^2"
    exact = solve_ivp(robertson, (0, 1e7), [1, 0, 0], "Radau", rtol=1e-8, atol=1e-16).y[:, -1]
    found = run(model, 1e7)
    np.testing.assert_allclose([found[f"final_{name}"][0] for name in "abc"], exact, rtol=1e-4)


@pytest.mark.slow
def test_a_model_may_turn_stiff_late():
    found = run("x' = 1e11*(t > 50)*(sin(t) - x)", 60)
    assert found.final_x == pytest.approx(np.sin(60), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "more", "message"),
    [
        ("init x = 1\ny' = -y\nx' = x^2", {}, r"x blows up at t = 1\b"),
        ("init c = 2\nx' = sqrt(c)\nc' = -1", {}, r"x becomes NaN at t = 2\b"),
        (
            "init x = index/2\nx' = x^2 + 0.01*sum(x_j - x)",
            {"N": 3},
            r"x blows up at t = 1.00.* node 2",
        ),
        ("x' = 1\nobserve sqrt(3.005 - x)", {}, r"the signal is not finite at t = 3.01\b"),
        ("init x = 2\nx(t+1) = x^2", {}, r"x blows up at t = 10\b"),
        ("wiener xi\nx' = -1e12*x + xi", {}, "SciPy cannot take it, since it has noise"),
    ],
)
def test_a_fault_names_the_variable_and_the_time(model, more, message):
    with pytest.raises(slsweep.PointError, match=message):
        run(model, 20, **more)


@pytest.mark.slow
def test_strong_coupling_shortens_the_step_and_is_no_blow_up():
    found = run("init x = index\nx' = 300*sum(x_j - x) + 1", 100, N=3)
    np.testing.assert_allclose(found.final_x, 101, atol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("K", [0.01, 1])
def test_diffusive_coupling_leaves_the_mean_motion_alone(K):
    """Nothing damps that motion, so the errors of what is heard add up over 240 cycles."""
    model = "par K = 0\ninit x = index\nx' = 5*y + K*sum(x_j - x)\ny' = -5*x + K*sum(y_j - y)"
    found = run(model, 300, N=3, K=K)
    assert abs(found.xbar - np.cos(5 * found.time)).max() < 2e-3


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_and_offsets_cost_no_accuracy(unit):
    model = "par u = 1\ninit x = 1001*u\nx' = 50*y\ny' = 50*(1000*u - x)"
    found = run(model, 30, u=unit)
    assert found.final_x / unit == pytest.approx(1000 + np.cos(1500), abs=1e-3)
    assert found.period == pytest.approx(2 * np.pi / 50, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("damping", "period"), [(0.001, 2 * np.pi), (0.3, np.nan), (3, np.nan)], ids=str
)
def test_a_ringing_that_dies_has_no_period(damping, period):
    found = run("par c = 0\ninit x = 1\nx' = y\ny' = -x - c*y", 300, t1=100, c=damping)
    assert float(found.period) == pytest.approx(period, rel=1e-3, nan_ok=True)


@pytest.mark.slow
def test_the_faint_cycles_of_a_beat_count():
    found = run("x' = 0\nobserve cos(t) + 0.8*cos(1.1*t)", 200 * np.pi)
    assert found.period == pytest.approx(2 * np.pi, rel=2e-3)


@pytest.mark.slow
def test_a_signal_of_rounding_alone_is_at_rest():
    found = run("init x = 1\nx' = y\ny' = -x\nobserve x - mean(x)", 50, N=7)
    assert np.isnan([found.period, found.synchrony]).all()
    assert found.solver_interval == 50 / 2000


@pytest.mark.slow
def test_a_window_that_is_run_again_gives_the_same_bits(monkeypatch):
    """The ramp's first stage has no cycles, and so is read fewer times than the next."""
    model = "par a = 0\ninit x = index\nx' = a*y + 0.1*sum(x_j - x)\ny' = -a*(1 + index/9)*x"
    setting = {"N": 3, "protocol": "ramp", "ramp": "a", "a": [0, 1]}
    setting["observables"] = ["nodes", "connectivity"]
    kept = run(model, 40, **setting)
    monkeypatch.setattr("slsweep.dynamics.solvers.methods.adaptive.measuring.KEPT_BYTES", 0)
    assert run(model, 40, **setting).equals(kept)


@pytest.mark.slow
def test_a_switch_that_hears_a_jump_comes_on_time():
    """y leaps within a step, so no cubic through its stored values tells when."""
    model = "init y = -1\ny' = 2e6*(abs(t - 98.76) < 5e-7)\nx' = heav(delay(y, 0.5))"
    assert run(model, 100).final_x == pytest.approx(0.74, rel=1e-3)
