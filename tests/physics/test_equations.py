"""A model as expressions: its machine code, its derivatives, and the tracing of a user's field."""

import math
from dataclasses import replace

import numba
import numpy as np
import pytest
from solving import solved, system_of

from slsweep.dynamics.equations.derivatives import jacobian
from slsweep.dynamics.equations.equations import Equations, multiplied_out
from slsweep.dynamics.equations.machine import Code, Local, elementwise
from slsweep.dynamics.equations.tracing import traced
from slsweep.dynamics.equations.values import Complex
from slsweep.dynamics.models import MODELS
from slsweep.dynamics.models.planar import planar_model
from slsweep.dynamics.solvers.methods.runge_kutta.stages import Progress, after_stage
from support import slow

RANDOM = np.random.default_rng(0)


@pytest.mark.parametrize("model", MODELS)
def test_the_machine_code_of_a_model_is_its_handwritten_field(model):
    oscillator, (x, y, omega, fx, fy) = (
        MODELS[model].oscillator({}),
        RANDOM.uniform(0.5, 2, (5, 21)),
    )
    given = oscillator.parameters(omega, oscillator.constants[0], oscillator.shear)
    fy *= oscillator.is_circular

    def slopes(x, y, fx, fy, *values):
        p = dict(zip(given, values, strict=True)).get
        return multiplied_out(oscillator.equations.whole_slopes((x, y), Complex(fx, fy), p))

    found = elementwise(slopes, 4 + len(given), float)(x, y, fx, fy, *given.values())
    expected = oscillator.dynamics.field(x, y, omega, fx, oscillator.constants, fy)
    np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-12)


def neuron(state, f, p):
    v, w, slow_current = state
    return (
        np.tanh(v) - v**3 / 3 - w - slow_current + f.x,
        p("rate") * (np.exp(-v * v) + np.sin(v) - w) / np.sqrt(2 + w * w),
        0.1 * (v - slow_current),
    )


NEURON = Equations(("v", "w", "slow current"), neuron)


def test_the_derivatives_are_those_of_finite_differences():
    state, rate = RANDOM.normal(size=(3, 9)), RANDOM.uniform(0.1, 1, 9)

    def entries(v, w, u, rate):
        return [entry for row in jacobian(NEURON)((v, w, u), {"rate": rate}.get) for entry in row]

    def plain(at):
        return np.array(neuron(at, Complex(0), {"rate": rate}.get))

    steps = 1e-6 * np.eye(3)[:, :, None]
    expected = np.stack([(plain(state + step) - plain(state - step)) / 2e-6 for step in steps], 1)
    found = elementwise(entries, 4, float)(*state, rate)
    np.testing.assert_allclose(found.reshape(3, 3, -1), expected, atol=1e-8)


def test_a_step_takes_any_number_of_variables_and_a_parameter_for_each_node():
    from scipy.integrate import solve_ivp

    start, rate, code = RANDOM.normal(size=(3, 8)), RANDOM.uniform(0.1, 1, 8), Code(0)
    rows, p = code.array("rows", float), {"rate": code.array("rate", float)[0, 8]}.get
    variables = [Local(code, rows[8 * row, 8]) for row in range(3)]
    with code.loop(0, 200):
        progress = Progress.at_start([variable.value for variable in variables])
        for stage in range(4):
            progress = after_stage(stage, progress, neuron(progress.trial, Complex(0), p), 0.01)
        for row, value in enumerate(progress.state):
            variables[row].value = rows[8 * row, 8] = value
    code.compiled().given(rows=(found := start.copy()), rate=rate)()

    def slope(t, state):
        return np.ravel(neuron(state.reshape(3, -1), Complex(0), {"rate": rate}.get))

    exact = solve_ivp(slope, (0, 2), start.ravel(), "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    np.testing.assert_allclose(found.ravel(), exact, atol=1e-7)


@numba.njit
def _damping(x):
    return 1 - x**2


def with_a_helper(x, y):
    return y, _damping(x) * y - np.tanh(x) - x / 2


def with_math(x, y, a=0.3):
    return y, (1 - math.pow(x, 2)) * y - x - a * math.sin(x) * math.exp(-abs(y)) + 0.1 * math.atan(
        x
    )


def with_a_comparison(x, y):
    return y, (1 - x * x) * y - x - 0.1 * (x > 0) * x**3 + 0.1 * max(x, 0.5)


def with_a_branch(x, y):
    if x > 0:
        return y, (1 - x * x) * y - 1.3 * x
    return y, (1 - x * x) * y - x


def with_a_rare_function(x, y):
    return y, (1 - x * x) * y - x - 0.2 * math.erf(x)


def with_a_tiny_cycle(x, y):
    return y, (1 - 1e6 * (x - 1) ** 2) * y - (x - 1)


@pytest.mark.parametrize(
    ("field", "is_traced", "is_single"),
    [
        slow(with_a_helper, True, True),
        (with_math, True, True),
        slow(with_a_comparison, True, True),
        (with_a_branch, False, False),
        slow(with_a_rare_function, False, False),
        slow(with_a_tiny_cycle, True, False),
    ],
)
def test_a_users_field_runs_whether_or_not_it_can_be_traced(field, is_traced, is_single):
    small = system_of(50, 0.2, h=0.0, model=planar_model("mine", field))
    assert (traced(field, field.__code__.co_argcount) is not None) == is_traced
    assert small.nodes.oscillator.takes_single_precision == is_single
    fast = solved(small, "fused", "numba", 0.01, 200).xbar
    oscillator = small.nodes.oscillator
    plain_field = np.vectorize(oscillator.dynamics.field, excluded={4})
    oscillator._forms.dynamics = replace(oscillator.dynamics, field=plain_field)
    np.testing.assert_allclose(fast, solved(small, "fused", "numpy", 0.01, 200).xbar, atol=5e-6)


def test_a_cycle_is_searched_for_only_when_something_asks_for_it():
    calls = []

    def counted(x, y):
        calls.append(x)
        return y, (1 - x * x) * y - x

    oscillator = planar_model("mine", counted).oscillator({})
    assert oscillator.equations.variables == ("x", "y")
    assert len(calls) <= 1
    assert oscillator.peak_x == pytest.approx(2.00862, abs=1e-4)
